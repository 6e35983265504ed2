"""Simulating a sequence of modes over the horizon, at the speed of C."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import evaluate
from mpc_tv.planning.prediction import (
    COST,
    DATA,
    EARLIER_INPUTS,
    END_STATE,
    INPUTS,
    OUTCOME,
    OUTSIDE,
    PARAMETERS,
    PENALTY,
    STATE,
)
from mpc_tv.rules.jit import ZERO, kernel

# The price of a unit of scaled violation, in units of cost (see `find_cost_unit`). The tail's signals are
# only a guess, so trouble there never outweighs trouble within the horizon.
PRICE, TAIL_PRICE = 1e8, 1e4


class RolloutData(NamedTuple):
    """All that a rollout needs but the modes."""

    entries: NDArray[np.void]  # of ENTRY, for each mode
    arguments: Ints  # CasADi's `arg`: the address of each argument
    results: Ints  # its `res`
    state: Floats
    data: Floats  # (N, interval data)
    parameters: Floats
    inputs: Floats  # (modes, N + 1, inputs): what each mode would get; row 0 holds those applied last
    scales: Floats  # for each entry of an outcome from OUTSIDE on
    tolerance: float  # scaled violation that counts as none
    cost_unit: float  # the unit of the prices
    n: int  # intervals from here on are the tail


class Trajectory(NamedTuple):
    """A rollout's result. Its *merit* is cost plus penalty plus a high price on broken hard limits."""

    states: Floats  # (N + 1, states)
    outcomes: Floats  # (N, outcome)
    merits: Floats  # N + 1: cost, penalty and priced violations up to each node

    @property
    def merit(self) -> float:
        return float(self.merits[-1])


def simulate(course: RolloutData, modes: Ints) -> Trajectory:
    trajectory = new_trajectory(course)
    resume(course, modes, 0, trajectory)
    return trajectory


def new_trajectory(course: RolloutData) -> Trajectory:
    n = len(course.data)
    states = np.zeros((n + 1, len(course.state)))
    states[0] = course.state
    return Trajectory(states, np.zeros((n, OUTSIDE + len(course.scales))), np.zeros(n + 1))


def find_cost_unit(course: RolloutData, modes: Ints) -> float:
    """What another mode in one interval typically does to the cost: the problem's own unit of cost."""
    change = _mean_change(course._replace(cost_unit=0.0), modes.copy(), new_trajectory(course))
    return change if 1e-30 < change < np.inf else 1.0


@kernel
def _mean_change(course: RolloutData, modes: Ints, trajectory: Trajectory) -> float:
    base, total = resume(course, modes, ZERO, trajectory), 0.0
    for third in range(2, -1, -1):  # backwards, so that each rollout finds its start untouched
        k = third * course.n // 3
        mode, modes[k] = modes[k], (modes[k] + 1) % len(course.entries)
        total += abs(resume(course, modes, k, trajectory) - base)
        modes[k] = mode
    return total / 3


@kernel
def resume(course: RolloutData, modes: Ints, start: int, trajectory: Trajectory) -> float:
    """Simulates from interval `start` on and returns the merit: infinite where the model gives NaN."""
    entries, arguments, results, _, data, parameters, inputs, scales, tolerance, cost_unit, n = course
    states, outcomes, merits = trajectory
    arguments[PARAMETERS] = parameters.ctypes.data
    for k in range(start, len(modes)):
        mode, earlier = modes[k], modes[max(k - 1, 0)]
        arguments[STATE] = states.ctypes.data + k * states.strides[0]
        arguments[INPUTS] = inputs.ctypes.data + mode * inputs.strides[0] + (k + 1) * inputs.strides[1]
        arguments[EARLIER_INPUTS] = inputs.ctypes.data + earlier * inputs.strides[0] + k * inputs.strides[1]
        arguments[DATA] = data.ctypes.data + k * data.strides[0]
        results[END_STATE] = arguments[STATE] + states.strides[0]
        results[OUTCOME] = outcomes.ctypes.data + k * outcomes.strides[0]
        entry = entries[mode]
        evaluate(entry.address, entry.number, entry.arg, entry.res, entry.iw, entry.w)

        price = cost_unit * (PRICE if k < n else TAIL_PRICE)
        merit = outcomes[k, COST] + outcomes[k, PENALTY]
        for check in range(len(scales)):
            merit += price * max(outcomes[k, OUTSIDE + check] * scales[check] - tolerance, 0.0)
        for index in range(states.shape[1]):
            merit += 0.0 * states[k + 1, index]  # passes on a NaN in a state that the cost does not see
        if not abs(merit) < np.inf:
            merit = np.inf if k < n else price
        merits[k + 1] = merits[k] + merit
    return merits[-1]
