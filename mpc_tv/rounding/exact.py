"""The optimal rounding, as a shortest path.

The deviations after an interval depend only on how long each mode has run. So plans that agree in
those times and in the active mode meet in one node, where a plan survives only if no other leaves
more freedom under the rules. Nodes further than a threshold from the relaxed times are cut off,
and bisection finds the smallest threshold that leaves a path.

With switching costs, a plan also survives if it is cheaper, and one pass gives the cheapest plan within a
threshold. That is the problem of SCARP (F. Bestehorn, C. Hansknecht, C. Kirches and P. Manns).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rounding.problem import Problem, in_ticks
from mpc_tv.rules.automaton import MODE, OVER, Automaton, mix, no_worse, permits, settle, switch
from mpc_tv.rules.jit import ZERO, inlined, kernel
from mpc_tv.rules.lookahead import can_go_on, work_space
from mpc_tv.rules.references import by_reference

WORK_LIMIT = 20_000_000  # partial plans extended, in all passes together
_LAYER_NUMBERS = 8_000_000  # memory for the plans of one interval
_COMPARISONS_PER_PLAN = 16  # cost about as much as extending one
FOUND, NONE, GAVE_UP = range(3)


@by_reference
class PathLabels(NamedTuple):
    """Partial plans, or *labels*. The first index tells the current interval from the next."""

    given: Ints  # (2, width, modes): ticks that each mode has run
    states: Floats  # (2, width, state)
    worst: Floats  # (2, width): deviation so far
    paid: Floats  # (2, width): switching cost so far
    rival: Ints  # (width,): the next label in the same bucket
    buckets: Ints
    parent: NDArray[np.int32]  # of every label made, -1 once it is beaten
    mode: NDArray[np.int32]
    spare: Floats


class Pass(NamedTuple):
    """What one search within a threshold came to."""

    verdict: int  # FOUND, NONE or GAVE_UP
    plan: Ints
    deviation: float  # of the plan; with NONE, no legal plan has less


class ExactSearch:
    """Passes over one problem, under one work limit. `costs` are those of `move_costs`."""

    def __init__(
        self,
        problem: Problem,
        automaton: Automaton,
        work_limit: int = WORK_LIMIT,
        costs: Floats | None = None,
    ) -> None:
        self.problem, self.automaton, self.work_left = problem, automaton.cut_at_end(), work_limit
        self.ticks, self.tick = in_ticks(automaton.t)
        n_modes, size = automaton.n_modes, len(automaton.state)
        self.costs = np.zeros((n_modes + 1, n_modes)) if costs is None else costs
        width = min(_LAYER_NUMBERS // (2 * (n_modes + size)), work_limit) + 2
        kept = min(work_limit, width * len(self.ticks), 2**28) + width + 1
        self.labels = PathLabels(
            np.empty((2, width, n_modes), np.int64),
            np.empty((2, width, size)),
            np.empty((2, width)),
            np.empty((2, width)),
            np.empty(width, np.int64),
            np.empty(1 << width.bit_length(), np.int64),
            np.empty(kept, np.int32),
            np.empty(kept, np.int32),
            work_space(automaton),
        )

    def within(self, threshold: float) -> Pass:
        """A legal plan within the threshold: the cheapest and then, under a cap, of fewest switches."""
        plan = np.empty(len(self.ticks), np.int64)
        verdict, deviation, work = _sweep(
            self.problem,
            self.automaton,
            self.costs,
            self.labels,
            self.ticks,
            self.tick,
            threshold,
            self.work_left,
            plan,
        )
        self.work_left -= work
        return Pass(verdict, plan, deviation)

    def improve(self, plan: Ints, high: float, low: float = 0.0) -> tuple[Ints, float]:
        """From a legal plan of deviation `high` and a proved bound `low`: the best plan and bound found."""
        noise, probing = self.problem.noise, False
        while high - low > 4 * noise:
            # Lower thresholds are cheaper. Once close, ask every other time for anything better at all.
            probing = high - low < 0.5 * self.problem.dt.max() and not probing
            result = self.within(high - 3 * noise if probing else 0.5 * (low + high))
            if result.verdict == GAVE_UP:
                return plan, low
            if result.verdict == FOUND:
                plan, high = result.plan, result.deviation
            else:
                low = result.deviation
        return plan, high


@kernel
def _sweep(
    problem: Problem,
    automaton: Automaton,
    costs: Floats,
    labels: PathLabels,
    ticks: Ints,
    tick: float,
    threshold: float,
    work_limit: int,
    plan: Ints,
) -> tuple[int, float, int]:
    """Returns the verdict, the deviation as in Pass, and the work done."""
    n_modes = problem.total.shape[1]
    settle(automaton, automaton.state, labels.states[0, 0], automaton.t[0])
    for i in range(n_modes):
        labels.given[0, 0, i] = 0
    labels.worst[0, 0], labels.paid[0, 0], labels.parent[0] = 0.0, 0.0, 0
    start, count = 0, 1  # this interval's labels are start, ..., start + count - 1
    work, cut_off = 0, math.inf
    for j in range(len(ticks)):
        here, there, made = j % 2, 1 - j % 2, ZERO
        mask = _clear_buckets(labels, count * n_modes)
        for k in range(count):
            if labels.parent[start + k] < 0:
                continue
            state, old = labels.states[here, k], int(labels.states[here, k, MODE])
            work += _COMPARISONS_PER_PLAN
            for new in range(n_modes):
                index = start + count + made
                full = made == len(labels.rival) or index == len(labels.parent)
                if full or work > work_limit * _COMPARISONS_PER_PLAN:
                    return GAVE_UP, 0.0, work_limit
                deviation = labels.worst[here, k]
                for i in range(n_modes):
                    given = labels.given[here, k, i] + (ticks[j] if i == new else 0)
                    labels.given[there, made, i] = given
                    deviation = max(deviation, abs(problem.total[j + 1, i] - given * tick))
                if deviation > threshold:
                    cut_off = min(cut_off, deviation)
                elif permits(automaton, state, j, old, new):
                    after = labels.states[there, made]
                    settle(automaton, state, after, automaton.t[j + 1] if new == old else automaton.t[j])
                    if new != old:
                        switch(automaton, after, new)
                        settle(automaton, after, after, automaton.t[j + 1])
                    labels.worst[there, made] = deviation
                    labels.paid[there, made] = labels.paid[here, k] + costs[old, new]
                    labels.parent[index], labels.mode[index] = start + k, new
                    survives, compared = _enter(labels, there, made, start + count, mask)
                    made += survives
                    work += compared
        start, count = start + count, made
        if count == 0:
            break
    best = _best_end(automaton, labels, len(ticks) % 2, start, count)
    work //= _COMPARISONS_PER_PLAN
    if best < 0:
        return NONE, cut_off, work
    index = start + best
    for j in range(len(plan) - 1, -1, -1):
        plan[j], index = labels.mode[index], labels.parent[index]
    return FOUND, labels.worst[len(ticks) % 2, best], work


@inlined
def _clear_buckets(labels: PathLabels, expected: int) -> int:
    size = 1
    while size < expected and size < len(labels.buckets):
        size *= 2
    for bucket in range(size):
        labels.buckets[bucket] = -1
    return size - 1


@inlined
def _enter(labels: PathLabels, side: int, new: int, start: int, mask: int) -> tuple[bool, int]:
    """Let a new label meet those of its node. Returns whether it survives, and the comparisons made."""
    given, states, paid = labels.given[side], labels.states[side], labels.paid[side]
    code = int(states[new, MODE])
    for i in range(given.shape[1]):
        code = mix(code, given[new, i])
    bucket = code & mask
    before, other, compared = -1, labels.buckets[bucket], 0
    while other >= 0:
        compared += 1
        same = True
        for i in range(given.shape[1]):
            same &= given[other, i] == given[new, i]
        if same and paid[other] <= paid[new] and no_worse(states[other], states[new]):
            return False, compared
        if same and paid[new] <= paid[other] and no_worse(states[new], states[other]):
            labels.parent[start + other] = -1
            if before < 0:
                labels.buckets[bucket] = labels.rival[other]
            else:
                labels.rival[before] = labels.rival[other]
        else:
            before = other
        other = labels.rival[other]
    labels.rival[new], labels.buckets[bucket] = labels.buckets[bucket], new
    return True, compared


@inlined
def _best_end(automaton: Automaton, labels: PathLabels, side: int, start: int, count: int) -> int:
    """Of the whole plans that end in no dead end: the cheapest, with the fewest switches. -1 for none."""
    best, lowest = -1, (math.inf, math.inf, math.inf)
    for k in range(count):
        rank = (labels.paid[side, k], labels.states[side, k, OVER], labels.worst[side, k])
        if labels.parent[start + k] >= 0 and rank < lowest:
            settle(automaton, labels.states[side, k], labels.spare[0], automaton.t[-1])
            if can_go_on(automaton, labels.spare):
                best, lowest = k, rank
    return best
