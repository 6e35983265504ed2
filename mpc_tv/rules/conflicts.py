"""A legal plan near a wished one, and which rule gives way where there is none.

A rule that gives way is *waived* for some intervals: there, `permits` does not ask it.
"""

import math
from bisect import bisect_left

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.automaton import CLOCK, CLOSED, DUTY, MODE, Automaton, breaks, replay
from mpc_tv.rules.backtracking import Trail, begin, extend, new_trail, retreat
from mpc_tv.rules.history import History
from mpc_tv.rules.jit import ZERO, inner, kernel
from mpc_tv.rules.layout import RULE, debt, period_at, period_start
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.tolerance import slack

MOST_STEPS_AHEAD = 2000  # that are searched one by one where the look-ahead finds no way on


def follow(automaton: Automaton, wish: Ints) -> tuple[Ints, tuple[int, ...]]:
    """The legal plan nearest the wish, earliest intervals first, and the rules that give way at its start."""
    n = len(automaton.t) - 1
    plan = longest_start(automaton, wish)
    if len(plan) < n:
        automaton, fallback = make_room(automaton)
        plan = longest_start(automaton, wish)
        if len(plan) < n:  # the search ran out of work
            plan = fallback
    if not len(automaton.waived):
        return plan, ()
    return plan, tuple(np.flatnonzero(objections(automaton)[plan[0]]).tolist())


def resolve_conflicts(
    rules: RuleSet, history: History, grid: Floats, *, final: bool = False
) -> tuple[Automaton, tuple[int, ...]]:
    """An automaton that admits a plan, and the rules that must give way in its first interval for that."""
    automaton = rules.automaton(history, grid, final=final)
    if not automaton.can_force:
        return automaton, ()
    automaton, _ = make_room(automaton)
    return automaton, tuple(np.flatnonzero(automaton.waived[:1]).tolist())


def longest_start(automaton: Automaton, wish: Ints | None = None) -> Ints:
    """A whole legal plan if one is found, else the longest start of one. The default wish is to stay."""
    n = len(automaton.t) - 1
    wish = np.full(n, -1) if wish is None else np.array(wish, np.int64)
    if wish.shape != (n,) or wish.max() >= automaton.n_modes:
        raise ValueError(f"a wish needs {n} modes below {automaton.n_modes}")
    longest = np.empty(n, np.int64)
    return longest[: _search(automaton, new_trail(automaton), wish, np.empty(n, np.int64), longest)]


def objections(automaton: Automaton) -> Bools:
    """(modes, rules): what each mode would break in the first interval."""
    broken = np.empty((automaton.n_modes, len(automaton.rules)), np.bool_)
    _objections(automaton, broken)
    return broken


def make_room(automaton: Automaton) -> tuple[Automaton, Ints]:
    """An automaton that yields only as much as it takes to admit a plan, and that plan."""
    n = len(automaton.t) - 1
    plan = longest_start(automaton)
    if len(plan) == n:
        return automaton, plan
    if (screened := _screened(automaton)) is not None:
        return screened
    if automaton.margin:
        return make_room(automaton._replace(margin=0.0))
    waiving, plan = _waive(automaton)
    if waiving.waived.any():
        return waiving, plan
    # The dead end lies past the grid's end.
    return _most_of_each_duty(automaton) or (waiving._replace(waived=waiving.waived[:0]), plan)


def _screened(automaton: Automaton) -> tuple[Automaton, Ints] | None:
    """For a way on that the look-ahead overlooks: search for it step by step, from each first mode.

    The automaton returned has no look-ahead. Instead, one more rule closes the first interval to the modes
    from which no way was found. None if that is so for all.
    """
    t, n, step = automaton.t, len(automaton.t) - 1, automaton.step
    if not step or not 0 < (more := math.ceil((automaton.ahead - t[-1]) / step)) <= MOST_STEPS_AHEAD:
        return None
    longer = automaton._replace(t=np.append(t, t[-1] + step * np.arange(1, more + 1)), step=0.0)
    safe, plan = np.zeros(automaton.n_modes, np.bool_), None
    for mode in range(automaton.n_modes):
        if not safe[mode]:
            found = longest_start(longer, np.append(mode, np.full(n + more - 1, -1)))
            if len(found) < n + more:  # the search has tried the other first modes too
                break
            safe[found[0]], plan = True, found[:n]
    if plan is None:
        return None
    row = np.zeros(1, RULE)
    row["kind"], row["first"], row["size"], row["span"] = CLOSED, len(automaton.spans), 1, step
    return automaton._replace(
        rules=np.append(automaton.rules, row),
        inside=np.vstack([automaton.inside, np.append(~safe, False)]),
        events=np.concatenate([automaton.events, np.zeros_like(automaton.events[:1])]),
        spans=np.vstack([automaton.spans, [t[0], (t[0] + t[1]) / 2]]),
        waived=np.empty((0, len(automaton.rules) + 1), np.bool_),
        step=0.0,
    ), plan


def _waive(automaton: Automaton) -> tuple[Automaton, Ints]:
    """Where a dead end cannot be avoided: keep all rules for as long as that is possible."""
    n = len(automaton.t) - 1
    automaton = automaton._replace(
        step=0.0, waived=np.zeros((n, len(automaton.rules)), np.bool_)
    ).cut_at_end()
    plan, rest, j = np.empty(n, np.int64), automaton, 0
    while j < n:
        part = longest_start(rest)
        if not len(part):
            broken = objections(rest)
            # Rows compare from the first rule on, so the mode that breaks only later rules wins. A duty's
            # share of a part of a period comes last: nobody chose that amount, and it may not fit.
            ranked = broken[:, np.argsort(_debts(rest)[1], kind="stable")]
            mode = min(range(len(broken)), key=lambda m: (ranked[m].tolist(), rest.moves[rest.previous, m]))
            automaton.waived[j] = broken[mode]
            part = np.array([mode])
        plan[j : j + len(part)] = part
        j += len(part)
        state = rest.state.copy()
        replay(rest, state, rest.t, part, np.zeros(len(part)), np.empty((0, 0), np.int64))
        rest = automaton._replace(t=automaton.t[j:], waived=automaton.waived[j:], state=state)
    return automaton, plan


def _most_of_each_duty(automaton: Automaton) -> tuple[Automaton, Ints] | None:
    """An automaton that asks for as much of the current periods' duties as a plan can meet, and that plan.

    Without the look-ahead, a plan would put off even the part that can be had. None where this does not
    help, or where it would hide that a duty is broken in the first interval.
    """
    duties = automaton.rules["kind"] == DUTY
    if not (automaton.step and duties.any()) or objections(automaton)[:, duties].any():
        return None
    rules, slots = automaton.rules.copy(), automaton.rules["first"][duties]
    rules["until"] = np.minimum(rules["until"], _debts(automaton)[0])

    def forgiving(steps: int) -> Automaton:
        state = automaton.state.copy()
        state[slots] = np.maximum(state[slots] - steps * automaton.step, 0.0)
        return automaton._replace(rules=rules, state=state)

    def admits(steps: int) -> bool:
        return len(longest_start(forgiving(steps))) == len(automaton.t) - 1

    most = math.ceil(max(automaton.state[slots].max(), 0.0) / automaton.step)
    if not admits(most):
        return None
    lenient = forgiving(bisect_left(range(most), True, key=admits))
    return lenient, longest_start(lenient)


def _debts(automaton: Automaton) -> tuple[Floats, Bools]:
    """For each duty: when this period's is due, and whether the run covers the period only in part."""
    ends, shares = np.full(len(automaton.rules), math.inf), np.zeros(len(automaton.rules), np.bool_)
    if DUTY in automaton.rules["kind"]:
        _find_debts(automaton, ends, shares)
    return ends, shares


@kernel
def _find_debts(automaton: Automaton, ends: Floats, shares: Bools) -> None:
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        if rule.kind == DUTY:
            number = period_at(automaton, r, automaton.state[CLOCK])
            ends[r], _ = debt(automaton, r, number)
            if rule.span < math.inf:
                start, end = period_start(automaton, r, number), period_start(automaton, r, number + 1)
                shares[r] = max(rule.since - start, end - rule.until) > slack(rule.span, end)


@inner
def _next_choice(automaton: Automaton, wish: int, old: int, tried: int) -> int:
    """The mode to try after `tried`, or -1: the fewest moves from the wish first, then from the old mode."""
    if tried < 0:
        return wish if wish >= 0 else max(old, ZERO)
    moves, best, least = automaton.moves, ZERO - 1, (math.inf, math.inf, ZERO)
    last = (float(moves[wish, tried]), float(moves[old, tried]), tried)
    for new in range(moves.shape[1]):
        rank = (float(moves[wish, new]), float(moves[old, new]), new)
        if last < rank and rank < least:
            best, least = new, rank
    return best


@kernel
def _search(automaton: Automaton, trail: Trail, wish: Ints, plan: Ints, longest: Ints) -> int:
    begin(automaton, trail)
    j = length = agreed = ZERO  # `plan` and `longest` agree before interval `agreed`
    while j < len(plan):
        old = plan[j - 1] if j else int(automaton.state[MODE])
        new = _next_choice(automaton, wish[j], old, ZERO - 1)
        while new >= 0 and not extend(automaton, trail, j, new):
            new = _next_choice(automaton, wish[j], old, new)
        if new >= 0:
            plan[j] = new
            j += 1
        else:
            if not retreat(automaton, trail, j):
                break
            j -= 1
            agreed = min(agreed, j)
        if j > length:
            for k in range(agreed, j):
                longest[k] = plan[k]
            length = agreed = j
    return length


@kernel
def _objections(automaton: Automaton, broken: Bools) -> None:
    for new in range(broken.shape[0]):
        for r in range(broken.shape[1]):
            broken[new, r] = breaks(automaton, r, automaton.state, ZERO, int(automaton.state[MODE]), new)
