"""Rules on the sum of a group's stays in each period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.errors import ArgumentError
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import MAX_TOTAL
from mpc_tv.rules.catalogue.dwell_times import TimeLimit
from mpc_tv.rules.history import History
from mpc_tv.rules.periods import WHOLE_RUN, Periods
from mpc_tv.rules.rule import ROUNDING, Contradictions, Encoding, Outlook, Rule, confine_all_modes
from mpc_tv.rules.written import OF, PERIODS, Schema, WrittenRule


@dataclass(frozen=True, kw_only=True)
class Total(Rule):
    """A limit on the time that a group runs in each period."""

    qualifiers: ClassVar[Schema] = {**OF, **PERIODS}

    periods: Periods = WHOLE_RUN

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        def whole_run(value: object) -> None:
            if str(value) != "run":
                raise ArgumentError(
                    f"{cls.key} has no sliding window: write `every: <duration>` or `per: run`"
                )

        fields = {"limit": written.get(cls.key, written.amount, 0.0), "group": written.group()}
        written.get("per", whole_run, None)
        return {**fields, "periods": written.periods(cls.key)}

    @property
    def reach(self) -> float:
        return self.periods.length if self.periods.repeat else 0.0

    def _pruned_time(self, history: History) -> float:
        return sum(time for mode, time in history.past.spent.items() if mode in self.group)

    def _running_sum(self, applied: Applied) -> Floats:
        """For each interval: the time in the group in its period, up to the end of either."""
        grid = applied.grid
        total = np.append(0.0, np.cumsum(self._mask(self.group)[applied.modes] * np.diff(grid)))
        numbers = [self.periods.number(t) for t in applied.t[:-1]]
        since = [self.periods.start(number) for number in numbers]
        until = np.minimum(grid[1:], [self.periods.start(number + 1) for number in numbers])
        return np.interp(until, grid, total) - np.interp(since, grid, total)


class MaxTotalOn(Total, TimeLimit):
    """The most time in a group in each period."""

    key = "max_total_on"
    summary = "The most time in a mode or group in all."
    kind = MAX_TOTAL

    def describe(self) -> str:
        time = self.context.say_duration(self.limit)
        return f"at most {time} in {self._who} {self.periods.describe(self.context.clock)}"

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        used = 0.0
        if history.past.spent:
            cut = history.times[0]
            used = min(self._pruned_time(history), cut - self.periods.start(self.periods.number(cut)))
        return Encoding(MAX_TOTAL, [used], self.limit, self.periods.length)

    @property
    def longest_stay(self) -> float:
        return self.limit if 0 < self.limit < self.periods.length else math.inf

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        if self.limit:
            yield from self._shorter_than_a_step()
        totals = [rule for rule in rules if isinstance(rule, MaxTotalOn) and rule.periods.repeat]
        share = sum(rule.limit / rule.periods.length for rule in totals)
        if confine_all_modes(totals) and self is totals[-1] and share * ROUNDING < 1:
            yield totals, "the times of all modes together do not fill a period"

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        return self._running_sum(applied), np.full(len(applied.modes), self.limit)
