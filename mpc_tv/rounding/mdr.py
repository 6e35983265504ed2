"""Maximum dwell rounding (Algorithm 2), under any rules.

MDR stays in a mode for as long as every deviation is within a threshold. Where a rule refuses its
choice it takes its next choice, and from a dead end it goes back.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rounding.problem import Problem
from mpc_tv.rules.jit import inlined, inner
from mpc_tv.rules.limits import Limits
from mpc_tv.rules.trail import Trail, begin, extend, free_until, retreat

LARGEST_GAMMA, NEXT_FORCED = range(2)


class Scratch(NamedTuple):
    modes: Ints  # (N,): the run's plan
    worst: Floats  # (N + 1,): its deviation before each interval
    lag: Floats  # (modes,): the paper's θ, relaxed time less time given
    urgency: Floats  # (modes,)

    @classmethod
    def of(cls, problem: Problem) -> "Scratch":
        n, n_modes = problem.share.shape
        return cls(np.empty(n, np.int64), np.zeros(n + 1), np.empty(n_modes), np.empty(n_modes))


@inner
def run(
    problem: Problem,
    limits: Limits,
    trail: Trail,
    scratch: Scratch,
    threshold: float,
    first: int,
    selection: int,
    to_beat: float,
) -> float:
    """One pass from mode `first` into scratch.modes. Its deviation, or infinity if not below `to_beat`."""
    share, dt, modes, worst, lag = problem.share, problem.dt, scratch.modes, scratch.worst, scratch.lag
    for i in range(len(lag)):
        lag[i] = 0.0
    begin(limits, trail)
    j, active, free = np.int64(0), first, -math.inf
    while j < len(modes):
        content = may_stay(problem, lag, j, active, threshold)
        if content and limits.t[j + 1] <= free:
            trail.row[j + 1] = trail.row[j]
        else:
            active = _choose(problem, limits, trail, scratch, j, active, content, threshold, selection)
            if active < 0:
                if not retreat(limits, trail, j):
                    return math.inf
                j -= 1
                for i in range(len(lag)):
                    lag[i] -= share[j, i] - (dt[j] if i == modes[j] else 0.0)
                active, free = modes[j - 1] if j else first, -math.inf
                continue
            free = free_until(limits, trail, j + 1)
        deviation = worst[j]
        for i in range(len(lag)):
            lag[i] += share[j, i] - (dt[j] if i == active else 0.0)
            deviation = max(deviation, abs(lag[i]))
        if deviation >= to_beat:
            return math.inf
        modes[j], worst[j + 1] = active, deviation
        j += 1
    return worst[j]


@inlined
def may_stay(problem: Problem, lag: Floats, j: int, active: int, threshold: float) -> bool:
    """Whether the active mode is admissible in interval j and no other is forced (Definition 14)."""
    for i in range(len(lag)):
        gamma = lag[i] + problem.share[j, i]
        if (problem.dt[j] - gamma if i == active else gamma) > threshold:
            return False
    return True


@inlined
def _choose(
    problem: Problem,
    limits: Limits,
    trail: Trail,
    scratch: Scratch,
    j: int,
    active: int,
    content: bool,
    threshold: float,
    selection: int,
) -> int:
    """Put the most urgent mode that the rules accept into interval j; -1 if they accept none."""
    urgency = scratch.urgency
    for i in range(len(urgency)):
        gamma = scratch.lag[i] + problem.share[j, i]
        urgency[i] = gamma
        if i == active:
            urgency[i] = math.inf if content else gamma - problem.noise  # a tie goes to the other mode
        elif selection == NEXT_FORCED and gamma - problem.dt[j] >= -threshold:
            # Steps of more than twice the horizon, so that γ only breaks ties.
            sooner = len(problem.dt) + 1 - next_forced(problem, j, i, threshold - gamma)
            urgency[i] += sooner * 4 * (limits.t[-1] - limits.t[0])
    for _ in range(len(urgency)):
        best = 0
        for i in range(1, len(urgency)):
            if urgency[i] > urgency[best]:
                best = i
        if extend(limits, trail, j, np.int64(best)):
            return best
        urgency[best] = -math.inf
    return -1


@inlined
def next_forced(problem: Problem, j: int, mode: int, room: float) -> int:
    """The first interval from j on by which the mode has gained more than `room`; N if there is none."""
    target = problem.total[j, mode] + room
    low, high = j, len(problem.dt)
    while low < high:
        middle = (low + high) // 2
        if problem.total[middle, mode] > target:
            high = middle
        else:
            low = middle + 1
    return low
