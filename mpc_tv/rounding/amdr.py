"""Adaptive maximum dwell rounding (Algorithm 3): MDR, with its threshold found by bisection."""

import math
from collections.abc import Iterator

import numpy as np

from mpc_tv.arrays import Ints
from mpc_tv.rounding.greedy import LARGEST_GAMMA, NEXT_FORCED, DwellScratch, may_stay, run
from mpc_tv.rounding.problem import Problem
from mpc_tv.rules.automaton import MODE, Automaton
from mpc_tv.rules.backtracking import Trail, exhausted, new_trail
from mpc_tv.rules.conflicts import longest_start
from mpc_tv.rules.jit import ZERO, kernel

SELECTIONS = {"both": (LARGEST_GAMMA, NEXT_FORCED), "gamma": (LARGEST_GAMMA,), "next-forced": (NEXT_FORCED,)}
_TOLERANCE = 1e-2  # of the shortest interval
_LOWER_TRIES = tuple(0.7**k for k in range(1, 9))


def amdr(problem: Problem, automaton: Automaton, selection: str = "both") -> Ints | None:
    """The plan with the smallest deviation found, or None if no legal plan is."""
    best, least = None, math.inf
    for rule in selections(problem, selection):
        for deviation, plan in _candidates(problem, automaton, rule):
            if deviation < least - problem.noise:
                best, least = plan, deviation
    if best is None and len(plan := longest_start(automaton)) == len(problem.dt):
        return plan
    return best


def _candidates(problem: Problem, automaton: Automaton, rule: int) -> Iterator[tuple[float, Ints]]:
    trail, scratch = new_trail(automaton), DwellScratch.of(problem)

    def search(threshold: float, tolerance: float) -> tuple[float, Ints]:
        plan = np.empty(len(problem.dt), np.int64)
        return _bisect(problem, automaton, trail, scratch, plan, rule, threshold, -1, tolerance), plan

    deviation, plan = search(math.inf, _TOLERANCE * float(problem.dt.min()))
    yield deviation, plan
    if automaton.can_force and deviation < math.inf:
        # Where a rule ends stays, a mode can fall behind whatever the threshold. That drives the
        # bisection upwards, although an earlier start would help.
        yield from (search(deviation * share, math.inf) for share in _LOWER_TRIES)


def mdr(problem: Problem, automaton: Automaton, threshold: float, first: int, rule: int) -> Ints | None:
    """One pass at a given threshold, from a first mode; its deviation may exceed the threshold."""
    plan = np.empty(len(problem.dt), np.int64)
    trail, scratch = new_trail(automaton), DwellScratch.of(problem)
    deviation = _bisect(
        problem, automaton, trail, scratch, plan, rule, float(threshold), int(first), math.inf
    )
    return plan if deviation < math.inf else None


def selections(problem: Problem, selection: str) -> tuple[int, ...]:
    """With two modes there is only one to switch to."""
    return SELECTIONS[selection][: 1 if problem.share.shape[1] <= 2 else None]


@kernel
def _bisect(
    problem: Problem,
    automaton: Automaton,
    trail: Trail,
    scratch: DwellScratch,
    plan: Ints,
    selection: int,
    threshold: float,
    given_first: int,
    tolerance: float,
) -> float:
    """Start at `threshold`, keep the best in `plan`, return its deviation. An infinite tolerance: one try."""
    previous = given_first if given_first >= 0 else int(automaton.state[MODE])
    low, high, probing = 0.0, math.inf, False
    while True:
        for first in range(len(scratch.lag)):
            for i in range(len(scratch.lag)):
                scratch.lag[i] = 0.0
            limit = threshold + problem.noise
            if first == previous or (previous < 0 and may_stay(problem, scratch.lag, ZERO, first, limit)):
                deviation = run(
                    problem, automaton, trail, scratch, limit, first, selection, high - problem.noise
                )
                if deviation < high:
                    high = deviation
                    for j in range(len(plan)):
                        plan[j] = scratch.modes[j]
        if high > threshold + 2 * problem.noise:
            low = threshold
        if high == math.inf or tolerance == math.inf or high - low <= 5 * problem.noise:
            return high
        if exhausted(trail):
            return high
        # Once close, ask every other time for anything better at all: a no ends the search exactly.
        probing = high - low < tolerance and not probing
        threshold = high - 4 * problem.noise if probing else 0.5 * (low + high)
