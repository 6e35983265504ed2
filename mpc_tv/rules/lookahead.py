"""Whether a plan keeps the rules, and leaves a way to go on keeping them after its end."""

import math

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.jit import allocating_kernel, inner
from mpc_tv.rules.limits import CLOCK, MODE, OVER, TRIED, Limits, deadline, permits, release, settle, switch

DEPTH = 64  # rows of work space, and so the most switches that the look-ahead tries in a row
_MOVES = 400  # the most that it tries in all
_TO_REST, _LATE, _EARLY, _TACTICS = range(4)


@allocating_kernel
def keeps(limits: Limits, modes: Ints) -> bool:
    """Whether the plan keeps every rule and does not end in a dead end."""
    return keeps_in(limits, modes, np.empty((DEPTH if limits.step else 1, len(limits.state))))


def work_space(limits: Limits) -> Floats:
    return np.empty((DEPTH, len(limits.state)))


@inner
def keeps_in(limits: Limits, modes: Ints, states: Floats) -> bool:
    """`keeps` for kernels that cannot allocate: `states` comes from `work_space`."""
    state = states[0]
    settle(limits, limits.state, state, limits.t[0])
    old, due = int(state[MODE]), -math.inf
    for j in range(len(modes)):
        new = modes[j]
        if new != old or limits.t[j + 1] > due:
            settle(limits, state, state, limits.t[j])
            if not permits(limits, state, j, old, new):
                return False
            switch(limits, state, new)
            old, due = new, deadline(limits, state)
    settle(limits, state, state, limits.t[-1])
    return can_go_on(limits, states)


@inner
def trapped(limits: Limits, state: Floats) -> bool:
    """Whether the state's mode must end before any switch is allowed: the commonest dead end, seen early."""
    due = deadline(limits, state)
    if len(limits.waived) or due == math.inf or (due >= limits.t[-1] and not limits.step):
        return False
    if state[OVER] >= 0 and due < limits.t[-1]:
        return True
    for new in range(limits.events.shape[2]):
        if new != state[MODE] and max(release(limits, state, new), state[CLOCK]) <= due:
            return False
    return True


@inner
def can_go_on(limits: Limits, states: Floats) -> bool:
    """Whether the plant can go on from states[0], at the plan's end. The other rows are work space.

    It can if it reaches a mode in which it may rest for good. Failing that, it must last through
    the look-ahead. Only the first and the last moment for each switch are tried.
    """
    if not limits.step:
        return True
    first_due = deadline(limits, states[0])
    if first_due == math.inf:
        return True
    n_modes = limits.events.shape[2]
    level = moves = 0
    states[0, TRIED] = 0
    while level >= 0 and moves < _MOVES:
        state, after = states[level], states[level + 1]
        tactic, new = int(state[TRIED]) // n_modes, int(state[TRIED]) % n_modes
        state[TRIED] += 1
        if tactic == _TACTICS:
            level -= 1
            continue
        if new == state[MODE]:
            continue
        earliest = state[CLOCK] + (0.5 * limits.step if level else 0.0)
        earliest = max(earliest, release(limits, state, new) + limits.margin)
        first = np.ceil((earliest - limits.t[-1]) / limits.step)
        last = np.floor((deadline(limits, state) - limits.t[-1]) / limits.step)
        if first > last or (tactic == _EARLY and first == last):
            continue
        t = limits.t[-1] + (last if tactic == _LATE else first) * limits.step
        settle(limits, state, after, t)
        switch(limits, after, new)
        due = deadline(limits, after)
        if due == math.inf:
            return True
        if tactic == _TO_REST or due < t + limits.step:
            continue
        moves += 1
        deepest = level + 2 == len(states)
        if due > first_due + limits.step and (deepest or t >= limits.ahead):
            return True
        if not deepest:
            after[TRIED] = 0
            level += 1
    return False
