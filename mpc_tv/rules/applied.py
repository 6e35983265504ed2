"""A finished sequence of modes, read as switches and stays: for the audit and for plots."""

import math
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.errors import ArgumentError
from mpc_tv.rules.periods import Periods


class Stay(NamedTuple):
    """An unbroken time inside a group of modes, or outside it."""

    start: float
    end: float
    inside: bool


class Applied:
    """N modes between N + 1 times, and the mode before them if there was one.

    `end` is when the run ends. The sequence may stop short of it; by default the two end together.
    """

    def __init__(
        self, t: ArrayLike, modes: ArrayLike, initial_mode: int | None, end: float = math.inf
    ) -> None:
        self.grid = np.array(t, np.float64)
        self.t: list[float] = self.grid.tolist()
        self.modes: list[int] = np.asarray(modes, np.int64).tolist()
        if len(self.t) != len(self.modes) + 1:
            raise ArgumentError(
                f"{len(self.modes)} modes need {len(self.modes) + 1} times, not {len(self.t)}"
            )
        self.end = self.t[-1] if end == math.inf else max(end, self.t[-1])
        self.initial = None if initial_mode is None or initial_mode < 0 else initial_mode
        moves = zip(self.t, [self.initial, *self.modes], self.modes, strict=False)
        self.switches = [(t, old, new) for t, old, new in moves if old is not None and old != new]

    def stays(self, group: Container[int]) -> list[Stay]:
        stays, j = [], 0
        for inside, run in groupby(mode in group for mode in self.modes):
            length = len(list(run))
            stays.append(Stay(self.t[j], self.t[j + length], inside))
            j += length
        return stays

    def runs(self, group: Container[int]) -> list[Stay]:
        """The stays inside, except one that goes on from the initial mode."""
        was_inside = self.initial in group
        return [stay for k, stay in enumerate(self.stays(group)) if stay.inside and (k or not was_inside)]

    def pauses(self, group: Container[int]) -> list[Stay]:
        """The stays outside that follow a stop."""
        was_inside = self.initial in group
        return [stay for k, stay in enumerate(self.stays(group)) if not stay.inside and (k or was_inside)]

    def pieces(self, group: Container[int], periods: Periods) -> Iterator[tuple[float, float, float]]:
        """The stays inside, cut at the borders of periods: (period, start, end)."""
        for start, end, inside in self.stays(group):
            period = periods.number(start)
            while inside and start < end:
                stop = min(end, periods.start(period + 1))
                yield period, start, stop
                period, start = period + 1, stop

    def budgets(
        self, events: Sequence[float], periods: Periods, limit: float, carry_over: int
    ) -> dict[float, float]:
        """For each period: how many events it allows, with those that were carried into it."""
        used = Counter(map(periods.number, events))
        budgets, carried = {}, 0.0
        for period in range(int(periods.number(self.t[0])), int(periods.number(self.t[-1])) + 1):
            budgets[float(period)] = limit + carried
            carried = min(max(budgets[period] - used[period], 0), carry_over)
        return budgets

    def share(self, limit: float, periods: Periods, number: float) -> tuple[float, float]:
        """How long the run is in a period, and its share of a time that is owed in the whole period."""
        start, end = periods.start(number), periods.start(number + 1)
        part = min(end, self.end) - max(start, self.t[0])
        return part, min(limit * part / (end - start), part) if periods.repeat else limit
