"""Rules on the sum of a group's stays in each period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.errors import ArgumentError
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import DUTY, MAX_TOTAL
from mpc_tv.rules.catalogue.dwell_times import MaximumStay, MaxOff, MinimumStay, TimeLimit, stays_and_starts
from mpc_tv.rules.catalogue.unavailability import open_stretches, repeating_closures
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

        fields = {"limit": written.get(cls.key, written.amount, 0.0), "of": written.group()}
        written.get("per", whole_run, None)
        return {**fields, "periods": written.periods(cls.key)}

    @property
    def reach(self) -> float:
        return self.periods.length if self.periods.repeat else 0.0

    @property
    def rate(self) -> float:
        """The limit as a share of all time."""
        return self.limit / self.periods.length

    def _spans(self, outlook: Outlook) -> list[tuple[float, float]]:
        return self.periods.spans(outlook.now, outlook.now, outlook.end, outlook.ahead)

    def _pruned_time(self, history: History) -> float:
        spent = history.past.spent
        modes = self.context.local(list(spent)).tolist()
        return sum(time for mode, time in zip(modes, spent.values(), strict=True) if mode in self.group)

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
        return Encoding(MAX_TOTAL, [used], self.limit, self.periods.length, spans=self._spans(outlook))

    @property
    def longest_stay(self) -> float:
        return self.limit if 0 < self.limit < self.periods.length else math.inf

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        if self.limit:
            yield from self._shorter_than_a_step()
        totals = [rule for rule in rules if isinstance(rule, MaxTotalOn) and rule.periods.repeat]
        share = sum(rule.rate for rule in totals)
        if confine_all_modes(totals) and self is totals[-1] and share * ROUNDING < 1:
            yield totals, "the times of all modes together do not fill a period"
        for pause in rules if self.periods.repeat else ():
            if isinstance(pause, MaxOff) and pause.group <= self.group:
                yield from self._too_little_for(pause, rules)

    def _too_little_for(self, pause: MaxOff, rules: Sequence[Rule]) -> Contradictions:
        """The least running comes from the shortest stays between the longest pauses."""
        minima = [rule for rule in rules if isinstance(rule, MinimumStay) and rule.held == pause.group]
        stay = max([self.context.step or 0.0, *(rule.limit for rule in minima)])
        if self.context.run[1] == math.inf and self.rate * ROUNDING < stay / (stay + pause.limit):
            yield [self, pause, *minima], "ending every pause in time takes more running time"

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        return self._running_sum(applied), np.full(len(applied.modes), self.limit)


@dataclass(frozen=True, kw_only=True)
class MinTotalOn(Total):
    """A *duty*: the least time in a group in each period. One that the run covers in part owes its share."""

    key = "min_total_on"
    summary = "The least time in a mode or group in each period."
    kind = DUTY
    upper = False

    reserve: float = 0.0  # planned on top in each period, for a start that comes late

    def describe(self) -> str:
        time = self.context.say_duration(self.limit, up=True)
        return f"at least {time} in {self._who} {self.periods.describe(self.context.clock)}"

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        owed, pruned = math.inf, bool(history.past.spent)  # the automaton cuts this to the period's debt
        if pruned and self.account:
            owed = history.past.carried.get(self.account, self.limit - self._pruned_time(history))
        return Encoding(
            DUTY,
            [owed],
            self.limit,
            self.periods.length,
            spans=self._spans(outlook),
            since=-math.inf if pruned else outlook.since,
            until=outlook.until,
            reserve=self.reserve,
        )

    def due_by(self, end: float, until: float) -> float:
        last = min(end + 2 * self.periods.length, until)
        return last if last < math.inf else -math.inf

    @property
    def account(self) -> str | None:
        """The sums of a pruned history include time that is in doubt, which a duty must not count."""
        names = sorted(self.of)
        return None if self.periods.repeat or not self.limit else f"{self.key} {self.limit} of {names}"

    @property
    def confined(self) -> frozenset[int]:
        return self._others

    @property
    def longest_stay(self) -> float:
        """Idle, from an early end in one period to a late start in the next."""
        return 2 * max(self.periods.length - self.limit, 0.0) if self.limit else math.inf

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        start, end = self.context.run
        if self.periods.repeat:
            if self.limit > self.periods.length * ROUNDING:
                yield [self], "this is longer than the period"
            elif self.limit:
                yield from self._with_other_duties(rules)
                yield from self._with_closures(rules)
                yield from self._with_stays(rules)
        elif end == math.inf:
            yield [self], "a duty `per: run` needs a run with an end: set controller.until, or use `every`"
        elif self.limit > (end - start) * ROUNDING:
            yield [self], "this is longer than the run"
        for rule in rules:
            if isinstance(rule, MaxTotalOn) and self.group <= rule.group and self._needs_more_than(rule):
                yield [self, rule], "the least time is more than the most"

    def _needs_more_than(self, total: MaxTotalOn) -> bool:
        if total.periods == self.periods:
            return self.limit + self.reserve > self.context.in_whole_steps(total.limit) * ROUNDING
        endless = self.context.run[1] == math.inf
        return endless and total.periods.repeat and self.rate > total.rate * ROUNDING

    def _with_other_duties(self, rules: Sequence[Rule]) -> Contradictions:
        apart = [self]  # no two of them are served by one mode
        for rule in rules:
            if isinstance(rule, MinTotalOn) and not any(rule.group & other.group for other in apart):
                apart.append(rule)
        if len(apart) > 1 and sum(rule.rate for rule in apart) > ROUNDING:
            yield apart, "together they take more than all the time there is"

    def _with_closures(self, rules: Sequence[Rule]) -> Contradictions:
        if not (closures := repeating_closures(rules, self.group)):
            return
        periods, say = self.periods, self.context.clock.describe
        first, week = int(periods.number(0)) + 1, 7 * closures[0].reach
        count = 0 if periods.length > 53 * week else min(math.ceil(week / periods.length), 1000)
        for number in range(first, first + count):
            start, end = periods.start(number), periods.start(number + 1)
            time = sum(  # an interval may lie across a period's border, but not across a span's
                b - a if a == start or b == end else self.context.in_whole_steps(b - a)
                for a, b in open_stretches(closures, start, end)
            )
            if self.limit + self.reserve > time * ROUNDING:
                cause = f"the mode is available for only {say(time)} in the period from t = {start:.12g}"
                yield [self, *closures], cause
                return

    def _with_stays(self, rules: Sequence[Rule]) -> Contradictions:
        whole = self.context.in_whole_steps
        for stay, budget, rate in stays_and_starts(rules, self.group):
            if rate * whole(stay.longest_stay) * ROUNDING < self.rate:
                yield [self, stay, budget], "so few stays of that length do not add up to it"
        pauses = [rule for rule in rules if isinstance(rule, MinimumStay) and rule.held == self._others]
        pause = whole(max([self.context.step or 0.0, *(rule.limit for rule in pauses)]), up=True)
        for stay in rules if self.context.run[1] == math.inf else ():
            limited = isinstance(stay, MaximumStay) and self.group <= stay.confined
            if limited and whole(stay.limit) * ROUNDING < self.rate * (whole(stay.limit) + pause):
                yield [self, stay, *pauses], "the pauses between its stays leave too little time"

    def with_margin(self, earlier: float, longer: float) -> Self:
        return replace(self, reserve=self.reserve + earlier) if self.limit else self

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        owed = [applied.share(self.limit, self.periods, self.periods.number(t))[1] for t in applied.t[:-1]]
        return self._running_sum(applied), np.array(owed)
