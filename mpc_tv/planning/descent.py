"""Improving a plan's predicted cost by moving its switches, while the rules hold."""

import ctypes
import time
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import address_of, read_clock
from mpc_tv.planning.rollout import Course, Trajectory, resume, simulate
from mpc_tv.rules import Limits
from mpc_tv.rules.jit import allocating_kernel, inner
from mpc_tv.rules.lookahead import _keeps

_CLOCK = ctypes.CFUNCTYPE(ctypes.c_double)(time.monotonic)


class Search(NamedTuple):
    course: Course
    limits: Limits
    previous: int
    modes: Ints
    best: Trajectory
    trial_modes: Ints
    trial: Trajectory
    starts: Ints
    kinds: Ints
    tolls: Floats
    budget: Floats  # merit, rollouts left, deadline
    clock: int
    work: Floats


def descend(
    course: Course, limits: Limits, previous: int, plans: Ints, tolls: Floats, rollouts: int, deadline: float | None, flags: int
) -> tuple[Floats, int]:
    """Improves each row of `plans` in place, and returns their merits."""
    until = np.inf if deadline is None else deadline
    return _descend_all(course, limits, previous, plans, tolls, rollouts, until, address_of(_CLOCK), flags)


@allocating_kernel
def _descend_all(course, limits, previous, plans, tolls, rollouts, deadline, clock, flags):
    count, n = plans.shape
    merits = np.empty(count)
    budget = np.array([0.0, rollouts, deadline])
    for row in range(count):
        modes = plans[row]
        search = Search(
            course, limits, previous, modes, simulate(course, modes), modes.copy(), simulate(course, modes),
            np.empty(n + 2, np.int64), np.empty(n + 2, np.int64), tolls, budget, clock, np.empty((64, len(limits.state))),
        )
        budget[0] = search.best.merits[n] + _toll(search, modes)
        _move_switches(search)
        if flags & 1:
            while _change_stays(search):
                _move_switches(search)
        merits[row] = budget[0]
    return merits, rollouts - int(budget[1])


@inner
def _toll(search, modes):
    total, mode = 0.0, search.previous
    for k in range(len(modes)):
        if modes[k] != mode and mode >= 0:
            total += search.tolls[k]
        mode = modes[k]
    return total


@inner
def _move_switches(search):
    stride = 1
    while stride * 16 <= len(search.modes):
        stride *= 2
    while stride:
        improved = False
        switch = 1
        while switch < _find_stays(search):
            for sign in (1, -1):
                step = sign * stride
                for neighbour, rest in ((0, 0), (step, 0), (-step, 0), (step, step)):
                    while _try_shift(search, switch, step, neighbour, rest):
                        improved = True
                        _find_stays(search)
            switch += 1
        if not improved:
            stride //= 2


@inner
def _find_stays(search):
    """Splits the plan into stays, and returns their number. A switch at the very start ends an empty one."""
    modes, starts, kinds = search.modes, search.starts, search.kinds
    starts[0], kinds[0] = 0, modes[0] if search.previous < 0 else search.previous
    count = 1
    for k in range(len(modes)):
        if modes[k] != kinds[count - 1]:
            starts[count], kinds[count] = k, modes[k]
            count += 1
    starts[count], kinds[count] = len(modes), -1
    starts[-1] = count
    return count


@inner
def _try_shift(search, switch, step, neighbour, rest):
    starts, kinds, trial = search.starts, search.kinds, search.trial_modes
    count = starts[-1]
    if switch + (neighbour != 0) + (rest != 0) >= count:
        return False
    end = len(trial)
    for stay in range(count - 1, -1, -1):
        shift = 0 if stay < switch else step if stay == switch else neighbour if stay == switch + 1 else rest
        start = min(max(starts[stay] + shift, 0), end)
        for k in range(start, end):
            trial[k] = kinds[stay]
        end = start
    return _try(search)


@inner
def _change_stays(search):
    n = len(search.modes)
    improved = False
    for mode in range(len(search.course.entries)):
        stay = 0
        while stay < _find_stays(search):
            improved |= _try_paint(search, search.starts[stay], search.starts[stay + 1], mode)
            stay += 1
        stride = max(1, n // 16)
        for start in range(0, n, stride):
            improved |= _try_paint(search, start, n, mode)
            length = 1
            while length <= n // 4:
                improved |= _try_paint(search, start, start + length, mode)
                length *= 2
    return improved


@inner
def _try_paint(search, start, end, mode):
    for k in range(len(search.modes)):
        search.trial_modes[k] = mode if start <= k < end else search.modes[k]
    return _try(search)


@inner
def _try(search):
    modes, trial_modes, best, trial, budget = search.modes, search.trial_modes, search.best, search.trial, search.budget
    n, first = len(modes), 0
    while first < n and modes[first] == trial_modes[first]:
        first += 1
    if first == n or budget[1] <= 0 or not _keeps(search.limits, trial_modes, search.work):
        return False
    budget[1] -= 1
    if budget[2] < np.inf and read_clock(search.clock) > budget[2]:
        budget[1] = 0
    _copy(best, trial, first, first + 1)
    merit = resume(search.course, trial_modes, first, trial) + _toll(search, trial_modes)
    if not merit < budget[0]:
        return False
    budget[0] = merit
    _copy(trial, best, first, n + 1)
    for k in range(first, n):
        modes[k] = trial_modes[k]
    return True


@inner
def _copy(source, target, start, end):
    for k in range(start, end):
        target.merits[k] = source.merits[k]
        for index in range(source.states.shape[1]):
            target.states[k, index] = source.states[k, index]
