"""Measures and moves on a sequence of modes."""

import math

import numpy as np

from mpc_tv.arrays import Floats, Ints


def deviation(alpha: Floats, dt: Floats, modes: Ints) -> float:
    """θ: the most that any mode's running time ever differs from its relaxed one."""
    lag = alpha * dt[:, None]
    lag[np.arange(len(modes)), modes] -= dt
    return float(np.abs(np.cumsum(lag, axis=0, out=lag), out=lag).max())


def count_switches(modes: Ints, previous: int = -1) -> int:
    return int(np.count_nonzero(modes[1:] != modes[:-1])) + int(previous >= 0 and modes[0] != previous)


def move_costs(starts: Floats, stops: Floats) -> Floats:
    """(modes + 1, modes): what a move from a mode to a mode costs. The last row is from "no mode yet"."""
    costs = np.append(stops, 0.0)[:, None] + starts
    np.fill_diagonal(costs, 0.0)
    return costs


def switching_cost(costs: Floats, modes: Ints, previous: int = -1) -> float:
    return math.fsum(costs[np.append(previous, modes[:-1]), modes])


def shift_earlier(modes: Ints, intervals: int) -> Ints:
    """Every switch so many intervals sooner, the last mode filling the end (section 8.4)."""
    return modes[np.clip(np.arange(len(modes)) + intervals, 0, len(modes) - 1)]
