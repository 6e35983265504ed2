"""Depth-first search: a plan built interval by interval, with a way back out of dead ends.

The caller picks the order in which modes are tried: `extend` accepts or refuses each, and where
all are refused, `retreat` marks the spot so that no later attempt is let into it again.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.automaton import MODE, Automaton, deadline, no_worse, permits, settle, switch
from mpc_tv.rules.duties import duty_lost, has_duties
from mpc_tv.rules.jit import inlined, inner
from mpc_tv.rules.lookahead import can_go_on, trapped, work_space
from mpc_tv.rules.references import by_reference

_DEAD_END_FLOATS = 2_000_000  # memory for dead ends, which is also the search's work limit
_COMPARISONS = 100  # per dead end that fits into that memory
_STORED, _COMPARED = range(2)


@by_reference
class Trail(NamedTuple):
    """The automaton's states along the plan so far, and the dead ends that were met on the way."""

    row: Ints  # (N + 1,): the row of `states` in force when interval j begins
    states: Floats  # as they were just after each switch
    due: Floats  # the deadline of each
    dead: Floats  # states from which no plan goes on
    newest: Ints  # (N + 1,): the last dead state stored at t[j], or 0 for none
    older: Ints  # for each dead state, the one stored before it at the same time
    work: Ints  # dead states stored, and compared
    spare: Floats


def new_trail(automaton: Automaton) -> Trail:
    points, size = len(automaton.t), len(automaton.state)
    capacity = max(_DEAD_END_FLOATS // size, 2 * points) if automaton.can_force else 2
    return Trail(
        np.zeros(points, np.int64),
        np.empty((points + 1, size)),
        np.empty(points + 1),
        np.empty((capacity, size)),
        np.zeros(points, np.int64),
        np.empty(capacity, np.int64),
        np.zeros(2, np.int64),
        work_space(automaton),
    )


@inner
def begin(automaton: Automaton, trail: Trail) -> None:
    """Start a plan. Dead ends found on the way to earlier plans stay known."""
    settle(automaton, automaton.state, trail.states[0], automaton.t[0])
    trail.due[0] = -math.inf if automaton.state[MODE] < 0 else deadline(automaton, trail.states[0])


@inlined
def free_until(automaton: Automaton, trail: Trail, j: int) -> float:
    """Until when the mode before interval j can go on without a call of `extend`."""
    return -math.inf if trail.work[_STORED] else min(trail.due[trail.row[j]], automaton.t[-2])


@inner
def extend(automaton: Automaton, trail: Trail, j: int, new: int) -> bool:
    """Put `new` into interval j, unless that breaks a rule or leads into a known dead end."""
    row = trail.row[j]
    old = int(trail.states[row, MODE])
    if new != old or automaton.t[j + 1] > trail.due[row]:
        state = trail.states[row + 1]
        settle(automaton, trail.states[row], state, automaton.t[j])
        if not permits(automaton, state, j, old, new):
            return False
        if new != old:
            row += 1
            switch(automaton, state, new)
            trail.due[row] = deadline(automaton, state)
            if trail.due[row] < math.inf and trapped(automaton, state):
                return False
    trail.row[j + 1] = row
    entry, last = trail.newest[j + 1], j + 2 == len(automaton.t)
    duties = trail.due[row] < math.inf and has_duties(automaton)
    if entry or last or duties:
        settle(automaton, trail.states[row], trail.spare[0], automaton.t[j + 1])
    if duties and duty_lost(automaton, trail.spare[0]):
        return False
    while entry:
        trail.work[_COMPARED] += 1
        if no_worse(trail.dead[entry], trail.spare[0]):
            return False
        entry = trail.older[entry]
    return not last or can_go_on(automaton, trail.spare)


@inlined
def exhausted(trail: Trail) -> bool:
    """Whether the work limit is reached."""
    return trail.work[_STORED] + 1 == len(trail.dead) or trail.work[_COMPARED] > _COMPARISONS * len(
        trail.dead
    )


@inner
def retreat(automaton: Automaton, trail: Trail, j: int) -> bool:
    """Note that no mode fits into interval j. False if there is no way back, or no work left."""
    if j == 0 or exhausted(trail):
        return False
    trail.work[_STORED] += 1
    entry = trail.work[_STORED]
    settle(automaton, trail.states[trail.row[j]], trail.dead[entry], automaton.t[j])
    older = trail.newest[j]
    while older and no_worse(trail.dead[entry], trail.dead[older]):  # the new entry covers it
        older = trail.older[older]
    trail.older[entry] = older
    trail.newest[j] = entry
    return True
