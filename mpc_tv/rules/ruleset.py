"""A plant's rules together: their contradictions, their automaton for one plan, and their use over time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Floats, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import CLOCK, CLOSED, HEAD, MODE, OVER, Automaton, replay
from mpc_tv.rules.block import BankBlock, of_bank
from mpc_tv.rules.history import History
from mpc_tv.rules.layout import RULE
from mpc_tv.rules.linking import link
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
    def modes(self) -> Sequence[str]:
        return self.context.space.names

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
        if problems := contradictions(rules):
            raise RuleError(problems)
        return replace(self, rules=rules)

    def ending_at(self, t: float) -> "RuleSet":
        """The rules for a run that ends at t, so that its last period owes only its share of a duty."""
        return replace(self, context=replace(self.context, run=(self.context.run[0], t)))

    def block(self, banks: Sequence[int] = (0,)) -> BankBlock:
        """The rules on some banks, over the combinations of those."""
        if (key := tuple(banks)) not in self._blocks:
            self._blocks[key] = BankBlock(self.rules, self.context, key)
        return self._blocks[key]

    @cached_property
    def _blocks(self) -> dict[tuple[int, ...], BankBlock]:
        return {}

    def automaton(
        self,
        history: History,
        grid: Floats,
        *,
        final: bool = False,
        excerpt: bool = False,
        banks: Sequence[int] | None = None,
    ) -> Automaton:
        """What is left for a plan on this grid. Unless the run ends with it, the plan must leave a way on.

        `excerpt`: the plant ran before the first record, so a pause that begins there may follow a stop.
        `banks`: of a plant with several, those to plan for. The others stay as they are; see `joint.py`.
        """
        if banks is None and not self.context.space.listed:
            raise ValueError("a plant with several banks has an automaton for each block, not one for all")
        block = self.block(banks or (0,))
        t = np.array(grid, np.float64)
        now, end = float(t[0]), float(t[-1])
        step = 0.0 if final or not block.can_force else float(self.context.step or t[1] - t[0])
        until = self.context.run[1]
        if until <= now + slack(t[1] - now, now):  # the run goes on all the same
            until = math.inf
        until = min(until, end) if final else until
        due = max(end, *(rule.due_by(end, until) for rule in block.rules)) if step else end
        ahead = max(end + 2 * block.reach, due) if step else end
        since = history.times[0] if history.times else now
        most = (history.switches + len(t) + DEPTH) * max(len(self.context.space.actuators), 1)
        rows, spans, state = _encode(block, Outlook(now, end, ahead, most, since, until, due), history)
        inside = block.inside
        automaton = Automaton(
            t=t,
            rules=rows,
            inside=inside,
            events=block.events,
            moves=block.moves,
            spans=spans,
            waived=np.empty((0, len(rows)), np.bool_),
            state=state,
            step=step,
            ahead=float(ahead),
            margin=float(self._jitter_margin(block, history, now)),
            cutoff=end if final else math.inf,
        )
        automaton = link(automaton, block)
        if excerpt:
            inside = inside.copy()
            inside[:, -1] = False
        _recall(block, history, automaton._replace(inside=inside) if excerpt else automaton)
        return automaton

    def carried(self, history: History, t: float) -> dict[str, float]:
        """At time t, the number in the state of each rule that has an `account`."""
        carried: dict[str, float] = {}
        for bank in range(len(self.context.space.banks)):
            if any(rule.account for rule in self.block([bank]).rules):
                automaton = self.automaton(history, np.array([t, t + self.reach]), final=True, banks=[bank])
                slots = zip(self.block([bank]).rules, automaton.rules["first"], strict=True)
                carried |= {rule.account: float(automaton.state[k]) for rule, k in slots if rule.account}
        return carried

    def as_seen(self, t: ArrayLike, modes: ArrayLike, initial_mode: int | None) -> dict[int | None, Applied]:
        """A finished sequence in the modes of each rule's bank."""
        contexts = {c.bank: c for c in (self.context, *(rule.context for rule in self))}
        initial, end = -1 if initial_mode is None else initial_mode, self.context.run[1]
        return {bank: Applied(t, c.local(modes), int(c.local(initial)), end) for bank, c in contexts.items()}

    def _jitter_margin(self, block: BankBlock, history: History, now: float) -> float:
        """A plan that meets its limits exactly fails if a call is a little off. Once one was, keep clear."""
        step = self.context.step
        if not (step and block.has_room_for_jitter):
            return 0.0
        elapsed = (now - t for t in history.times[-8:])
        punctual = all(abs(math.remainder(x, step)) <= slack(abs(x), 4 * now) for x in elapsed)
        return 0.0 if punctual else _JITTER * step


def _encode(block: BankBlock, outlook: Outlook, history: History) -> tuple[np.ndarray, Floats, Floats]:
    """Automaton.rules, Automaton.spans, and the state before the history's first record."""
    rows, state = [], [0.0] * HEAD
    spans: list[tuple[float, float]] = []
    for rule, gates in zip(block.rules, block.gates, strict=True):
        code = rule.encode(outlook, history)
        listed = (len(spans), len(code.spans))
        place = listed if code.kind == CLOSED else (len(state), len(code.state))
        duty = (code.since, code.until, code.reserve)
        rows.append((code.kind, *place, code.limit, code.span, code.carry, *listed, *duty, 0, 0, gates))
        spans += code.spans
        state += code.state
    return np.array(rows, RULE), np.array(spans, np.float64).reshape(-1, 2), np.array(state, np.float64)


def _recall(block: BankBlock, history: History, automaton: Automaton) -> None:
    """Advance the automaton's state through the history's records, to the plan's start."""
    state, times = automaton.state, np.array([*history.times, automaton.t[0]])
    modes: Ints = np.array([-1 if history.before is None else history.before, *history.modes], np.int64)
    own = block.own(modes)
    state[CLOCK], state[MODE], state[OVER] = times[0], own[0], -math.inf
    replay(automaton, state, times, own[1:], np.array(history.doubts, float), block.events_elsewhere(modes))


def contradictions(rules: Sequence[Rule]) -> list[Mistake]:
    """Each is laid to the last rule that takes part in it."""
    banks = dict.fromkeys(rule.context.bank for rule in rules)
    found = []
    for peers in (rules if bank is None else of_bank(rules, bank) for bank in banks):
        askers = [rule for rule in peers if peers is not rules or rule.context.bank is None]
        for parties, cause in (clash for rule in askers for clash in rule.contradictions(peers)):
            written = {(rule.entry, rule.text): rule for rule in sorted(parties, key=lambda rule: rule.entry)}
            texts, last = " and ".join(f"{{{text}}}" for _, text in written), list(written.values())[-1]
            message = f"{texts} contradict each other: {cause}" if len(written) > 1 else cause
            found.append((last.entry, last.key, message))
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
    seen, curves = rules.as_seen(t, modes, initial_mode), []
    for rule in rules:
        applied = seen[rule.context.bank]
        used, limit = (np.append(x, x[-1] if len(x) else 0.0) for x in rule.use(applied))
        unit = rule.unit or rules.context.clock.unit or ""
        curves.append(Usage(rule.text, applied.grid, used, limit, rule.upper, unit))
    return curves
