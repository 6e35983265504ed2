"""Rules on the length of each single stay in a group of modes, or of each pause between two."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.rules.applied import Applied, Stay
from mpc_tv.rules.automaton import MAX_STAY, MIN_STAY
from mpc_tv.rules.catalogue.budgets import Budget, Forbid
from mpc_tv.rules.catalogue.unavailability import open_stretches, repeating_closures
from mpc_tv.rules.history import History
from mpc_tv.rules.rule import ROUNDING, Contradictions, Encoding, Outlook, Rule
from mpc_tv.rules.written import WrittenRule


class MinimumStay(Rule):
    """Once the `held` modes are entered, they are not left before `limit` has passed."""

    kind = MIN_STAY
    upper = False

    @property
    @abstractmethod
    def held(self) -> frozenset[int]: ...

    @abstractmethod
    def _timed(self, applied: Applied) -> list[Stay]:
        """The stays to which the minimum applies."""

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        return {"limit": written.get(cls.key, written.amount, 0.0), "of": written.group()}

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        return Encoding(MIN_STAY, [-math.inf], self.limit)

    def inside(self) -> Bools:
        return self._mask(self.held)

    def events(self) -> Bools:
        return self._moves(self.held, self.context.all_modes - self.held)

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        for rule in rules:
            longest = rule.longest_stay
            if self.held <= rule.confined and self.limit > self.context.in_whole_steps(longest) * ROUNDING:
                steps = " of whole steps" if self.limit <= longest else ""
                yield [self, rule], f"no stay{steps} is both long and short enough"

    def with_margin(self, earlier: float, longer: float) -> Self:
        return replace(self, limit=self.limit + longer) if self.limit else self

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        grid, used = applied.grid, np.full(len(applied.modes), np.nan)
        for start, end, _ in self._timed(applied):
            if end < grid[-1] or end - start >= self.limit:  # the run's end may cut a stay short
                used[np.searchsorted(grid, start) : np.searchsorted(grid, end)] = end - start
        return used, np.full(len(used), self.limit)


class MinOn(MinimumStay):
    """The shortest stay in a group."""

    key = "min_on"
    summary = "The shortest stay in a mode or group."

    @property
    def held(self) -> frozenset[int]:
        return self.group

    def describe(self) -> str:
        return f"each stay in {self._who} lasts at least {self.context.say_duration(self.limit, up=True)}"

    def _timed(self, applied: Applied) -> list[Stay]:
        return applied.runs(self.group)


class MinOff(MinimumStay):
    """The shortest pause after a group stops."""

    key = "min_off"
    summary = "The shortest pause after a mode or group stops."

    @property
    def held(self) -> frozenset[int]:
        return self._others

    def describe(self) -> str:
        time = self.context.say_duration(self.limit, up=True)
        return f"after leaving {self._who}, at least {time} before the next start"

    def inside(self) -> Bools:
        return ~self._mask(self.group)  # "no mode yet" is inside, so a first pause follows no stop

    def _timed(self, applied: Applied) -> list[Stay]:
        return applied.pauses(self.group)


class TimeLimit(Rule):
    """At most `limit` of time in the `confined` modes: what a longest stay and a largest total share."""

    _limited = "run"

    def with_margin(self, earlier: float, longer: float) -> Self:
        return replace(self, limit=max(self.limit - earlier, 0.0))

    def leaves_room_for_jitter(self, rules: Sequence[Rule], step: float) -> bool:
        minima = [rule.limit for rule in rules if isinstance(rule, MinimumStay) and rule.held & self.confined]
        return not 0 < self.limit < max(minima, default=0.0) + 1.99 * step

    def _shorter_than_a_step(self) -> Contradictions:
        step, say = self.context.step, self.context.clock.describe
        if step is not None and self.context.in_whole_steps(self.limit) == 0:
            yield (
                [self],
                f"this is less than one step of {say(step)}, so the mode could never {self._limited}",
            )


class MaximumStay(TimeLimit):
    """The `confined` modes are left before `limit` has passed."""

    kind = MAX_STAY

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        return {"limit": written.get(cls.key, written.length, 0.0), "of": written.group()}

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        return Encoding(MAX_STAY, [0.0], self.limit)

    @property
    def longest_stay(self) -> float:
        return self.limit

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        yield from self._shorter_than_a_step()
        exits = self._moves(self.confined, self.context.all_modes - self.confined)
        bans = [rule for rule in rules if isinstance(rule, Forbid) and rule.group & self.confined]
        if bans and np.any([ban.events() for ban in bans], axis=0)[exits].all():
            yield [self, *bans], "the stay must end, but every way out is forbidden"

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        ends = applied.grid[1:]
        since = np.maximum.accumulate(np.where(self.inside()[applied.modes], applied.t[0], ends))
        return ends - since, np.full(len(ends), self.limit)


class MaxOn(MaximumStay):
    """The longest stay in a group."""

    key = "max_on"
    summary = "The longest stay in a mode or group."

    def describe(self) -> str:
        return f"each stay in {self._who} lasts at most {self.context.say_duration(self.limit)}"


class MaxOff(MaximumStay):
    """The longest pause of a group. One with which the run begins counts from there."""

    key = "max_off"
    summary = "The longest pause of a mode or group."
    _limited = "pause"

    def describe(self) -> str:
        return f"each pause of {self._who} lasts at most {self.context.say_duration(self.limit)}"

    @property
    def confined(self) -> frozenset[int]:
        return self._others

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        yield from super().contradictions(rules)
        if closures := repeating_closures(rules, self.group):
            stretches = open_stretches(closures, 0, 15 * closures[0].reach)
            closed = [start - end for (_, end), (start, _) in pairwise(stretches)]
            if not stretches or max(closed, default=0) > self.limit * ROUNDING:
                yield [self, *closures], "the mode is unavailable for longer than it may pause"
        pause = self.context.in_whole_steps(self.limit)
        for stay, budget, rate in stays_and_starts(rules, self.group):
            if rate * (self.context.in_whole_steps(stay.longest_stay) + pause) * ROUNDING < 1:
                yield [self, stay, budget], "ending every pause in time takes more starts"


def stays_and_starts(rules: Sequence[Rule], group: frozenset[int]) -> Iterator[tuple[Rule, Rule, float]]:
    """Each rule that ends a group's stays, with each budget on its starts and that budget's rate.

    Rates hold in the long run, so there are none for a run with an end.
    """
    stays = [rule for rule in rules if isinstance(rule, MaximumStay) and group <= rule.confined]
    for stay in (*stays, *repeating_closures(rules, group)):
        for budget in rules if stay.context.run[1] == math.inf else ():
            if isinstance(budget, Budget) and (rate := budget.start_rate(group)) < math.inf:
                yield stay, budget, rate
