"""Signals over the intervals of a grid, so that an event between an integrator's nodes still counts in full.

An integrator sees a signal s only at its nodes, and takes Σ_i w_i s_i for its mean over the interval. Where
a table has rows inside the interval, or a formula jumps there, that misses or doubles a short event. So the
node values become

    s_i' = mean + β (s_i − Σ_j w_j s_j)

which has the true mean. β is the largest number up to 1 that keeps them within the signal's own range in
that interval: a ramp keeps its slope, and a pulse never turns negative.
"""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.model.signals import Signals

NONE = 1e300  # in place of an extreme that there is not
PIECES = 60  # of an interval, where a formula may jump in it: each minute of an hour
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Samples(NamedTuple):
    """One row for each interval, and one column for each signal."""

    nodes: Floats  # (N, nodes, signals): for the integrator
    start: Floats  # just after the interval's start
    end: Floats  # just before its end
    dip: Floats  # the least value inside, if it is below both ends; else NONE
    peak: Floats  # the greatest, if it is above both; else -NONE


def sample_intervals(
    signals: Signals, grid: Floats, nodes: Floats, weights: Floats, parameters: Floats, discrete: bool
) -> Samples:
    """`nodes` run from 0 to 1. A discrete plant reads its signals at the grid's times, and nowhere else."""
    dt = grid[1:] - grid[:-1]
    times = grid[:-1, None] + dt[:, None] * nodes
    from_left = np.zeros(times.shape, dtype=bool)
    from_left[:, -1] = not discrete
    values = signals.sample(times.ravel(), parameters, from_left.ravel()).reshape(*times.shape, -1)
    start, end = values[:, 0], values[:, -1]
    cuts = None if discrete else _cuts(signals, grid, dt)
    if cuts is None:
        return Samples(values, start, end, np.full(start.shape, NONE), np.full(start.shape, -NONE))

    mean, low, high, cut = _statistics(signals, grid, cuts, parameters)
    low, high = np.minimum(low, values.min(axis=1)), np.maximum(high, values.max(axis=1))
    offsets = values - (weights @ values)[:, None]
    room = np.where(offsets > 0, (high - mean)[:, None], (mean - low)[:, None])
    beta = np.divide(room, np.abs(offsets), out=np.ones_like(room), where=np.abs(offsets) > np.abs(room))
    corrected = mean[:, None] + np.maximum(beta.min(axis=1, keepdims=True), 0) * offsets
    corrected = np.clip(corrected, low[:, None], high[:, None])
    dip = np.where(cut & (low < np.minimum(start, end)), low, NONE)
    peak = np.where(cut & (high > np.maximum(start, end)), high, -NONE)
    return Samples(np.where(cut[:, None], corrected, values), start, end, dip, peak)


def _cuts(signals: Signals, grid: Floats, dt: Floats) -> Floats | None:
    """The times inside the intervals between which every signal is smooth; None if there are none."""
    cuts = signals.knots(grid[0], grid[-1]) if signals.series else grid[:0]
    if len(cuts):
        k = grid.searchsorted(cuts, side="right") - 1
        cuts = cuts[np.abs((cuts - grid[k]) / dt[k] - 0.5) < 0.5 - 1e-6]
    if signals.jump_by_formula:
        cuts = np.append(cuts, grid[:-1, None] + dt[:, None] * (np.arange(1, PIECES) / PIECES))
    return cuts if len(cuts) else None


def _statistics(
    signals: Signals, grid: Floats, cuts: Floats, parameters: Floats
) -> tuple[Floats, Floats, Floats, Bools]:
    """Each interval's mean, least and greatest value, by two Gauss points a piece; and whether it is cut."""
    borders = np.sort(np.append(grid, cuts))
    lengths = borders[1:] - borders[:-1]
    # The middle of each piece's two points would do for tables, but not for a smooth formula beside them.
    inner = signals.sample((borders[:-1, None] + lengths[:, None] * _GAUSS).ravel(), parameters)
    first = borders.searchsorted(grid)
    total = np.add.reduceat(inner * np.repeat(lengths / 2, 2)[:, None], 2 * first[:-1])
    low, high = (extreme.reduceat(inner, 2 * first[:-1]) for extreme in (np.minimum, np.maximum))
    return total / np.diff(grid)[:, None], low, high, (np.diff(first) > 1)[:, None]
