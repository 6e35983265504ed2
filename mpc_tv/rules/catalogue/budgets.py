"""Rules that count switches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.positions import split
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import MAX_STAY, QUOTA, WINDOW
from mpc_tv.rules.history import History
from mpc_tv.rules.periods import DAYS_IN, WHOLE_RUN, Periods
from mpc_tv.rules.rule import ROUNDING, Contradictions, Encoding, Outlook, Rule, confine_all_modes
from mpc_tv.rules.tolerance import slack
from mpc_tv.rules.written import COUNT, MODES, OF, PERIODS, Schema, WrittenRule, parse_count, say_modes


@dataclass(frozen=True, kw_only=True)
class Budget(Rule):
    """At most `limit` events: in any sliding window, s[i + limit] − s[i] ≥ window; or in each period."""

    value_schema: ClassVar[Schema] = COUNT
    qualifiers: ClassVar[Schema] = {
        **OF,
        **PERIODS,
        "carry_over": {**COUNT, "description": "The most unused switches that pass to the next period."},
    }
    kind = QUOTA  # or WINDOW; see `encode`

    window: float | None = None
    periods: Periods = WHOLE_RUN
    carry_over: int = 0

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        def window(value: object) -> float | None:
            if str(value) == "run":
                return None
            if str(value) == "horizon":
                if written.context.horizon is None:
                    raise ArgumentError("there is no horizon here: give a duration, or `run`")
                return written.context.horizon
            if str(value) in DAYS_IN:
                advice = f"write `every: {value}`, or `per: {24 * DAYS_IN[str(value)]} h` for one that slides"
                raise ArgumentError(f"{value!r} is not a window: {advice}")
            if str(value).isalpha():
                raise ArgumentError(
                    f'{value!r} is not a window: write horizon, run, or a duration such as "1 h"'
                )
            return written.length(value)

        if "carry_over" in written and "per" in written and "every" not in written:
            written.mistakes.append(("carry_over", "carry_over needs fixed periods: use `every`, not `per`"))
        return {
            "limit": written.get(cls.key, parse_count, 0),
            **cls._subject(written),
            "window": written.get("per", window, None),
            "periods": written.periods(cls.key, "`per: horizon`, `per: <duration>`, "),
            "carry_over": written.get("carry_over", parse_count, 0),
        }

    @classmethod
    def _subject(cls, written: WrittenRule) -> dict[str, Any]:
        return {"of": written.group()}

    def _describe(self, what: str) -> str:
        clock = self.context.clock
        within = f"in any window of {clock.describe(self.window)}" if self.window else None
        more = f", plus up to {self.carry_over} left over from the period before" if self.carry_over else ""
        return f"at most {self.limit:.0f} {what} {within or self.periods.describe(clock)}{more}"

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        pruned = self._count(history.past.moves) if history.past.moves else 0
        if self.window is None or self.limit == 0:
            used = history.past.carried.get(self.account or "", pruned)
            since = outlook.since if self.carry_over else outlook.now
            spans = self.periods.spans(since, outlook.now, outlook.end, outlook.ahead)
            return Encoding(QUOTA, [used], self.limit, self.periods.length, self.carry_over, spans)
        if self.limit > outlook.most_switches:  # it cannot bind, so it need not remember each event
            return Encoding(QUOTA, [pruned], math.inf)
        waits = [history.times[0] + self.window] * min(pruned, int(self.limit)) if pruned else []
        return Encoding(WINDOW, [-math.inf] * (int(self.limit) - len(waits)) + waits, self.limit, self.window)

    def _count(self, moves: Mapping[tuple[int, int], int]) -> int:
        old, new = self.context.local(list(moves)).T
        return int(self.counts(old, new) @ np.array(list(moves.values())))

    def counts(self, old: ArrayLike, new: ArrayLike) -> Ints:
        """How many events each of these changes of mode is."""
        return self._counted[np.asarray(old, np.int64), np.asarray(new, np.int64)].astype(np.int64)

    @cached_property
    def _counted(self) -> NDArray[Any]:
        return self.events()

    @property
    def reach(self) -> float:
        return self.window or (self.periods.length if self.periods.repeat else 0.0)

    @property
    def account(self) -> str | None:
        """What was carried over depends on all periods before."""
        if not self.carry_over:
            return None
        names = sorted(self._names)
        return f"{self.key} {self.limit} every {self.periods.label} carry_over {self.carry_over} of {names}"

    @property
    def _names(self) -> tuple[str, ...]:
        return self.of

    def start_rate(self, group: frozenset[int]) -> float:
        """The most starts of a group per unit of time that it allows in the long run."""
        starts = self._moves(self.context.all_modes - group, group)
        if not (self.reach and self._counted[starts].all()):
            return math.inf
        return self.limit / self.reach / (2 if self._counted[starts.T].all() else 1)

    def with_margin(self, earlier: float, longer: float) -> Self:
        return self if self.window is None else replace(self, window=self.window + longer)

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        starts = applied.t[:-1]
        times, old, new = zip(*applied.switches, strict=True) if applied.switches else ((), (), ())
        events = np.repeat(times, self.counts(old, new)).tolist()
        made = np.searchsorted(events, starts, side="right").astype(np.float64)
        if self.window is not None:
            oldest = [t - self.window + 2 * slack(self.window, t) for t in starts]
            return made - np.searchsorted(events, oldest, "right"), np.full(len(starts), float(self.limit))
        periods = [self.periods.number(t) for t in starts]
        budgets = applied.budgets(events, self.periods, self.limit, self.carry_over)
        gone = np.searchsorted([self.periods.number(t) for t in events], periods)
        return made - gone, np.array([budgets[period] for period in periods])


@dataclass(frozen=True, kw_only=True)
class MaxSwitches(Budget):
    """A budget on every move, on those of some actuators or, with a group, on those into and out of it."""

    key = "max_switches"
    summary = "The most changes of mode; each actuator that moves counts."
    needs_group = False
    unit = "switches"

    actuators: tuple[str, ...] = ()  # whose moves count, if there is no group; none stands for all

    @classmethod
    def _subject(cls, written: WrittenRule) -> dict[str, Any]:
        actuators = written.whole_actuators()
        return {"actuators": actuators} if actuators else super()._subject(written)

    @property
    def _names(self) -> tuple[str, ...]:
        return self.of or self.actuators

    def describe(self) -> str:
        where = f" into or out of {self._who}" if self.of else ""
        if not self.of and self.context.space.actuators:
            where = f" of {' and '.join(self.actuators) or 'all actuators together'}"
        return self._describe(("switch" if self.limit == 1 else "switches") + where)

    def events(self) -> NDArray[Any]:
        if not self.of:
            return self.context.own.moves(self.actuators)
        starts = self._moves(self._others, self.group)
        return starts | starts.T

    def counts(self, old: ArrayLike, new: ArrayLike) -> Ints:
        if self.context.bank is None:
            return self.context.space.moves(old, new, self.actuators)
        return super().counts(old, new)

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        """Without a bank, it is given the rules of all."""
        if self.of:
            return
        stays, space = [rule for rule in rules if rule.kind == MAX_STAY], self.context.space
        counted = set(self.actuators or space.actuators)

        def within(actuators: set[str]) -> list[Rule]:
            return [stay for stay in stays if all(split(name).keys() <= actuators for name in stay.of)]

        # Each actuator's moves add up; but a stay that is about several may end by a move of any of them.
        together = within(counted) if space.actuators else stays
        by_bank = [[s for s in together if s.context.bank == bank] for bank in range(len(space.banks))]
        for parts in (by_bank, [within({name}) for name in space.actuators if name in counted]):
            forcing = [part for part in parts if confine_all_modes(part)]
            if self.limit * ROUNDING < self.reach * sum(map(self._least_rate, forcing)):
                yield [self, *chain(*forcing)], "ending every stay in time takes more switches"
                return

    def _least_rate(self, stays: Sequence[Rule]) -> float:
        """The switches per unit of time that it takes to end these stays, which confine all modes."""
        modes = stays[0].context.all_modes
        longest = max(min(rule.limit for rule in stays if mode in rule.confined) for mode in modes)
        return 1 / whole if (whole := self.context.in_whole_steps(longest)) else math.inf


class MaxStarts(Budget):
    """A budget on the switches into a group."""

    key = "max_starts"
    summary = "The most times that a mode or group is entered."
    unit = "starts"

    def describe(self) -> str:
        return self._describe(f"{'start' if self.limit == 1 else 'starts'} of {self._who}")

    def events(self) -> Bools:
        return self._moves(self._others, self.group)


@dataclass(frozen=True, kw_only=True)
class Forbid(Budget):
    """No switch that leaves one of `of` and enters one of `to` at once: a budget of 0 on those."""

    key = "forbid"
    summary = "A change of mode that must not happen."
    value_schema: ClassVar[Schema] = {
        "type": "object",
        "properties": {"from": MODES, "to": MODES},
        "required": ["from", "to"],
        "additionalProperties": False,
    }
    qualifiers: ClassVar[Schema] = {}
    needs_group = False
    unit = "moves"

    to: tuple[str, ...] = ()

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        def move(value: object) -> dict[str, Any]:
            if not isinstance(value, Mapping) or set(value) != {"from", "to"}:
                raise ArgumentError("write forbid: {from: <mode>, to: <mode>}")
            sources, targets = written.modes(value["from"]), written.modes(value["to"])
            if len({*sources, *targets}) == 1:
                raise ArgumentError("`from` and `to` are the same mode; to limit a stay, use max_on")
            return {"of": sources, "to": targets}

        return written.get(cls.key, move, {})

    def describe(self) -> str:
        return f"never straight from {self._who} to {say_modes(self.to)}"

    def events(self) -> Bools:
        sources, targets = self.context.select(self.of), self.context.select(self.to)
        return (sources.T @ ~sources) & (~targets.T @ targets)
