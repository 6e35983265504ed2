"""Simulating a sequence of modes over the horizon, at the speed of C."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import entry_point, evaluate
from mpc_tv.planning.prediction import COST, OUTSIDE, PENALTY
from mpc_tv.rules.jit import allocating_kernel, inner


class Course(NamedTuple):
    """All that a rollout needs but the modes."""

    entries: Ints  # for each mode, the six arguments of `evaluate`
    pointers: Ints  # CasADi's `arg` and `res`, one row each
    state: Floats
    data: Floats  # (N, interval data)
    parameters: Floats
    inputs: Floats  # (modes, N + 1, inputs): what each mode would get; row 0 holds those applied last
    tolerances: Floats  # for each entry of an outcome from OUTSIDE on, the violation that is still none
    prices: Floats  # and what more of it costs


class Trajectory(NamedTuple):
    states: Floats  # (N + 1, states)
    outcomes: Floats  # (N, outcome)
    merits: Floats  # N + 1: cost, penalty and priced violations up to each node

    @property
    def merit(self) -> float:
        return float(self.merits[-1])


class Rollouts:
    """The plant's interval functions with their working memory."""

    def __init__(self, functions: Sequence[ca.Function], library: Path | None) -> None:
        size = max(max(f.sz_arg(), f.sz_res(), f.sz_iw(), f.sz_w()) for f in functions)
        self.pointers = np.zeros((2, size), dtype=np.int64)
        self._work = np.zeros((2, size))
        addresses = [row.ctypes.data for row in (*self.pointers, *self._work)]
        self.entries = np.array([[*entry_point(f, library), *addresses] for f in functions], dtype=np.int64)


@allocating_kernel
def simulate(course: Course, modes: Ints) -> Trajectory:
    n = len(modes)
    outcomes = np.zeros((n, OUTSIDE + len(course.prices)))
    trajectory = Trajectory(np.zeros((n + 1, len(course.state))), outcomes, np.zeros(n + 1))
    for index, value in enumerate(course.state):
        trajectory.states[0, index] = value
    resume(course, modes, 0, trajectory)
    return trajectory


@inner
def resume(course: Course, modes: Ints, start: int, trajectory: Trajectory) -> float:
    """Simulates from interval `start` on and returns the merit, which is infinite where the model gives NaN."""
    entries, pointers, _, data, parameters, inputs, tolerances, prices = course
    states, outcomes, merits = trajectory
    merit = merits[start]
    for k in range(start, len(modes)):
        mode, earlier = modes[k], modes[max(k - 1, 0)]
        pointers[0, 0] = states.ctypes.data + k * states.strides[0]
        pointers[0, 1] = inputs.ctypes.data + mode * inputs.strides[0] + (k + 1) * inputs.strides[1]
        pointers[0, 2] = inputs.ctypes.data + earlier * inputs.strides[0] + k * inputs.strides[1]
        pointers[0, 3] = data.ctypes.data + k * data.strides[0]
        pointers[0, 4] = parameters.ctypes.data
        pointers[1, 0] = pointers[0, 0] + states.strides[0]
        pointers[1, 1] = outcomes.ctypes.data + k * outcomes.strides[0]
        e = entries
        evaluate(e[mode, 0], e[mode, 1], e[mode, 2], e[mode, 3], e[mode, 4], e[mode, 5])
        merit += outcomes[k, COST] + outcomes[k, PENALTY]
        for check in range(len(prices)):
            merit += prices[check] * max(outcomes[k, OUTSIDE + check] - tolerances[check], 0.0)
        for index in range(states.shape[1]):
            merit += 0.0 * states[k + 1, index]  # passes on a NaN in a state that the cost does not see
        merits[k + 1] = merit if np.isfinite(merit) else np.inf
    return merits[-1]
