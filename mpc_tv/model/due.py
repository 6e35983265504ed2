"""The times at which a constraint falls due, and the intervals of a grid that answer for them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.clock import Clock
from mpc_tv.rules.wall_clock import day_length, plant_times


class Moments(NamedTuple):
    """Due times on a grid, in order."""

    times: Floats
    intervals: Ints
    fractions: Floats  # how far into its interval each lies, from 0 to 1

    def states(self, states: Floats) -> Floats:
        """A row for each time, on the straight line between the states at the grid's points."""
        start, end = states[self.intervals], states[self.intervals + 1]
        return start + self.fractions[:, None] * (end - start)


@dataclass(frozen=True)
class DueTimes:
    """Single plant times, and clock times that come each day.

    A clock time that a clock change repeats is due the first time. One that it skips is due as much later.
    """

    clock: Clock
    once: tuple[float, ...]
    daily: tuple[float, ...]  # seconds after midnight
    of_action: bool  # the constraint reads the mode or an input

    def between(self, start: float, end: float) -> Floats:
        """Ascending, with both ends."""
        times = list(self.once)
        if self.daily:
            day = day_length(self.clock)
            days = range(math.floor(start / day) - 2, math.ceil(end / day) + 2)
            times += [
                plant_times(self.clock, number, seconds)[0] for number in days for seconds in self.daily
            ]
        return np.array(sorted({t for t in times if start <= t <= end}))

    def most_within(self, length: float) -> int:
        """No interval of this length holds more of them."""
        once = np.sort(self.once)
        most = int((once.searchsorted(once + 1.001 * length, "right") - np.arange(len(once))).max(initial=0))
        if not self.daily:
            return most
        day = day_length(self.clock)
        length = 1.001 * length + (day / 24 if self.clock.zone else 0)  # a clock change may drop an hour
        times = DueTimes(Clock(self.clock.unit), (), self.daily, False).between(0, day + length)
        return most + int((times.searchsorted(times + length, "right") - np.arange(len(times))).max())

    def on(self, grid: Floats, *, final: bool) -> Moments:
        """`final`: the grid ends with the run, at `until`.

        A time on a point of the grid belongs to the interval before, which brings the state there. But for a
        constraint on the action, it belongs to the interval whose action begins then, if there is one.
        """
        slack = 1e-6 * (grid[1] - grid[0]) + 4e-12 * abs(grid[-1])
        times = self.between(grid[0] - slack, grid[-1] + slack)
        k = grid.searchsorted(times + (slack if self.of_action else -slack)) - 1
        k = np.minimum(k, len(grid) - 2) if final else k
        inside = (k >= 0) & (k < len(grid) - 1)
        times, k = times[inside], k[inside]
        return Moments(times, k, np.clip((times - grid[k]) / (grid[k + 1] - grid[k]), 0, 1))
