"""Simulating a sequence of modes over the horizon, at the speed of C."""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import evaluate
from mpc_tv.planning.prediction import COST, OUTSIDE, PENALTY
from mpc_tv.rules.jit import ZERO, kernel

# The price of a unit of scaled violation, in flips (see `flip_cost`). The tail's signals are only a guess,
# so trouble there never outweighs trouble within the horizon.
PRICE, TAIL_PRICE = 1e8, 1e4


class Course(NamedTuple):
    """All that a rollout needs but the modes."""

    entries: Ints  # for each mode, the six arguments of `evaluate`
    pointers: Ints  # CasADi's `arg` and `res`, one row each
    state: Floats
    data: Floats  # (N, interval data)
    parameters: Floats
    inputs: Floats  # (modes, N + 1, inputs): what each mode would get; row 0 holds those applied last
    scales: Floats  # for each entry of an outcome from OUTSIDE on
    tolerance: float  # scaled violation that counts as none
    flip: float  # the unit of the prices
    horizon: int  # intervals from here on are the tail


class Trajectory(NamedTuple):
    states: Floats  # (N + 1, states)
    outcomes: Floats  # (N, outcome)
    merits: Floats  # N + 1: cost, penalty and priced violations up to each node

    @property
    def merit(self) -> float:
        return float(self.merits[-1])


def simulate(course: Course, modes: Ints) -> Trajectory:
    trajectory = new_trajectory(course)
    resume(course, modes, 0, trajectory)
    return trajectory


def new_trajectory(course: Course) -> Trajectory:
    n = len(course.data)
    states = np.zeros((n + 1, len(course.state)))
    states[0] = course.state
    return Trajectory(states, np.zeros((n, OUTSIDE + len(course.scales))), np.zeros(n + 1))


def flip_cost(course: Course, modes: Ints) -> float:
    """What another mode in one interval typically does to the cost: the problem's own unit of cost."""
    change = _flip_cost(course._replace(flip=0.0), modes.copy(), new_trajectory(course))
    return change if 1e-30 < change < np.inf else 1.0


@kernel
def _flip_cost(course: Course, modes: Ints, trajectory: Trajectory) -> float:
    base, total = resume(course, modes, ZERO, trajectory), 0.0
    for third in range(2, -1, -1):  # backwards, so that each rollout finds its start untouched
        k = third * course.horizon // 3
        mode, modes[k] = modes[k], (modes[k] + 1) % len(course.entries)
        total += abs(resume(course, modes, k, trajectory) - base)
        modes[k] = mode
    return total / 3


@kernel
def resume(course: Course, modes: Ints, start: int, trajectory: Trajectory) -> float:
    """Simulates from interval `start` on and returns the merit: infinite where the model gives NaN."""
    entries, pointers, _, data, parameters, inputs, scales, tolerance, flip, horizon = course
    states, outcomes, merits = trajectory
    pointers[0, 4] = parameters.ctypes.data
    for k in range(start, len(modes)):
        mode, earlier = modes[k], modes[max(k - 1, 0)]
        pointers[0, 0] = states.ctypes.data + k * states.strides[0]
        pointers[0, 1] = inputs.ctypes.data + mode * inputs.strides[0] + (k + 1) * inputs.strides[1]
        pointers[0, 2] = inputs.ctypes.data + earlier * inputs.strides[0] + k * inputs.strides[1]
        pointers[0, 3] = data.ctypes.data + k * data.strides[0]
        pointers[1, 0] = pointers[0, 0] + states.strides[0]
        pointers[1, 1] = outcomes.ctypes.data + k * outcomes.strides[0]
        e = entries
        evaluate(e[mode, 0], e[mode, 1], e[mode, 2], e[mode, 3], e[mode, 4], e[mode, 5])

        price = flip * (PRICE if k < horizon else TAIL_PRICE)
        merit = outcomes[k, COST] + outcomes[k, PENALTY]
        for check in range(len(scales)):
            merit += price * max(outcomes[k, OUTSIDE + check] * scales[check] - tolerance, 0.0)
        for index in range(states.shape[1]):
            merit += 0.0 * states[k + 1, index]  # passes on a NaN in a state that the cost does not see
        if not abs(merit) < np.inf:
            merit = np.inf if k < horizon else price
        merits[k + 1] = merits[k] + merit
    return merits[-1]
