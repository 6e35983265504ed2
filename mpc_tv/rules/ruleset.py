"""A plant's rules, and their translation into limits for one plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.clock import Clock
from mpc_tv.rules import automaton as form
from mpc_tv.rules.automaton import Automaton
from mpc_tv.rules.lookahead import DEPTH
from mpc_tv.rules.rule import BUDGETS, Rule
from mpc_tv.rules.tolerance import period_of, slack

if TYPE_CHECKING:
    from mpc_tv.rules.history import History

_KINDS = {
    "max_switches": form.QUOTA,
    "max_starts": form.QUOTA,
    "forbid": form.QUOTA,
    "min_on": form.MIN_STAY,
    "min_off": form.MIN_STAY,
    "max_on": form.MAX_STAY,
    "max_total_on": form.MAX_TOTAL,
    "unavailable": form.CLOSED,
}
_DAYS_AHEAD = 30  # of daily closures, past the grid's end
_JITTER = 0.1  # of a step: how early or late a call may come without forcing a breach


@dataclass(frozen=True)
class RuleSet:
    rules: tuple[Rule, ...]
    modes: tuple[str, ...]
    clock: Clock
    step: float | None = None

    def __len__(self) -> int:
        return len(self.rules)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules)

    def __getitem__(self, index: int) -> Rule:
        return self.rules[index]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RuleSet, (self.rules, self.modes, self.clock, self.step)  # without the cached arrays

    @cached_property
    def reach(self) -> float:
        """How long a switch goes on mattering, totals over the run apart."""
        return max((rule.reach for rule in self), default=0.0)

    def automaton(
        self, history: "History", grid: Floats, *, final: bool = False, excerpt: bool = False
    ) -> Automaton:
        """What is left for a plan on this grid. Unless the run ends with it, the plan must leave a way on.

        `excerpt`: the plant ran before the first record, so a pause that begins there may follow a stop.
        """
        t = np.array(grid, np.float64)
        now, end = float(t[0]), float(t[-1])
        step = 0.0 if final or not self._can_force else float(self.step or t[1] - t[0])
        ahead = end + 2 * self.reach if step else end
        table, closed, size = self._table(now, end, ahead, history.switches + len(t) + DEPTH)
        margin = self._margin(history, now)
        waived = np.empty((0, len(self)), np.bool_)
        cutoff = end if final else math.inf
        automaton = Automaton(
            t, table, *self._masks, closed, waived, np.zeros(size), step, ahead, margin, cutoff
        )
        if excerpt:
            inside = automaton.inside.copy()
            inside[:, -1] = False
            self._recall(history, automaton._replace(inside=inside))
        else:
            self._recall(history, automaton)
        return automaton

    def carried(self, history: "History", t: float) -> dict[str, float]:
        """At time t, the balance of each budget with carry-over: it depends on all periods before."""
        if not any(rule.carry_over for rule in self):
            return {}
        automaton = self.automaton(history, np.array([t, t + self.reach]), final=True)
        slots = zip(self, automaton.rules["first"], strict=True)
        return {self._account(rule): float(automaton.state[slot]) for rule, slot in slots if rule.carry_over}

    def _account(self, rule: Rule) -> str:
        names = sorted(self.modes[mode] for mode in rule.group or ())
        return f"{rule.key} {rule.limit} every {rule.period} carry_over {rule.carry_over} of {names}"

    def _margin(self, history: "History", now: float) -> float:
        """A plan that meets its limits exactly fails if a call is a little off. Once one was, keep clear."""
        if not (self.step and self._has_room_for_jitter):
            return 0.0
        elapsed = (now - t for t in history.times[-8:])
        punctual = all(abs(math.remainder(x, self.step)) <= slack(abs(x), 4 * now) for x in elapsed)
        return 0.0 if punctual else _JITTER * self.step

    @cached_property
    def _has_room_for_jitter(self) -> bool:
        """The margin can cost a step at either end of a stay. It must not shut a mode out."""
        step = self.step or 0.0
        for upper in self:
            if upper.key in ("max_on", "max_total_on") and upper.limit:
                mins = (
                    r.limit for r in self if r.key == "min_on" and (r.group or set()) & (upper.group or set())
                )
                if upper.limit < max(mins, default=0.0) + 1.99 * step:
                    return False
        return self._can_force

    @cached_property
    def _can_force(self) -> bool:
        return any(_KINDS[rule.key] in form.FORCING for rule in self)

    @cached_property
    def _masks(self) -> tuple[Bools, Bools]:
        m = len(self.modes)
        inside = np.zeros((len(self), m + 1), np.bool_)
        events = np.zeros((len(self), m + 1, m), np.bool_)
        for r, rule in enumerate(self):
            member = np.isin(np.arange(m + 1), list(rule.group or ()))
            if rule.key == "min_off":
                member = ~member  # "no mode yet" is then inside, so a first pause follows no stop
            old, new, moves = member[:m, None], member[None, :m], ~np.eye(m, dtype=np.bool_)
            if rule.key == "max_switches":
                events[r, :m] = moves if rule.group is None else old != new
            elif rule.key == "max_starts":
                events[r, :m] = ~old & new
            elif rule.key == "forbid":
                events[r, :m] = moves & old & np.isin(np.arange(m), list(rule.target))
            else:
                inside[r] = member
                events[r, :m] = old & ~new & (_KINDS[rule.key] == form.MIN_STAY)
        return inside, events

    def _table(
        self, now: float, end: float, ahead: float, most_events: int
    ) -> tuple[np.ndarray, Floats, int]:
        """The rows of Automaton.rules, the closed spans, and the size of a state."""
        rows: list[tuple[int, int, int, float, float, float]] = []
        closed: list[tuple[float, float]] = []
        slot = form.HEAD
        for rule in self:
            if rule.closure is not None:
                spans = rule.closure.spans(now, min(ahead, end + _DAYS_AHEAD * rule.closure.cycle))
                scale = self.step or min(rule.closure.cycle or math.inf, spans[0][1] - spans[0][0])
                rows.append((form.CLOSED, len(closed), len(spans), 0, scale, 0))
                closed += spans
                continue
            if rule.window is not None and 0 < rule.limit <= most_events:
                rows.append((form.WINDOW, slot, int(rule.limit), rule.limit, rule.window, 0))
            elif rule.window is not None and rule.limit:  # it allows more than there can be
                rows.append((form.QUOTA, slot, 1, math.inf, math.inf, 0))
            else:
                rows.append((_KINDS[rule.key], slot, 1, rule.limit, rule.period, rule.carry_over))
            slot += rows[-1][2]
        return np.array(rows, form.RULE), np.array(closed, np.float64).reshape(-1, 2), slot

    def _recall(self, history: "History", automaton: Automaton) -> None:
        """Fill in the state at the plan's start."""
        state, times = automaton.state, np.array([*history.times, automaton.t[0]])
        for kind, first, size, *_ in automaton.rules.tolist():
            if kind in (form.WINDOW, form.MIN_STAY):
                state[first : first + size] = -math.inf
        state[form.CLOCK] = times[0]
        state[form.MODE] = -1 if history.before is None else history.before
        state[form.OVER] = -math.inf
        if history.past.spent:
            self._recall_pruned(history, automaton)
        form.replay(
            automaton, state, times, np.array(history.modes, np.int64), np.array(history.doubts, float)
        )

    def _recall_pruned(self, history: "History", automaton: Automaton) -> None:
        """Totals are exact. A rule that reaches further back than the records assumes the worst."""
        past, cut, state = history.past, history.times[0], automaton.state
        for r, (rule, (kind, first, size, *_)) in enumerate(zip(self, automaton.rules.tolist(), strict=True)):
            if rule.key in BUDGETS:
                count = sum(n for (old, new), n in past.moves.items() if automaton.events[r, old, new])
                if kind == form.WINDOW:
                    state[first + max(size - count, 0) : first + size] = cut + (rule.window or 0.0)
                else:
                    state[first] = past.carried.get(self._account(rule), count) if rule.carry_over else count
            elif kind == form.MAX_TOTAL:
                state[first] = sum(time for mode, time in past.spent.items() if automaton.inside[r, mode])
                if rule.period < math.inf:
                    state[first] = min(state[first], cut - period_of(cut, rule.period) * rule.period)
