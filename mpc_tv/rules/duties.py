"""Seeing early that a duty can no longer be met.

A *duty* is a least running time in each period. Its own guard in the automaton objects only once the rest
of the period is shorter than the time owed. Other rules can lose it much sooner, so this module bounds
the time that its modes can still run before the period's end:

- they run only in *open stretches*, between the spans in which they are unavailable;
- with stays of at most U and pauses of at least P, a stretch of length ℓ holds n = ⌊(ℓ + P) / (U + P)⌋
  stays of length U, and one of ℓ − n (U + P). One shorter than the least stay holds none;
- with K starts left, only the K longest of all these stays can be had, and the rest of the current one;
- no more than a largest total leaves.

Only rules that apply to all of the duty's modes are used, and each estimate errs upwards. So the bound
never rejects a state from which the duty can be met.

A duty also gives the look-ahead more moments at which to try a switch. These *landmarks* are where a mode
becomes available, a period begins, or a duty is met.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from mpc_tv.arrays import Floats
from mpc_tv.rules.automaton import (
    CLOCK,
    CLOSED,
    DUTY,
    MAX_STAY,
    MAX_TOTAL,
    MIN_STAY,
    MODE,
    OVER,
    QUOTA,
    WINDOW,
    Automaton,
    opens,
)
from mpc_tv.rules.jit import ZERO, Detached, inlined, inner
from mpc_tv.rules.layout import AUTOMATON, END, START, STATE, next_debt, period_at, period_start
from mpc_tv.rules.tolerance import slack

LANDMARKS = 16  # that the look-ahead tries for each switch
_SUMS = 100  # rounding errors that may add up in the bound


class Leeway(NamedTuple):
    """What the other rules leave to a duty's modes, in the time in which a debt must be run off."""

    earliest: float  # the next start
    starts: float  # K
    longest: float  # U
    pause: float  # P
    shortest: float  # the least stay
    rest: float  # how much longer the current stay may last
    total: float


@inlined
def has_duties(automaton: Automaton) -> bool:
    return automaton.shortfall_at != 0


@inlined
def duty_lost(automaton: Automaton, state: Floats) -> bool:
    """Whether some duty cannot be met from this state without breaking another rule."""
    if not has_duties(automaton) or len(automaton.waived):
        return False
    return _call_shortfall(automaton.shortfall_at, (automaton, state)) > 0


@inlined
def moment_to_try(
    automaton: Automaton, state: Floats, new: int, attempt: int, first: float, last: float
) -> float:
    """For the look-ahead; see `find_moment`."""
    return _call_moment(automaton.moment_at, (automaton, state, new, attempt, first, last))


@Detached.taking(AUTOMATON, STATE)
def find_shortfall(automaton: Automaton, state: Floats) -> float:
    """By how much the first duty that cannot be met falls short at least; 0 if there is none."""
    for r in range(len(automaton.rules)):
        if automaton.rules[r].kind != DUTY:
            continue
        start, end, owed = next_debt(automaton, r, state)
        if end == math.inf:
            continue
        tolerance = _SUMS * slack(automaton.rules[r].limit, end)
        owed = min(owed, end - start)  # what is overdue already is no plan's fault
        if not automaton.step and end > automaton.t[-1]:  # no rule stands in the way after the plan's end
            owed, end = owed - (end - max(start, automaton.t[-1])), automaton.t[-1]
        if owed > tolerance:
            missing = owed - _most_time(automaton, r, state, start, end, tolerance)
            if missing > tolerance:
                return missing
    return 0.0


@inner
def _most_time(
    automaton: Automaton, r: int, state: Floats, start: float, end: float, tolerance: float
) -> float:
    """The bound on the time that the modes of duty r can run between `start` and `end`."""
    earliest, starts, longest, pause, shortest, rest, total = _leeway(automaton, r, state, start, end)
    now, most = state[CLOCK], 0.0
    running = not automaton.inside[r, int(state[MODE])]
    if state[MODE] < 0 or (running and start > now):  # a stay that is no start may be under way at `start`
        earliest, starts, shortest = now, starts + 1, 0.0
    elif running:
        opened, shut = _open_stretch(automaton, r, now)
        if opened <= now + tolerance:
            most = max(min(rest, min(shut, end) - now), 0.0)
            start = now + most + pause
    elif earliest < start:
        starts += 1

    below = math.inf
    while starts > 0:  # each round takes the longest stays that are left
        size, count, shut = 0.0, 0.0, earliest
        while shut < end:
            opened, shut = _open_stretch(automaton, r, shut)
            length = min(shut, end) - max(opened, start)
            if length <= 0 or (shut < end and shut - opened < shortest - tolerance):
                continue
            whole = np.floor((length + pause) / (longest + pause))
            last = length - whole * (longest + pause) if whole else length
            for stay, number in ((longest, whole), (last, 1.0)):
                if number and 0 < stay < below and stay >= size:
                    size, count = stay, number + (count if stay == size else 0.0)
        if not count:
            break
        most += size * min(count, starts)
        starts, below = starts - count, size
    return min(most, total)


@inner
def _leeway(automaton: Automaton, r: int, state: Floats, start: float, end: float) -> Leeway:
    earliest, pause, shortest = state[CLOCK], 0.0, 0.0
    longest = rest = total = starts = math.inf
    # Of n switches in and out, every other one is a start: the first too, if the modes may be idle.
    first = 1 if automaton.inside[r, int(state[MODE])] or state[MODE] < 0 or start > state[CLOCK] else 0
    if end <= automaton.t[-1]:
        starts = np.floor((first - state[OVER]) / 2)
    for q in range(len(automaton.rules)):
        rule = automaton.rules[q]
        if rule.kind == MAX_STAY and _confines(automaton, q, r):
            longest, rest = min(longest, rule.limit), min(rest, rule.limit - state[rule.first])
        elif rule.kind == MAX_TOTAL and _confines(automaton, q, r):
            total = min(total, _left(automaton, q, state, start, end))
        elif rule.kind in (WINDOW, QUOTA, MIN_STAY):
            on_starts, on_stops = _watches(automaton, q, r)
            if on_starts:
                earliest = max(earliest, opens(automaton, q, state, ZERO + 1))
            if rule.kind == MIN_STAY:
                pause = max(pause, rule.limit if on_starts else 0.0)
                shortest = max(shortest, rule.limit if on_stops else 0.0)
            elif on_starts:
                events = _left(automaton, q, state, start, end)
                starts = min(starts, np.floor((first + events) / 2) if on_stops else events)
    return Leeway(earliest, max(starts, 0.0), longest, pause, shortest, rest, total)


@inner
def _left(automaton: Automaton, q: int, state: Floats, start: float, end: float) -> float:
    """The most events, or the most time, that rule q allows between `start` and `end`."""
    rule, left = automaton.rules[q], 0.0
    if rule.kind == WINDOW:  # each place in the window can be used once in each of its lengths
        for i in range(rule.first, rule.first + rule.size):
            left += max(np.ceil((end - max(state[i], start)) / rule.span), 0.0)
        return left
    left = max(rule.limit - state[rule.first], 0.0)
    if rule.span == math.inf:
        return left
    period = period_at(automaton, q, start)
    if period > period_at(automaton, q, state[CLOCK]):
        left = rule.limit + rule.carry
    last = period_at(automaton, q, end - 2 * slack(rule.span, end))
    return left + rule.limit * max(last - period, 0.0)


@inner
def _open_stretch(automaton: Automaton, r: int, t: float) -> tuple[float, float]:
    """From when to when, at t or next after it, no rule closes the modes of duty r."""
    moved, shut = True, math.inf
    while moved:
        moved, shut = False, math.inf
        for q in range(len(automaton.rules)):
            rule = automaton.rules[q]
            if rule.kind == CLOSED and _confines(automaton, q, r):
                for k in range(rule.first, rule.first + rule.size):
                    if t < automaton.spans[k, START]:
                        shut = min(shut, automaton.spans[k, START])
                        break
                    if t < automaton.spans[k, END]:
                        moved, t = True, automaton.spans[k, END]
    return t, shut


@inlined
def _confines(automaton: Automaton, q: int, r: int) -> bool:
    """Whether rule q times all the modes of duty r: those that are not inside r."""
    confined = True
    for mode in range(automaton.events.shape[2]):
        confined &= automaton.inside[q, mode] or automaton.inside[r, mode]
    return confined


@inlined
def _watches(automaton: Automaton, q: int, r: int) -> tuple[bool, bool]:
    """Whether every start of the modes of duty r is an event of rule q, and whether every stop is."""
    on_starts = on_stops = True
    for idle in range(automaton.events.shape[2]):
        for working in range(automaton.events.shape[2] if automaton.inside[r, idle] else 0):
            if not automaton.inside[r, working]:
                on_starts &= automaton.events[q, idle, working] > 0
                on_stops &= automaton.events[q, working, idle] > 0
    return on_starts, on_stops


@Detached.taking(AUTOMATON, STATE, int64, int64, float64, float64)
def find_moment(
    automaton: Automaton, state: Floats, new: int, attempt: int, first: float, last: float
) -> float:
    """When to switch at this attempt, in steps after the plan's end; before `first` if there is no such try.

    A switch that serves a duty is tried as soon as that is owed, since early running leaves the most
    room. Any other is tried as late as allowed. Then come the landmarks in order, and last the extremes.
    """
    mode, owed_from = int(state[MODE]), math.inf
    for r in range(len(automaton.rules)):
        if automaton.rules[r].kind == DUTY and automaton.inside[r, mode] != automaton.inside[r, new]:
            start, end, _ = next_debt(automaton, r, state)
            if automaton.inside[r, mode] and end < math.inf:
                owed_from = min(owed_from, start)
            elif automaton.inside[r, new] and start == state[CLOCK]:  # it would interrupt another duty
                owed_from = math.inf
                break
    serves = owed_from < math.inf
    if attempt == (LANDMARKS if serves else 0):
        return last
    steps = max(_steps_to(automaton, owed_from), first) if serves else first
    if attempt > LANDMARKS:
        return -1.0 if first == last or (serves and steps == first) else first
    for _ in range(attempt):
        if steps >= last:
            break
        landmark = _next_landmark(automaton, state, new, automaton.t[-1] + steps * automaton.step)
        steps = max(_steps_to(automaton, landmark), steps + 1)
    return steps if steps < last else -1.0


@inner
def _steps_to(automaton: Automaton, t: float) -> float:
    return (
        math.inf
        if t == math.inf
        else np.ceil((t - automaton.t[-1] - slack(automaton.step, t) / 2) / automaton.step)
    )


@inner
def _next_landmark(automaton: Automaton, state: Floats, new: int, t: float) -> float:
    """The first time after t at which `new` becomes available, a period begins, or a duty is met."""
    landmark, t = math.inf, t + slack(automaton.step, t)
    for r in range(len(automaton.rules)):
        rule = automaton.rules[r]
        if rule.kind == CLOSED and automaton.inside[r, new]:
            for k in range(rule.first, rule.first + rule.size):
                if automaton.spans[k, END] + automaton.margin > t:
                    landmark = min(landmark, automaton.spans[k, END] + automaton.margin)
                    break
        elif rule.kind in (QUOTA, MAX_TOTAL, DUTY):
            landmark = min(landmark, period_start(automaton, r, period_at(automaton, r, t) + 1))
        if rule.kind == DUTY and not automaton.inside[r, int(state[MODE])]:
            start, _, owed = next_debt(automaton, r, state)
            if start + owed > t:
                landmark = min(landmark, start + owed)
    return landmark


_call_shortfall, _call_moment = find_shortfall.call, find_moment.call
