"""Whether a plan keeps the rules, and leaves a way to go on keeping them after its end."""

import math

import numpy as np
from numba import float64

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.automaton import (
    CLOCK,
    MODE,
    OVER,
    TRIED,
    Automaton,
    closes,
    deadline,
    opens,
    permits,
    release,
    settle,
    switch,
)
from mpc_tv.rules.duties import LANDMARKS, duty_lost, has_duties, moment_to_try
from mpc_tv.rules.jit import ZERO, Detached, allocating_kernel, inlined, inner
from mpc_tv.rules.layout import AUTOMATON, STATE

DEPTH = 64  # rows of work space, and so the most switches that the look-ahead tries in a row
_MOVES = 400  # the most that it tries in all
_TO_REST, _LATE, _EARLY, _TACTICS = range(4)  # the moments at which it tries each switch


@allocating_kernel
def keeps(automaton: Automaton, modes: Ints) -> bool:
    """Whether the plan keeps every rule and does not end in a dead end."""
    return keeps_in(automaton, modes, np.empty((DEPTH if automaton.step else 1, len(automaton.state))))


def work_space(automaton: Automaton) -> Floats:
    return np.empty((DEPTH, len(automaton.state)))


@inner
def keeps_in(automaton: Automaton, modes: Ints, states: Floats) -> bool:
    """`keeps` for kernels that cannot allocate: `states` comes from `work_space`."""
    state = states[0]
    settle(automaton, automaton.state, state, automaton.t[0])
    old, due = int(state[MODE]), -math.inf
    for j in range(len(modes)):
        new = modes[j]
        if new != old or automaton.t[j + 1] > due:
            settle(automaton, state, state, automaton.t[j])
            if not permits(automaton, state, j, old, new):
                return False
            switch(automaton, state, new)
            old, due = new, deadline(automaton, state)
    settle(automaton, state, state, automaton.t[-1])
    return can_go_on(automaton, states)


@inlined
def trapped(automaton: Automaton, state: Floats) -> bool:
    """Whether the state is in one of the commonest dead ends, which can be seen early.

    These are that a stay must end before any way out of it is allowed, and that a duty can no longer be met.
    The second also arises without a switch, by staying idle for too long.
    """
    if not automaton.trapped_at or len(automaton.waived):
        return False
    return _call_trapped(automaton.trapped_at, (automaton, state)) > 0


@Detached.taking(AUTOMATON, STATE)
def find_trap(automaton: Automaton, state: Floats) -> float:
    due = deadline(automaton, state)
    if due == math.inf:
        return False
    if duty_lost(automaton, state):
        return True
    if due >= automaton.t[-1] and not automaton.step:
        return False
    if state[OVER] >= 0 and due < automaton.t[-1]:
        return True
    if automaton.events.shape[2] > 2 and _shut_in(automaton, state):
        return True
    for new in range(automaton.events.shape[2]):
        if new != state[MODE] and max(release(automaton, state, new), state[CLOCK]) <= due:
            return False
    return True


@inlined
def _shut_in(automaton: Automaton, state: Floats) -> bool:
    """Whether a group of modes must be left before a rule that delays all its exits opens.

    Moves inside the group, such as those of other actuators, are then allowed but never help.
    """
    for r in range(len(automaton.rules)):
        gates, q = automaton.rules[r].gates, ZERO
        if gates and automaton.inside[r, int(state[MODE])]:
            due = closes(automaton, r, state) - automaton.margin
            while gates and (automaton.step or due < automaton.t[-1]):
                if gates & 1 and opens(automaton, q, state, ZERO + 1) > due:
                    return True
                gates, q = gates >> 1, q + 1
    return False


@inlined
def can_go_on(automaton: Automaton, states: Floats) -> bool:
    """Whether the plant can go on from states[0], at the plan's end. The other rows are work space.

    It can if it reaches a mode in which it may rest for good. Failing that, it must last through
    the look-ahead. Only the first and the last moment for each switch are tried and, with a duty, the
    landmarks between them.
    """
    return not automaton.step or _call_way_on(automaton.way_on_at, (automaton, states)) > 0


@Detached.taking(AUTOMATON, float64[:, ::1])
def find_way_on(automaton: Automaton, states: Floats) -> float:
    first_due = deadline(automaton, states[0])
    if first_due == math.inf:
        return True
    duties = has_duties(automaton)
    if duty_lost(automaton, states[0]):
        return False
    n_modes, tactics = automaton.events.shape[2], _TACTICS + (LANDMARKS if duties else 0)
    level = moves = 0
    states[0, TRIED] = 0
    while level >= 0 and moves < _MOVES:
        state, after = states[level], states[level + 1]
        tactic, new = int(state[TRIED]) // n_modes, int(state[TRIED]) % n_modes
        state[TRIED] += 1
        if tactic == tactics:
            level -= 1
            continue
        if new == state[MODE]:
            continue
        earliest = state[CLOCK] + (0.5 * automaton.step if level else 0.0)
        earliest = max(earliest, release(automaton, state, new) + automaton.margin)
        first = np.ceil((earliest - automaton.t[-1]) / automaton.step)
        last = np.floor((deadline(automaton, state) - automaton.t[-1]) / automaton.step)
        if first > last:
            continue
        if duties and tactic != _TO_REST:
            steps = moment_to_try(automaton, state, new, tactic - _LATE, first, last)
        else:
            steps = last if tactic == _LATE else -1.0 if tactic == _EARLY and first == last else first
        if steps < first:
            continue
        t = automaton.t[-1] + steps * automaton.step
        settle(automaton, state, after, t)
        switch(automaton, after, new)
        due = deadline(automaton, after)
        if due == math.inf:
            return True
        if tactic == _TO_REST or due < t + automaton.step or duty_lost(automaton, after):
            continue
        moves += 1
        deepest = level + 2 == len(states)
        if due > first_due + automaton.step and (deepest or t >= automaton.ahead):
            return True
        if not deepest:
            after[TRIED] = 0
            level += 1
    return False


_call_trapped, _call_way_on = find_trap.call, find_way_on.call
