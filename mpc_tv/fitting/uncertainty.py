"""How well a log determines the parameters, and which of its readings are spikes.

With J the readings' derivative by the parameters, weighted as in the fit, and R the covariance of the
weighted errors, the estimate's covariance is

    (JᵀJ)⁻¹ Jᵀ R J (JᵀJ)⁻¹.

Independent errors make R diagonal. Those of a real plant persist from row to row, which makes the rows worth
far less, so R takes each sensor's autocovariance up to the lag at which it no longer stands out from chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mpc_tv.arrays import Bools, Floats
from mpc_tv.fitting.solver import Solution

_NULL = 1e-5  # a singular value of J with columns of length 1: a direction that changes no reading
_WEAK = 0.03  # and one that changes them little
_LOOSE = 0.5  # a standard error in z, that is relative to the value, which leaves a parameter open


class Uncertainty(NamedTuple):
    """Standard errors in the solver's z, and the parameters that the log leaves open."""

    std: Floats  # infinite where the log says nothing
    groups: list[list[int]]  # that can stand in for each other; alone, one that hardly changes the readings


def judge(solution: Solution, readings: Floats, unknowns: int) -> Uncertainty:
    """`unknowns` counts all that was fitted, with the first states."""
    read = np.isfinite(readings)
    slopes = [solution.sensitivities[rows, j] * solution.weights[j] for j, rows in enumerate(read.T)]
    errors = [(solution.outputs - readings)[rows, j] * solution.weights[j] for j, rows in enumerate(read.T)]
    lengths = np.linalg.norm(np.vstack(slopes), axis=0)
    lengths[lengths < 1e-9 * np.sqrt(read.sum())] = np.inf  # what is left of no effect is rounding
    slopes = [each / lengths for each in slopes]
    _, values, directions = np.linalg.svd(np.vstack(slopes), full_matrices=False)
    null = values < _NULL
    inverse = directions[~null].T / values[~null] ** 2 @ directions[~null]
    freedom = 1 - unknowns / read.sum()
    variance = sum(_variance(each @ inverse, error) for each, error in zip(slopes, errors, strict=True))
    std = np.sqrt(np.maximum(variance / freedom, 0)) / lengths
    std[np.linalg.norm(directions[null], axis=0) > 1e-3] = np.inf

    loose = std > _LOOSE
    linked = np.abs(directions[null].T @ directions[null]) > 1e-3
    for direction in directions[~null & (values < _WEAK)]:
        linked |= np.outer(*[loose & (np.abs(direction) > 0.1)] * 2)
    labels = connected_components(linked, directed=False)[1]
    return Uncertainty(
        std, [np.flatnonzero(loose & (labels == k)).tolist() for k in np.unique(labels[loose])]
    )


def find_spikes(outputs: Floats, readings: Floats) -> Bools:
    """Single readings that are too far from the model for noise, between neighbours that are near it.

    The largest of n Gaussian errors passes σ √(2 ln 100n) in well under one log of a hundred. An error of the
    model is no spike, since it lasts; nor is what happens in more than a few rows of a hundred.
    """
    spikes = np.zeros(readings.shape, bool)
    for j, column in enumerate(readings.T):
        rows = np.flatnonzero(np.isfinite(column))
        sizes = np.abs(outputs[rows, j] - column[rows])
        sigma = max(np.quantile(sizes, 0.9) / 1.645, 1e-3 * column[rows].std())  # unmoved by the spikes
        beside = np.maximum(np.append(sizes[1:], 0), np.append(0, sizes[:-1]))
        found = rows[(sizes > sigma * np.sqrt(2 * np.log(100 * len(rows)))) & (sizes > 4 * beside)]
        spikes[found, j] = len(found) <= 0.03 * len(rows)
    return spikes


def _variance(gains: Floats, errors: Floats) -> Floats:
    """The diagonal of Gᵀ R G, for one sensor's errors in their order."""
    covariance = _lagged_products(errors[:, None])[:, 0] / len(errors)
    by_chance = covariance[1:] <= covariance[0] * 3 / np.sqrt(len(errors))
    lags = 1 + int(np.argmax(by_chance))
    products = _lagged_products(gains)[:lags]
    white = covariance[0] * products[0]
    return np.maximum(white, white + 2 * covariance[1:lags] @ products[1:])


def _lagged_products(columns: Floats) -> Floats:
    """Row l has Σ_k a_k a_(k+l) for each column a."""
    spectrum = np.fft.rfft(columns, 2 * len(columns), axis=0)
    return np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: len(columns)]
