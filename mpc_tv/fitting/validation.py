"""How well the model predicts over one horizon, on readings that its parameters have not seen.

A controller starts each plan from the present state. So here an extended Kalman filter follows the readings,
and from many of its estimates the model runs ahead with the drivers alone.
"""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.fitting.shooting import PADDING, LoggedPlant, pad
from mpc_tv.fitting.solver import Solution

_MOST_PREDICTIONS = 60


class Validation(NamedTuple):
    """Predictions on the last part of the log."""

    begin: float
    horizon: float  # the controller's, or as much of it as that part holds
    rms: Floats  # by sensor, over all readings within the horizon
    rms_unchanged: Floats  # the same for "it stays as it is"
    times: Floats  # a row for each prediction, padded with NaN
    outputs: Floats


def validate(plant: LoggedPlant, trained: Solution, horizon: float) -> Validation | None:
    """`trained` is a fit on the first points of the plant's grid."""
    grid, split = plant.grid, len(trained.states) - 1
    pieces = [piece[piece >= split] for piece in grid.pieces if piece[-1] > split]
    if not pieces:
        return None
    horizon = min(horizon, max(np.ptp(grid.times[piece]) for piece in pieces))
    states = _filter(plant, trained, horizon)
    origins = []
    for piece in pieces:
        times = grid.times[piece]
        settled = (times >= times[0] + horizon / 2) | (
            piece[0] == split
        )  # after a break, the filter needs time
        origins += piece[settled & (times + horizon * (1 - 1e-9) <= times[-1])].tolist()
    if not origins:
        return None
    chosen = np.array(origins)[np.unique(np.linspace(0, len(origins) - 1, _MOST_PREDICTIONS).astype(int))]
    ends = grid.times.searchsorted(grid.times[chosen] + horizon * (1 + 1e-9))
    points = pad([np.arange(origin, end) for origin, end in zip(chosen, ends, strict=True)])
    outputs = plant.shoot(states[chosen - split], trained.parameters, points).outputs
    real = points != PADDING
    later = np.where(real[:, 1:, None], grid.readings[points[:, 1:]], np.nan)
    latest = np.column_stack([_latest(column, chosen) for column in grid.readings.T])
    model, unchanged = (rms(each - later, np.isfinite(later)) for each in (outputs[:, 1:], latest[:, None]))
    times = np.where(real, grid.times[points], np.nan)
    return Validation(grid.times[split], horizon, model, unchanged, times, outputs)


def rms(errors: Floats, read: Bools) -> Floats:
    """For each sensor, which is the last axis, over its readings; NaN if it has none."""
    axes = tuple(range(errors.ndim - 1))
    with np.errstate(all="ignore"):
        return np.sqrt(np.where(read, errors**2, 0).sum(axis=axes) / read.sum(axis=axes))


def _latest(readings: Floats, points: Ints) -> Floats:
    read = np.flatnonzero(np.isfinite(readings))
    return readings[read[np.maximum(read.searchsorted(points, side="right") - 1, 0)]]


def _filter(plant: LoggedPlant, trained: Solution, horizon: float) -> Floats:
    """The state at each point from the end of the training on, given the readings up to that point.

    Of the training's errors, what changes from row to row is taken for the sensors' noise. The rest is put
    down to disturbances, which move each state as far in one horizon, relative to its range.
    """
    grid, split = plant.grid, len(trained.states) - 1
    noise, shares = [], []
    for readings, outputs in zip(grid.readings[: split + 1].T, trained.outputs.T, strict=True):
        errors = (outputs - readings)[np.isfinite(readings)]
        spread = np.nanvar(readings) or 1.0
        noise.append(np.mean(np.diff(errors) ** 2) / 2 + 1e-14 * spread)
        shares.append(max(np.mean(errors**2) - noise[-1], 0.01 * noise[-1]) / spread)
    ranges = np.diag(trained.states.var(axis=0))
    disturbance = np.mean(shares) * ranges
    x, covariance, n = trained.states[-1], disturbance, len(ranges)
    states = np.full((len(grid.times) - split, n), np.nan)
    with np.errstate(all="ignore"):
        for point in range(split, len(grid.times)):
            (values,), (slopes,) = plant.advance(x[None], trained.parameters, np.array([point]))
            if not np.isfinite(slopes).all():
                break
            change = np.zeros(n)
            for j in np.flatnonzero(np.isfinite(grid.readings[point])):  # one reading after the other
                c = slopes[n + j, :n]
                gain = covariance @ c / (c @ covariance @ c + noise[j])
                change += gain * (grid.readings[point, j] - values[n + j] - c @ change)
                covariance = covariance - np.outer(gain, c @ covariance)
            states[point - split] = x = x + change
            if (length := grid.lengths[point]) == 0:
                covariance = ranges
                continue
            a = slopes[:n, :n]
            x, covariance = values[:n] + a @ change, a @ covariance @ a.T + disturbance * length / horizon
    return states
