"""A legal plan near a wished one, and which rule gives way where there is none."""

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.rules.history import History
from mpc_tv.rules.jit import ZERO, kernel
from mpc_tv.rules.limits import MODE, Limits, breaks, replay
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.trail import Trail, begin, extend, new_trail, retreat


def follow(limits: Limits, wish: Ints) -> tuple[Ints, tuple[int, ...]]:
    """The legal plan nearest the wish, earliest intervals first, and the rules that give way at its start."""
    n = len(limits.t) - 1
    plan = longest_start(limits, wish)
    if len(plan) < n:
        limits, fallback = make_room(limits)
        plan = longest_start(limits, wish)
        if len(plan) < n:  # the search ran out of work
            plan = fallback
    if not len(limits.waived):
        return plan, ()
    return plan, tuple(np.flatnonzero(objections(limits)[plan[0]]).tolist())


def relax(
    rules: RuleSet, history: History, grid: Floats, *, final: bool = False
) -> tuple[Limits, tuple[int, ...]]:
    """Limits that admit a plan, and the rules that must give way in its first interval for that."""
    limits = rules.limits(history, grid, final=final)
    if not limits.can_force:
        return limits, ()
    limits, _ = make_room(limits)
    return limits, tuple(np.flatnonzero(limits.waived[:1]).tolist())


def longest_start(limits: Limits, wish: Ints | None = None) -> Ints:
    """A whole legal plan if one is found, else the longest start of one. The default wish is to stay."""
    n = len(limits.t) - 1
    wish = np.full(n, -1) if wish is None else np.array(wish, np.int64)
    if wish.shape != (n,) or wish.max() >= limits.n_modes:
        raise ValueError(f"a wish needs {n} modes below {limits.n_modes}")
    longest = np.empty(n, np.int64)
    return longest[: _search(limits, new_trail(limits), wish, np.empty(n, np.int64), longest)]


def objections(limits: Limits) -> Bools:
    """(modes, rules): what each mode would break in the first interval."""
    broken = np.empty((limits.n_modes, len(limits.rules)), np.bool_)
    _objections(limits, broken)
    return broken


def make_room(limits: Limits) -> tuple[Limits, Ints]:
    """Limits that yield only as much as it takes to admit a plan, and that plan."""
    n = len(limits.t) - 1
    plan = longest_start(limits)
    if len(plan) == n:
        return limits, plan
    if limits.margin:
        return make_room(limits._replace(margin=0.0))
    # A dead end cannot be avoided. Keep all rules for as long as that is possible.
    limits = limits._replace(step=0.0, waived=np.zeros((n, len(limits.rules)), np.bool_))
    plan, rest, j = np.empty(n, np.int64), limits, 0
    while j < n:
        part = longest_start(rest)
        if not len(part):
            broken = objections(rest)
            # Rows compare from the first rule on, so the mode that breaks only later rules wins.
            mode = min(range(len(broken)), key=lambda m: (broken[m].tolist(), m != rest.previous))
            limits.waived[j] = broken[mode]
            part = np.array([mode])
        plan[j : j + len(part)] = part
        j += len(part)
        state = rest.state.copy()
        replay(rest, state, rest.t, part, np.zeros(len(part)))
        rest = limits._replace(t=limits.t[j:], waived=limits.waived[j:], state=state)
    if not limits.waived.any():
        limits = limits._replace(waived=limits.waived[:0])
    return limits, plan


@kernel
def _search(limits: Limits, trail: Trail, wish: Ints, plan: Ints, longest: Ints) -> int:
    begin(limits, trail)
    j = length = agreed = ZERO  # `plan` and `longest` agree before interval `agreed`
    while j < len(plan):
        old = plan[j - 1] if j else int(limits.state[MODE])
        for rank in range(-2, limits.events.shape[2]):
            new = wish[j] if rank == -2 else old if rank == -1 else rank
            repeated = (rank > -2 and new == wish[j]) or (rank > -1 and new == old)
            if new >= 0 and not repeated and extend(limits, trail, j, new):
                plan[j] = new
                j += 1
                break
        else:
            if not retreat(limits, trail, j):
                break
            j -= 1
            agreed = min(agreed, j)
        if j > length:
            for k in range(agreed, j):
                longest[k] = plan[k]
            length = agreed = j
    return length


@kernel
def _objections(limits: Limits, broken: Bools) -> None:
    for new in range(broken.shape[0]):
        for r in range(broken.shape[1]):
            broken[new, r] = breaks(limits, r, limits.state, ZERO, int(limits.state[MODE]), new)
