"""The automaton's events: when a rule allows the next, and how a budget counts them.

A budget may be shared with actuators that the automaton does not follow (`joint.py`). Their planned moves
are *reserved* events. These enter the state as their time passes, and an own event must leave room for the
later ones.
"""

import math

import numpy as np
from numba import float64, int64

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.jit import Detached, inlined, inner, kernel
from mpc_tv.rules.layout import (
    AUTOMATON,
    CLOCK,
    COUNT,
    QUOTA,
    STATE,
    WHEN,
    WINDOW,
    Automaton,
    period_at,
    period_start,
)
from mpc_tv.rules.tolerance import slack


@inner
def opens(automaton: Automaton, r: int, state: Floats, count: int) -> float:
    """The earliest time at which rule r allows so many events at once."""
    rule = automaton.rules[r]
    if rule.kind != QUOTA:
        return state[rule.first + count - 1] if count <= rule.size else math.inf
    left = rule.limit - state[rule.first]
    if count <= left:
        return -math.inf
    if rule.limit == 0 or rule.span == math.inf or count > rule.limit + rule.carry:
        return math.inf
    periods = max(np.ceil((count - max(left, 0.0)) / rule.limit), 1.0)  # more than 1 to save up for it
    border = period_start(automaton, r, period_at(automaton, r, state[CLOCK]) + periods)
    return border - 0.5 * slack(rule.span, border)


@inlined
def crowds_out(automaton: Automaton, r: int, state: Floats, count: int) -> bool:
    """Whether so many events at the state's time would leave budget r too little for its reserved ones."""
    return _call_crowds_out(automaton.crowds_out_at, (automaton, r, state, count)) > 0


@Detached.taking(AUTOMATON, int64, STATE, int64)
def find_crowding(automaton: Automaton, r: int, state: Floats, count: int) -> float:
    rule, now = automaton.rules[r], state[CLOCK]
    left, then, taken = rule.limit - state[rule.first] - count, now, 0.0
    for k in range(rule.booked, rule.booked + rule.bookings):
        when, more = automaton.spans[k, WHEN], automaton.spans[k, COUNT]
        if when <= now:
            continue
        if rule.kind == WINDOW:  # each window that holds these events and ends with a reserved one
            if when - automaton.margin >= now + rule.span - slack(rule.span, now):
                return False
            taken += more
            if opens(automaton, r, state, count + int(taken)) > when - automaton.margin:
                return True
        else:
            passed = period_at(automaton, r, when) - period_at(automaton, r, then)
            if passed > 0 and left + (passed - 1) * rule.limit >= rule.carry:
                return False  # as much is carried over as without these events
            left, then = left + (passed * rule.limit if passed else 0.0) - more, when
            if left < 0:
                return True
    return False


@inlined
def renew(automaton: Automaton, r: int, state: Floats, then: float, t: float) -> None:
    """Start quota r afresh if a period has begun between the two times."""
    rule = automaton.rules[r]
    passed = period_at(automaton, r, t) - period_at(automaton, r, then)
    if passed > 0:
        unused = max(rule.limit - state[rule.first], 0.0) + (passed - 1) * rule.limit
        state[rule.first] = -min(unused, rule.carry)


@inlined
def take_reserved(automaton: Automaton, r: int, state: Floats, then: float) -> float:
    """Spend budget r's reserved events after `then`, up to the state's time. Returns the last one's time."""
    return _call_take_reserved(automaton.take_reserved_at, (automaton, r, state, then))


@Detached.taking(AUTOMATON, int64, STATE, float64)
def spend_reserved(automaton: Automaton, r: int, state: Floats, then: float) -> float:
    rule = automaton.rules[r]
    for k in range(rule.booked, rule.booked + rule.bookings):
        when = automaton.spans[k, WHEN]
        if then < when <= state[CLOCK]:
            if rule.kind == QUOTA:
                renew(automaton, r, state, then, when)
            count_events(automaton, r, state, when, int(automaton.spans[k, COUNT]))
            then = when
    return then


@inlined
def count_events(automaton: Automaton, r: int, state: Floats, t: float, count: int) -> None:
    """Count events at time t against budget r."""
    rule = automaton.rules[r]
    if rule.kind == QUOTA:
        state[rule.first] += count
        return
    end, leaves = rule.first + rule.size, min(t + rule.span - slack(rule.span, t), automaton.cutoff)
    for i in range(rule.first, end):
        state[i] = state[i + count] if i + count < end else leaves


@kernel
def spend(automaton: Automaton, state: Floats, counts: Ints) -> None:
    """Count so many events against each rule, at the state's time. Only a budget has any."""
    for r in range(len(counts)):
        if counts[r]:
            count_events(automaton, r, state, state[CLOCK], counts[r])


_call_crowds_out, _call_take_reserved = find_crowding.call, spend_reserved.call
