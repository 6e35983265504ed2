"""A legal plan near a wished one, and which rule gives way where there is none.

A rule that gives way is *waived* for some intervals: there, `permits` does not ask it.
"""

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.automaton import MODE, Automaton, breaks, replay
from mpc_tv.rules.backtracking import Trail, begin, extend, new_trail, retreat
from mpc_tv.rules.history import History
from mpc_tv.rules.jit import ZERO, kernel
from mpc_tv.rules.ruleset import RuleSet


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
    if automaton.margin:
        return make_room(automaton._replace(margin=0.0))
    # A dead end cannot be avoided. Keep all rules for as long as that is possible.
    automaton = automaton._replace(
        step=0.0, waived=np.zeros((n, len(automaton.rules)), np.bool_)
    ).cut_at_end()
    plan, rest, j = np.empty(n, np.int64), automaton, 0
    while j < n:
        part = longest_start(rest)
        if not len(part):
            broken = objections(rest)
            # Rows compare from the first rule on, so the mode that breaks only later rules wins.
            mode = min(range(len(broken)), key=lambda m: (broken[m].tolist(), m != rest.previous))
            automaton.waived[j] = broken[mode]
            part = np.array([mode])
        plan[j : j + len(part)] = part
        j += len(part)
        state = rest.state.copy()
        replay(rest, state, rest.t, part, np.zeros(len(part)))
        rest = automaton._replace(t=automaton.t[j:], waived=automaton.waived[j:], state=state)
    if not automaton.waived.any():
        automaton = automaton._replace(waived=automaton.waived[:0])
    return automaton, plan


@kernel
def _search(automaton: Automaton, trail: Trail, wish: Ints, plan: Ints, longest: Ints) -> int:
    begin(automaton, trail)
    j = length = agreed = ZERO  # `plan` and `longest` agree before interval `agreed`
    while j < len(plan):
        old = plan[j - 1] if j else int(automaton.state[MODE])
        for rank in range(-2, automaton.events.shape[2]):
            new = wish[j] if rank == -2 else old if rank == -1 else rank
            repeated = (rank > -2 and new == wish[j]) or (rank > -1 and new == old)
            if new >= 0 and not repeated and extend(automaton, trail, j, new):
                plan[j] = new
                j += 1
                break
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
