"""The rounders that make one pass: sum-up rounding (SUR) and maximum dwell rounding (MDR, Algorithm 2).

A mode's *lag* is its relaxed running time less the time that it was given. SUR always takes the mode
that lags most, and knows no rule. MDR stays in a mode for as long as every lag is within a threshold.
Where a rule refuses its choice it takes its next choice, and from a dead end it goes back.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rounding.problem import Problem
from mpc_tv.rules.automaton import Automaton
from mpc_tv.rules.backtracking import Trail, begin, extend, free_until, retreat
from mpc_tv.rules.jit import ZERO, inlined, inner, kernel
from mpc_tv.rules.references import by_reference

LARGEST_GAMMA, NEXT_FORCED = range(2)


def sur(problem: Problem) -> Ints:
    n, n_modes = problem.share.shape
    modes = np.empty(n, np.int64)
    _sur(problem, np.zeros(n_modes), modes)
    return modes


@kernel
def _sur(problem: Problem, lag: Floats, modes: Ints) -> None:
    for j in range(len(modes)):
        largest = 0
        for i in range(len(lag)):
            lag[i] += problem.share[j, i]
            if lag[i] > lag[largest] + problem.noise:
                largest = i
        lag[largest] -= problem.dt[j]
        modes[j] = largest


@by_reference
class DwellScratch(NamedTuple):
    """The work space of one pass of MDR."""

    modes: Ints  # (N,): the run's plan
    worst: Floats  # (N + 1,): its deviation before each interval
    lag: Floats  # (modes,): the paper's θ, relaxed time less time given
    urgency: Floats  # (modes,)

    @classmethod
    def of(cls, problem: Problem) -> "DwellScratch":
        n, n_modes = problem.share.shape
        return cls(np.empty(n, np.int64), np.zeros(n + 1), np.empty(n_modes), np.empty(n_modes))


@inner
def run(
    problem: Problem,
    automaton: Automaton,
    trail: Trail,
    scratch: DwellScratch,
    threshold: float,
    first: int,
    selection: int,
    to_beat: float,
) -> float:
    """One pass from mode `first` into scratch.modes. Its deviation, or infinity if not below `to_beat`."""
    modes, worst, lag = scratch.modes, scratch.worst, scratch.lag
    for i in range(len(lag)):
        lag[i] = 0.0
    begin(automaton, trail)
    j = ZERO
    while j < len(modes):
        active = _choose(
            problem, automaton, trail, scratch, j, modes[j - 1] if j else first, threshold, selection
        )
        if active >= 0:
            end = _end_of_stay(
                problem, automaton.t, lag, j, active, threshold, free_until(automaton, trail, j + 1)
            )
        elif retreat(automaton, trail, j):
            end, active = j - 1, modes[j - 1]
        else:
            return math.inf
        # During a stay each lag moves one way only, so the deviation peaks at its ends.
        before = deviation = worst[min(j, end)]
        for i in range(len(lag)):
            lag[i] += _gain(problem, j, end, i, active)
            deviation = max(deviation, abs(lag[i]))
        if deviation >= to_beat:
            return math.inf
        for k in range(j, end):
            modes[k], worst[k + 1], trail.row[k + 1] = active, before, trail.row[j + 1]
        worst[end], j = deviation, end
    return worst[j]


@inlined
def _gain(problem: Problem, start: int, end: int, mode: int, active: int) -> float:
    """How a mode's lag changes between two grid points."""
    gain = problem.total[end, mode] - problem.total[start, mode]
    return gain - (problem.elapsed[end] - problem.elapsed[start]) if mode == active else gain


@inlined
def _end_of_stay(
    problem: Problem, t: Floats, lag: Floats, j: int, active: int, threshold: float, free: float
) -> int:
    """The grid point up to which a stay that holds interval j needs no new choice, found by doubling."""
    end, stride, growing = j + 1, 1, True
    while stride:
        fits = end + stride < len(t) and t[end + stride] <= free
        for i in range(len(lag) if fits else 0):
            after = lag[i] + _gain(problem, j, end + stride, i, active)
            fits &= (-after if i == active else after) <= threshold
        end += stride if fits else 0
        growing &= fits
        stride = stride * 2 if growing else stride // 2
    return end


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
    automaton: Automaton,
    trail: Trail,
    scratch: DwellScratch,
    j: int,
    active: int,
    threshold: float,
    selection: int,
) -> int:
    """Put the most urgent mode that the rules accept into interval j; -1 if they accept none."""
    urgency, content = scratch.urgency, may_stay(problem, scratch.lag, j, active, threshold)
    for i in range(len(urgency)):
        gamma = scratch.lag[i] + problem.share[j, i]
        urgency[i] = gamma
        if i == active:
            urgency[i] = math.inf if content else gamma - problem.noise  # a tie goes to the other mode
        elif selection == NEXT_FORCED and gamma - problem.dt[j] >= -threshold:
            # Steps of more than twice the horizon, so that γ only breaks ties.
            sooner = len(problem.dt) + 1 - next_forced(problem, j, i, threshold - gamma)
            urgency[i] += sooner * 4 * problem.elapsed[-1]
    for _ in range(len(urgency)):
        best = ZERO
        for i in range(1, len(urgency)):
            if urgency[i] > urgency[best]:
                best = i
        if extend(automaton, trail, j, best):
            return best
        urgency[best] = -math.inf
    return -1


@inlined
def next_forced(problem: Problem, j: int, mode: int, room: float) -> int:
    """The first interval from j on by which the mode has gained more than `room`; N if there is none."""
    target = problem.total[j + 1, mode] + room
    stride, growing = 1, True
    while stride:
        fits = j + stride < len(problem.total) and problem.total[j + stride, mode] <= target
        j += stride if fits else 0
        growing &= fits
        stride = stride * 2 if growing else stride // 2
    return j
