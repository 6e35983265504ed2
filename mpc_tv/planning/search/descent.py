"""Lowering a plan's predicted cost by small changes, while the rules hold."""

import ctypes
import time
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import address_of, read_clock
from mpc_tv.planning.rollout import RolloutData, Trajectory, new_trajectory, resume
from mpc_tv.rules import Automaton
from mpc_tv.rules.jit import ZERO, inner, kernel
from mpc_tv.rules.lookahead import keeps_in, work_space

_CLOCK = ctypes.CFUNCTYPE(ctypes.c_double)(time.monotonic)
_CLOCK_ADDRESS = address_of(_CLOCK)

# Rows of Walk.plans. A stay is a run of intervals in one mode.
BEST, TRIAL, STARTS, MODES = range(4)


class Walk(NamedTuple):
    """A descent's problem and work space."""

    course: RolloutData
    automaton: Automaton
    previous: int
    deadline: float
    clock: int
    plans: Ints
    best: Trajectory
    trial: Trajectory
    work: Floats
    left: Ints  # one number: rollouts


class Descent:
    """For one course and its limits; any number of starts."""

    def __init__(self, course: RolloutData, automaton: Automaton, deadline: float | None) -> None:
        self._n = n = len(course.data)
        self._arguments = (
            course,
            automaton,
            automaton.previous,
            np.inf if deadline is None else deadline,
            _CLOCK_ADDRESS,
            np.zeros((4, n + 2), np.int64),
            new_trajectory(course),
            new_trajectory(course),
            work_space(automaton),
            np.zeros(1, np.int64),
        )

    def improve(self, modes: Ints, stride: int, rollouts: int, reshape: bool) -> tuple[float, Ints]:
        """The merit and the plan where no change helps, or where rollouts or time run out.

        Switches move by `stride` intervals, then by half of that, down to one. With `reshape`, stays are
        also inserted, removed and given other modes.
        """
        walk = Walk(*self._arguments)
        walk.plans[BEST, : self._n], walk.left[0] = modes, rollouts
        _descend(walk, stride, reshape)
        return walk.best.merit, walk.plans[BEST, : self._n].copy()


@kernel
def _descend(walk: Walk, stride: int, reshape: bool) -> None:
    resume(walk.course, walk.plans[BEST, :-2], ZERO, walk.best)
    while walk.left[0] > 0:
        _move_switches(walk, stride)
        if not (reshape and _reshape(walk)):
            break


@inner
def _move_switches(walk: Walk, stride: int) -> None:
    """One switch alone, with or against the next one, or with all later ones."""
    plans = walk.plans
    stays = _find_stays(plans, walk.previous)
    while stride and walk.left[0] > 0:
        improved, switch = False, ZERO + 1
        while switch < stays:
            for step in (stride, -stride):
                for neighbour, rest in ((ZERO, ZERO), (step, ZERO), (-step, ZERO), (step, step)):
                    while _shift(plans, stays, switch, step, neighbour, rest) and _accept(walk):
                        improved, stays = True, _find_stays(plans, walk.previous)
            switch += 1
        if not improved:
            stride //= 2


@inner
def _reshape(walk: Walk) -> bool:
    plans, n, improved = walk.plans, len(walk.course.data), False
    for mode in range(len(walk.course.entries)):
        stay = 0
        while stay < _find_stays(plans, walk.previous):
            _paint(plans, plans[STARTS, stay], plans[STARTS, stay + 1], mode)
            improved |= _accept(walk)
            stay += 1
        for start in range(0, n, max(1, n // 16)):
            length = 1
            while length < 2 * n:
                _paint(plans, start, start + length, mode)
                improved |= _accept(walk)
                length *= 2 if length <= n // 8 else 16  # after the short stays, one to the end
    return improved


@inner
def _accept(walk: Walk) -> bool:
    """Makes the trial plan the best one if it is legal and better. It is simulated from its first change."""
    best, trial = walk.plans[BEST, :-2], walk.plans[TRIAL, :-2]
    n, first = len(best), ZERO
    while first < n and best[first] == trial[first]:
        first += 1
    if first == n or walk.left[0] <= 0 or not keeps_in(walk.automaton, trial, walk.work):
        return False
    walk.left[0] -= 1
    if walk.deadline < np.inf and read_clock(walk.clock) > walk.deadline:
        walk.left[0] = 0
    _copy(walk.best, walk.trial, first, first + 1)
    if not resume(walk.course, trial, first, walk.trial) < walk.best.merits[n]:
        return False
    _copy(walk.trial, walk.best, first, n + 1)
    for k in range(first, n):
        best[k] = trial[k]
    return True


@inner
def _find_stays(plans: Ints, previous: int) -> int:
    """Splits the best plan into stays, and returns their number. A switch at its start ends an empty one."""
    n, count = plans.shape[1] - 2, 1
    plans[STARTS, 0], plans[MODES, 0] = 0, plans[BEST, 0] if previous < 0 else previous
    for k in range(n):
        if plans[BEST, k] != plans[MODES, count - 1]:
            plans[STARTS, count], plans[MODES, count] = k, plans[BEST, k]
            count += 1
    plans[STARTS, count] = n
    return count


@inner
def _shift(plans: Ints, stays: int, switch: int, step: int, neighbour: int, rest: int) -> bool:
    """Writes the trial plan, unless the switches to move do not exist. A stay may shrink to nothing."""
    if switch + (neighbour != 0) + (rest != 0) >= stays:
        return False
    end = plans.shape[1] - 2
    for stay in range(stays - 1, -1, -1):
        shift = 0 if stay < switch else step if stay == switch else neighbour if stay == switch + 1 else rest
        start = min(max(plans[STARTS, stay] + shift, 0), end)
        for k in range(start, end):
            plans[TRIAL, k] = plans[MODES, stay]
        end = start
    return True


@inner
def _paint(plans: Ints, start: int, end: int, mode: int) -> None:
    for k in range(plans.shape[1]):
        plans[TRIAL, k] = mode if start <= k < end else plans[BEST, k]


@inner
def _copy(source: Trajectory, target: Trajectory, start: int, end: int) -> None:
    for k in range(start, end):
        target.merits[k] = source.merits[k]
        for index in range(source.states.shape[1]):
            target.states[k, index] = source.states[k, index]
