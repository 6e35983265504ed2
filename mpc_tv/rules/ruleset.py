"""A plant's rules together: their contradictions, their automaton for one plan, and their use over time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Bools, Floats
from mpc_tv.errors import ArgumentError
from mpc_tv.rules import duties
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import CLOCK, CLOSED, DUTY, HEAD, MODE, OVER, Automaton, replay
from mpc_tv.rules.history import History
from mpc_tv.rules.layout import RULE
from mpc_tv.rules.lookahead import DEPTH
from mpc_tv.rules.rule import Outlook, Rule
from mpc_tv.rules.tolerance import slack
from mpc_tv.rules.written import RuleContext

_JITTER = 0.1  # of a step: how early or late a call may come without forcing a breach

Mistake = tuple[int, str | None, str]  # the rule's index, the key at fault, the cause


class RuleError(ArgumentError):
    """Rules with mistakes; `problems` lists them all."""

    def __init__(self, problems: list[Mistake]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"rules.{i}{f'.{key}' if key else ''}: {cause}" for i, key, cause in self.problems)


@dataclass(frozen=True)
class RuleSet:
    """All rules of a plant, in the order written: where they conflict, the last gives way."""

    rules: tuple[Rule, ...]
    context: RuleContext

    def __len__(self) -> int:
        return len(self.rules)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules)

    def __getitem__(self, index: int) -> Rule:
        return self.rules[index]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RuleSet, (self.rules, self.context)  # without the cached arrays

    @property
    def modes(self) -> tuple[str, ...]:
        return self.context.modes

    @cached_property
    def reach(self) -> float:
        """How long a switch goes on mattering, totals over the run apart."""
        return max((rule.reach for rule in self), default=0.0)

    @cached_property
    def can_force(self) -> bool:
        """Whether a rule can end a stay. Only such a rule is broken by a switch that comes late."""
        return any(rule.can_force for rule in self)

    def with_margin(self, delay: float) -> "RuleSet":
        """The rules to plan with when each switch may land up to `delay` after its decision.

        Deadlines come earlier by the delay. Minimum times and windows are safe as they are, since they count
        from when a switch was seen. They grow too, by at most a tenth of a step, so that no plan relies on a
        switch that will turn out to be allowed only a step later. Raises RuleError if no room is left.
        """
        longer = min(delay, _JITTER * (self.context.step or math.inf))
        rules = tuple(rule.with_margin(delay, longer) for rule in self)
        if problems := contradictions(dict(enumerate(rules))):
            raise RuleError(problems)
        return replace(self, rules=rules)

    def ending_at(self, t: float) -> "RuleSet":
        """The rules for a run that ends at t, so that its last period owes only its share of a duty."""
        return replace(self, context=replace(self.context, run=(self.context.run[0], t)))

    def automaton(
        self, history: History, grid: Floats, *, final: bool = False, excerpt: bool = False
    ) -> Automaton:
        """What is left for a plan on this grid. Unless the run ends with it, the plan must leave a way on.

        `excerpt`: the plant ran before the first record, so a pause that begins there may follow a stop.
        """
        t = np.array(grid, np.float64)
        now, end = float(t[0]), float(t[-1])
        step = 0.0 if final or not self.can_force else float(self.context.step or t[1] - t[0])
        until = self.context.run[1]
        if until <= now + slack(t[1] - now, now):  # the run goes on all the same
            until = math.inf
        until = min(until, end) if final else until
        due = max(end, *(rule.due_by(end, until) for rule in self)) if step else end
        ahead = max(end + 2 * self.reach, due) if step else end
        since = history.times[0] if history.times else now
        rows, spans, state = self._encode(
            Outlook(now, end, ahead, history.switches + len(t) + DEPTH, since, until, due), history
        )
        inside, events = self._masks
        automaton = Automaton(
            t=t,
            rules=rows,
            inside=inside,
            events=events,
            spans=spans,
            waived=np.empty((0, len(self)), np.bool_),
            state=state,
            step=step,
            ahead=float(ahead),
            margin=float(self._jitter_margin(history, now)),
            cutoff=end if final else math.inf,
        )
        if self._has_duties:
            automaton = duties.link(automaton)
        if excerpt:
            inside = inside.copy()
            inside[:, -1] = False
        _recall(history, automaton._replace(inside=inside) if excerpt else automaton)
        return automaton

    def carried(self, history: History, t: float) -> dict[str, float]:
        """At time t, the number in the state of each rule that has an `account`."""
        if not any(rule.account for rule in self):
            return {}
        automaton = self.automaton(history, np.array([t, t + self.reach]), final=True)
        slots = zip(self, automaton.rules["first"], strict=True)
        return {rule.account: float(automaton.state[slot]) for rule, slot in slots if rule.account}

    def _jitter_margin(self, history: History, now: float) -> float:
        """A plan that meets its limits exactly fails if a call is a little off. Once one was, keep clear."""
        step = self.context.step
        if not (step and self._has_room_for_jitter):
            return 0.0
        elapsed = (now - t for t in history.times[-8:])
        punctual = all(abs(math.remainder(x, step)) <= slack(abs(x), 4 * now) for x in elapsed)
        return 0.0 if punctual else _JITTER * step

    @cached_property
    def _has_room_for_jitter(self) -> bool:
        step = self.context.step or 0.0
        return self.can_force and all(rule.leaves_room_for_jitter(self.rules, step) for rule in self)

    @cached_property
    def _has_duties(self) -> bool:
        return any(rule.kind == DUTY for rule in self)

    @cached_property
    def _masks(self) -> tuple[Bools, Bools]:
        m = len(self.modes)
        inside = np.zeros((len(self), m + 1), np.bool_)
        events = np.zeros((len(self), m + 1, m), np.bool_)  # the first choice is no switch
        for r, rule in enumerate(self):
            inside[r], events[r, :m] = rule.inside(), rule.events()
        return inside, events

    def _encode(self, outlook: Outlook, history: History) -> tuple[np.ndarray, Floats, Floats]:
        """Automaton.rules, Automaton.spans, and the state before the history's first record."""
        rows, state = [], [0.0] * HEAD
        spans: list[tuple[float, float]] = []
        for rule in self:
            code = rule.encode(outlook, history)
            listed = (len(spans), len(code.spans))
            place = listed if code.kind == CLOSED else (len(state), len(code.state))
            duty = (code.since, code.until, code.reserve)
            rows.append((code.kind, *place, code.limit, code.span, code.carry, *listed, *duty))
            spans += code.spans
            state += code.state
        return np.array(rows, RULE), np.array(spans, np.float64).reshape(-1, 2), np.array(state, np.float64)


def _recall(history: History, automaton: Automaton) -> None:
    """Advance the automaton's state through the history's records, to the plan's start."""
    state, times = automaton.state, np.array([*history.times, automaton.t[0]])
    state[CLOCK] = times[0]
    state[MODE] = -1 if history.before is None else history.before
    state[OVER] = -math.inf
    replay(automaton, state, times, np.array(history.modes, np.int64), np.array(history.doubts, float))


def contradictions(rules: Mapping[int, Rule]) -> list[Mistake]:
    """Each is laid to the last rule that takes part in it. The rules are given by their index."""
    listed, found = list(rules.values()), []
    index = {id(rule): i for i, rule in rules.items()}
    for parties, cause in (clash for rule in listed for clash in rule.contradictions(listed)):
        indices = sorted({index[id(rule)] for rule in parties})
        texts = " and ".join(f"{{{rules[i].text}}}" for i in indices)
        message = f"{texts} contradict each other: {cause}" if len(indices) > 1 else cause
        found.append((indices[-1], rules[indices[-1]].key, message))
    return list(dict.fromkeys(found))


class Usage(NamedTuple):
    """One rule's curves for a plot. used[j] and limit[j] hold from t[j] on; the last value closes them."""

    label: str
    t: Floats
    used: Floats  # for a minimum time: the length of the stay, NaN where the rule does not apply
    limit: Floats
    upper: bool  # False for a minimum
    unit: str


def usage(rules: RuleSet, t: ArrayLike, modes: ArrayLike, initial_mode: int | None = None) -> list[Usage]:
    """How much of each rule a finished sequence used."""
    applied, curves = Applied(t, modes, initial_mode, rules.context.run[1]), []
    for rule in rules:
        used, limit = (np.append(x, x[-1] if len(x) else 0.0) for x in rule.use(applied))
        unit = rule.unit or rules.context.clock.unit or ""
        curves.append(Usage(rule.text, applied.grid, used, limit, rule.upper, unit))
    return curves
