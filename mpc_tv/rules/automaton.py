"""All rules as one timed automaton: the only form in which rounders and searches read them.

Its *state* is a flat array (`layout.py`): the time, the mode, and the few numbers that each rule remembers.
There are two transitions: `settle` lets time pass, and `switch` changes the mode.
A rule has up to two guards:

- on its *events*, the moves that it counts or delays: the next may come at t ≥ `opens`;
- on the modes *inside* it, whose stay it times: they may run until t ≤ `closes`.

A *stay* is an unbroken time in one mode or group of modes. Between two states of the same time and
mode, the one that is nowhere larger allows whatever the other allows; searches prune by that (`no_worse`).
`counting.py` has the guard on events, and how budgets count them.
"""

import math

from numba import int64

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.counting import count_events, crowds_out, opens, renew, spend, take_reserved
from mpc_tv.rules.jit import ZERO, Detached, inlined, inner, kernel
from mpc_tv.rules.layout import (
    AUTOMATON,
    CLOCK,
    CLOSED,
    DUTY,
    END,
    HEAD,
    MAX_STAY,
    MAX_TOTAL,
    MIN_STAY,
    MODE,
    OVER,
    QUOTA,
    START,
    STATE,
    TRIED,
    WINDOW,
    Automaton,
    debt,
    next_debt,
    period_at,
    period_start,
)
from mpc_tv.rules.tolerance import slack

__all__ = [
    "CLOCK",
    "CLOSED",
    "DUTY",
    "HEAD",
    "MAX_STAY",
    "MAX_TOTAL",
    "MIN_STAY",
    "MODE",
    "OVER",
    "QUOTA",
    "TRIED",
    "WINDOW",
    "Automaton",
    "breaks",
    "closes",
    "deadline",
    "held_switches",
    "mix",
    "no_worse",
    "opens",
    "permits",
    "release",
    "replay",
    "settle",
    "spend",
    "switch",
    "usage_key",
]


@inlined
def _events(automaton: Automaton, r: int, old: int, new: int) -> int:
    return ZERO + automaton.events[r, old, new]  # as a full integer, or its users would compile twice


@inlined
def closes(automaton: Automaton, r: int, state: Floats) -> float:
    """The latest time until which rule r allows the plant to be inside, from the state's time on."""
    return _call_closes(automaton.closes_at, (automaton, r, state)) if automaton.closes_at else math.inf


@Detached.taking(AUTOMATON, int64, STATE)
def find_closing(automaton: Automaton, r: int, state: Floats) -> float:
    rule, now = automaton.rules[r], state[CLOCK]
    if rule.kind == CLOSED:
        early = automaton.margin if now > automaton.t[0] else 0.0  # a call may come before the span's end
        for k in range(rule.first, rule.first + rule.size):
            start, end = automaton.spans[k, START], automaton.spans[k, END]
            if now - early < end - slack(rule.span, end):
                return start + slack(rule.span, start)
        return math.inf
    if rule.kind == DUTY:
        _, end, owed = next_debt(automaton, r, state)
        return end - owed + slack(rule.limit, end)
    if rule.kind not in (MAX_STAY, MAX_TOTAL):
        return math.inf
    due = now + (rule.limit - state[rule.first])
    due += slack(rule.limit, due)
    if rule.kind == MAX_TOTAL and rule.span < math.inf:
        number = period_at(automaton, r, now) + 1
        if due >= period_start(automaton, r, number):
            return _first_excess(automaton, r, number)
    return due


_call_closes = find_closing.call


@inlined
def _first_excess(automaton: Automaton, r: int, number: float) -> float:
    """When a stay that holds the start of this period would exceed the total of rule r."""
    rule = automaton.rules[r]
    if rule.rows:
        for k in range(rule.row + int(max(number, 0.0)), rule.row + rule.rows):  # days differ in length
            due = automaton.spans[k, START] + rule.limit
            if due + slack(rule.limit, due) < automaton.spans[k, END]:
                return due + slack(rule.limit, due)
        number = max(number, rule.rows)
    due = period_start(automaton, r, number) + rule.limit
    return due + slack(rule.limit, due) if rule.limit < rule.span else math.inf


@inlined
def settle(automaton: Automaton, source: Floats, state: Floats, t: float) -> None:
    """Make `state` what `source` becomes if no switch happens until t. The two may be one array."""
    _let_time_pass(automaton, source, state, t, -2 * automaton.margin)


@inner
def _let_time_pass(automaton: Automaton, source: Floats, state: Floats, t: float, least_owed: float) -> None:
    """`settle`. Running longer than a duty asks is forgotten below `least_owed`, so that states merge."""
    then, mode = source[CLOCK], int(source[MODE])
    for k in range(len(state)):
        state[k] = source[k]
    state[CLOCK] = t
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        k, since = rule.first, take_reserved(automaton, r, state, then) if rule.bookings else then
        if rule.kind in (WINDOW, MIN_STAY):
            for i in range(k, k + rule.size):  # all past times are alike, which lets searches merge states
                state[i] = max(state[i], t - 2 * automaton.margin)
        elif rule.kind == QUOTA:
            renew(automaton, r, state, since, t)
        elif rule.kind != CLOSED:
            period = period_at(automaton, r, t)
            passed = period - period_at(automaton, r, then)
            if passed > 0:
                state[k] = debt(automaton, r, period)[1] if rule.kind == DUTY else 0.0
            elapsed = max(t - (period_start(automaton, r, period) if passed > 0 else then), 0.0)
            if rule.kind == DUTY:
                state[k] = max(state[k] - (0.0 if automaton.inside[r, mode] else elapsed), least_owed)
            elif automaton.inside[r, mode]:
                state[k] += elapsed


@inner
def switch(automaton: Automaton, state: Floats, new: int) -> None:
    """Enter a mode at the state's time, whether or not the rules allow it."""
    now, old = state[CLOCK], int(state[MODE])
    if new == old:
        return
    state[MODE] = new
    state[OVER] += automaton.moves[old, new]
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        k = rule.first
        if rule.kind in (WINDOW, QUOTA) and automaton.events[r, old, new]:
            count_events(automaton, r, state, now, _events(automaton, r, old, new))
        elif rule.kind == MIN_STAY and automaton.inside[r, new] and not automaton.inside[r, old]:
            state[k] = min(now + rule.limit - slack(rule.limit, now), automaton.cutoff)
        elif rule.kind == MAX_STAY and not automaton.inside[r, new]:
            state[k] = 0.0


@inner
def breaks(automaton: Automaton, r: int, state: Floats, j: int, old: int, new: int) -> bool:
    """Whether `new` in interval j, after `old`, breaks rule r. The state is that at t[j]."""
    count = _events(automaton, r, old, new)
    if count and opens(automaton, r, state, count) > automaton.t[j] - (automaton.margin if j else 0.0):
        return True
    if count and automaton.rules[r].bookings and crowds_out(automaton, r, state, count):
        return True
    return automaton.inside[r, new] and closes(automaton, r, state) - automaton.margin < automaton.t[j + 1]


@inner
def permits(automaton: Automaton, state: Floats, j: int, old: int, new: int) -> bool:
    """Whether `new` in interval j, after `old`, keeps the cap and every rule that is not waived."""
    if old >= 0 and old != new and state[OVER] + automaton.moves[old, new] > 0:
        return False
    for r in range(len(automaton.rules)):
        if breaks(automaton, r, state, j, old, new) and not (
            len(automaton.waived) and automaton.waived[j, r]
        ):
            return False
    return True


@inner
def release(automaton: Automaton, state: Floats, new: int) -> float:
    """The earliest time at which all rules allow a switch from the state's mode to `new`."""
    earliest = -math.inf
    for r in range(len(automaton.rules)):
        count = _events(automaton, r, int(state[MODE]), new)
        if count:
            earliest = max(earliest, opens(automaton, r, state, count))
    return earliest


@inner
def deadline(automaton: Automaton, state: Floats) -> float:
    """The latest time until which all rules allow the state's mode to go on."""
    latest = math.inf
    for r in range(len(automaton.rules)):
        if automaton.inside[r, int(state[MODE])]:
            latest = min(latest, closes(automaton, r, state))
    return latest - automaton.margin


@inner
def no_worse(state: Floats, other: Floats) -> bool:
    """Whether `state` allows all that `other`, of the same time, does."""
    k = OVER
    while k < len(state) and state[k] <= other[k]:
        k += 1
    return k == len(state) and state[MODE] == other[MODE]


@inner
def held_switches(automaton: Automaton, state: Floats) -> float:
    """The switches that are still held against budgets at the state's time, summed over the budgets.

    An event in a sliding window counts by the share of the window that it still blocks. One in a fixed
    period or a total counts 1 while that period lasts, and one that was carried over counts −1.
    """
    held = 0.0
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        if rule.kind == WINDOW:
            for i in range(rule.first, rule.first + rule.size):
                held += max(state[i] - state[CLOCK], 0.0) / rule.span
        elif rule.kind == QUOTA and 0 < rule.limit < math.inf:
            held += state[rule.first]
    return held


@inner
def usage_key(automaton: Automaton, state: Floats) -> int:
    """A hash, never negative, of the mode and the coarse use of each rule.

    That is the number of events that a budget still holds, whether a minimum stay is running, and the
    quarter of a time limit that is used, or of a duty that is owed.
    """
    key = int(state[MODE]) + 2
    for r in range(len(automaton.rules)):
        rule, use = automaton.rules[r], 0
        if rule.kind in (WINDOW, MIN_STAY):
            for i in range(rule.first, rule.first + rule.size):
                use += state[i] > state[CLOCK]
        elif rule.kind == CLOSED or not 0 < rule.limit < math.inf:
            continue
        elif rule.kind == QUOTA:
            use = int(state[rule.first])
        elif rule.kind == DUTY:  # 0 only once it is met
            use = math.ceil(4 * max(state[rule.first], 0.0) / rule.limit - 1e-9)
        else:
            use = int(4 * state[rule.first] / rule.limit + 1e-9)
        key = mix(mix(key, r), use)
    return key & (2**62 - 1)


@inlined
def mix(code: int, number: int) -> int:
    """One step of a hash over whole numbers."""
    code = (code + number) * 0x2545F4914F6CDD1D
    return code ^ (code >> 32)


@kernel
def replay(
    automaton: Automaton, state: Floats, times: Floats, modes: Ints, doubts: Floats, others: Ints
) -> None:
    """Run modes[k] from times[k] to times[k + 1].

    Upper limits count doubts[k] as spent in it too, and a duty takes it off the stay before.
    `others` is (modes, rules), or has no rows: the events at times[k] of actuators that it does not follow.
    """
    _let_time_pass(automaton, state, state, times[0], -math.inf)
    for k in range(len(modes) + 1):
        for r in range(len(automaton.rules)):
            rule = automaton.rules[r]
            if rule.kind == DUTY:
                if k < len(modes) and automaton.inside[r, modes[k]] > automaton.inside[r, int(state[MODE])]:
                    state[rule.first] += min(doubts[k], times[k] - times[k - 1]) if k else doubts[k]
                _, whole = debt(automaton, r, period_at(automaton, r, times[k]))
                state[rule.first] = min(state[rule.first], whole)
            elif k and rule.kind in (MAX_STAY, MAX_TOTAL) and automaton.inside[r, modes[k - 1]]:
                state[rule.first] += doubts[k - 1]
        if k < len(modes):
            switch(automaton, state, modes[k])
            if len(others):
                spend(automaton, state, others[k])
            _let_time_pass(automaton, state, state, times[k + 1], -math.inf)
    settle(automaton, state, state, state[CLOCK])
