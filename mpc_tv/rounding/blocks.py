"""Lower bounds from counting blocks (Proposition 2).

Taken alone, a mode needs the fewest blocks if each starts as late, and lasts as long, as the threshold
allows. Every block but the first is a switch. For two modes on an even grid the bound is the optimum.
"""

import math

from mpc_tv.rounding.problem import Problem
from mpc_tv.rules.jit import ZERO, inner, kernel

_PRECISION = 1e-3


def switch_bound(problem: Problem, threshold: float, previous: int = -1, first: int = -1) -> float:
    """No plan within the threshold has fewer switches; infinite if there is plainly no such plan."""
    return _switch_bound(problem, float(threshold), problem.even, previous, first)


def deviation_bound(problem: Problem, budget: float, reached: float, previous: int, first: int) -> float:
    """No plan within the budget has a smaller deviation. `reached` is that of a known plan."""
    even = problem.even

    def impossible(threshold: float) -> bool:
        return _switch_bound(problem, threshold, even, previous, first) > budget

    low, high = 0.0, reached - 3 * problem.noise
    if high <= 0 or impossible(high):
        return reached
    while high - low > _PRECISION * reached:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if impossible(middle) else (low, middle)
    return low


@kernel
def _switch_bound(problem: Problem, threshold: float, even: bool, previous: int, first: int) -> float:
    """Sums the blocks of all modes as if each waited, then lets the best one start at once."""
    n_modes = problem.share.shape[1]
    waiting, forced, least = 0.0, -1, math.inf
    for mode in range(n_modes):
        if problem.share[0, mode] > threshold:
            if forced >= 0:
                return math.inf
            forced = mode
    for mode in range(n_modes):
        blocks = 0.0 if mode == forced else _blocks(problem, mode, threshold, even, ZERO)
        if blocks == math.inf:
            return math.inf
        waiting += blocks
        if first in (-1, mode) and forced in (-1, mode):
            entry = 1 if previous >= 0 and previous != mode else 0
            least = min(least, _blocks(problem, mode, threshold, even, ZERO + 1) - blocks + entry)
    return waiting + least - 1


@inner
def _blocks(problem: Problem, mode: int, threshold: float, even: bool, at_once: int) -> float:
    """The fewest blocks of one mode. On an uneven grid they may start and end inside an interval."""
    on = at_once > 0
    if on and problem.dt[0] - problem.share[0, mode] > threshold:
        return math.inf
    lag, blocks = 0.0, 1.0 if on else 0.0
    for j in range(len(problem.dt)):
        without = lag + problem.share[j, mode]
        within = without - problem.dt[j]
        if without > threshold and within < -threshold and even:
            return math.inf
        if on:
            on = within >= -threshold
            lag = within if on else without if even else -threshold
        else:
            on = without > threshold
            lag = without if not on else within if even else threshold
            blocks += on
    return blocks
