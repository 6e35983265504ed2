"""Least squares by multiple shooting.

The grid is cut into segments, each with a first state s_i of its own. With readings ŷ_k, the problem is

    minimise over s and p   Σ_k ‖W (y_k(s_i, p) - ŷ_k)‖²  +  w² Σ_i ‖x_end(s_i, p) - s_(i+1)‖²

with p within its bounds. The second sum is of the *gaps* between segments; there is none across a break of
the log. The penalty w starts small, so that each segment stays near the readings however poor the guess, and
ends so large that the gaps are closed. W has the inverse of each sensor's error.

Each iteration first finds the best s for its p by Gauss-Newton steps, from a sparse system that grows only in
proportion to the log. That also gives the residuals' derivative by p with s following (variable projection),
for a Levenberg-Marquardt step in p alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import splu

from mpc_tv.arrays import Floats, Ints
from mpc_tv.fitting.grid import Grid
from mpc_tv.fitting.shooting import PADDING, LoggedPlant, Shot, pad

CLOSED = 1e5  # the last penalty: gaps are then about 1e-9 of a state's range

_MOST_ITERATIONS = 100
_LONGEST_SEGMENT = 48  # intervals
_ANCHOR = 1e-4  # the weight that keeps a first state at its guess where the log says nothing of it
_WALL = 1e3  # and the weight that keeps it within the model's domain


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The guesses and bounds of what is fitted, and the sizes by which it is measured.

    Steps are taken in z, with p = unit · sinh(z). Far from 0 that is a logarithm, in which resistances and
    capacities behave best, and yet a parameter can change its sign.
    """

    guess: Floats
    low: Floats
    high: Floats
    state_guess: Floats  # for each point of the grid
    state_low: Floats
    state_high: Floats
    state_range: Floats

    @property
    def unit(self) -> Floats:
        return np.where(self.guess != 0, np.abs(self.guess) / 30, 1e-3)

    def to_z(self, parameters: Floats) -> Floats:
        return np.arcsinh(parameters / self.unit)

    def from_z(self, z: Floats) -> Floats:
        return np.clip(self.unit * np.sinh(z), self.low, self.high)


class Linearisation(NamedTuple):
    """Parameters with first states, and the problem linearised there."""

    z: Floats
    starts: Floats
    shot: Shot
    cost: float
    response: Floats  # of the first states: [the Gauss-Newton step, their derivative by z]
    reduced: Floats  # the residuals after that step, and their derivative by z; the readings' rows first


class Solution(NamedTuple):
    """A fit on one grid, with a row for each of its points."""

    parameters: Floats
    states: Floats
    outputs: Floats
    sensitivities: (
        Floats  # (points, sensors, parameters): by z, the first states following; 0 with no reading
    )
    weights: Floats
    converged: bool


class ShootingProblem:
    """The least-squares problem on one grid."""

    def __init__(self, plant: LoggedPlant, grid: Grid, unknowns: Unknowns, weights: Floats) -> None:
        self.plant, self._unknowns, self.weights = plant, unknowns, weights
        self.length = int(np.clip(np.sqrt(len(grid.times)) / 2, 2, _LONGEST_SEGMENT))
        segments = [
            part for piece in grid.pieces for part in np.array_split(piece, -(-len(piece) // self.length))
        ]
        self.points = pad(segments)
        self._continued = np.flatnonzero([grid.lengths[segment[-1]] > 0 for segment in segments])
        self._first = np.setdiff1d(np.arange(len(segments)), self._continued + 1)
        readings = np.where((self.points != PADDING)[:, :, None], grid.readings[self.points], np.nan)
        self._read = np.isfinite(readings)
        self._readings = readings[self._read]

    def solve(self, parameters: Floats, states: Floats, penalty: float, tolerance: float) -> Solution | None:
        """From these parameters, and states for each point. None if the model is not finite there."""
        unknowns = self._unknowns
        current = self._settle(unknowns.to_z(parameters), states[self.points[:, 0]], penalty)
        if current is None:
            return None
        low, high = unknowns.to_z(unknowns.low), unknowns.to_z(unknowns.high)
        damping, converged = 1e-3 * np.square(current.reduced[:, 1:]).sum(axis=0).max() + 1e-30, False
        for _ in range(_MOST_ITERATIONS):
            triangle = np.asarray(np.linalg.qr(np.roll(current.reduced, -1, axis=1), mode="r"))
            slopes, residual = triangle[:, :-1], triangle[:, -1]
            room = np.maximum(low - current.z, -1), np.minimum(high - current.z, 1)
            step = _damped_step(slopes, residual, damping, room)
            expected = residual @ residual - np.square(residual + slopes @ step).sum()
            # Little gain from a damped step may only mean much damping.
            bold = _damped_step(slopes, residual, 1e-6 * damping, room)
            possible = residual @ residual - np.square(residual + slopes @ bold).sum()
            if converged := possible <= tolerance * current.cost + 1e-24 or np.abs(bold).max() < 1e-9:
                break
            starts = current.starts + (current.response @ np.append(1, step)).reshape(current.starts.shape)
            trial = self._settle(current.z + step, starts, penalty)
            gain = (current.cost - trial.cost) / max(expected, 1e-300) if trial else -1
            if trial and gain > 0:
                current = trial
            damping *= 0.1 if gain > 0.7 else 1 if gain > 0.25 else 5
        return self._solution(current, bool(converged))

    def _settle(self, z: Floats, starts: Floats, penalty: float) -> Linearisation | None:
        """With the best first states for these parameters."""
        best = self._linearise(z, starts, penalty)
        for _ in range(8):
            if best is None or best.cost - np.square(best.reduced[:, 0]).sum() <= 1e-9 * best.cost + 1e-18:
                break
            step = best.response[:, 0].reshape(starts.shape)
            trials = (self._linearise(z, best.starts + share * step, penalty) for share in (1, 0.3, 0.1))
            if (
                better := next((trial for trial in trials if trial and trial.cost < best.cost), None)
            ) is None:
                break
            best = better
        return best

    def _linearise(self, z: Floats, starts: Floats, penalty: float) -> Linearisation | None:
        unknowns, (count, n) = self._unknowns, starts.shape
        within = starts.copy()
        within[self._first] = np.clip(starts[self._first], unknowns.state_low, unknowns.state_high)
        shot = self.plant.shoot(within, unknowns.from_z(z), self.points)
        # Each row is [residual, derivative by the segment's scaled first state, derivative by z].
        chain = np.concatenate([unknowns.state_range, unknowns.unit * np.cosh(z)])
        segment, _, sensor = np.nonzero(self._read)
        joins = self._continued
        with np.errstate(all="ignore"):
            errors = np.column_stack(
                [shot.outputs[self._read] - self._readings, shot.output_slopes[self._read] * chain]
            )
            errors *= self.weights[sensor, None]
            gaps = np.dstack([shot.ends[joins] - starts[joins + 1], shot.end_slopes[joins] * chain])
            gaps = (gaps / unknowns.state_range[:, None]).reshape(-1, 1 + len(chain))
        if not (np.abs(errors).max() < 1e50 and np.abs(gaps).max(initial=0) < 1e50):
            return None
        errors = np.vstack([errors, self._anchors(starts, within, len(z))])
        by_start = _blocks(
            errors[:, 1 : 1 + n], np.append(segment, np.tile(np.repeat(self._first, n), 2)), count
        )
        gap_by_start = _blocks(gaps[:, 1 : 1 + n], np.repeat(joins, n), count)
        gap_by_start -= _blocks(np.tile(np.eye(n), (len(joins), 1)), np.repeat(joins + 1, n), count)
        errors, gaps = (np.delete(rows, slice(1, 1 + n), axis=1) for rows in (errors, gaps))
        # The normal equations with the gaps' multipliers as unknowns, which stay well posed as w grows.
        slack = sparse.identity(len(gaps)) / -(penalty**2)
        matrix = sparse.block_array(
            [[by_start.T @ by_start, gap_by_start.T], [gap_by_start, slack]], format="csc"
        )
        try:
            response, multipliers = np.split(
                splu(matrix).solve(-np.vstack([by_start.T @ errors, gaps])), [count * n]
            )
        except RuntimeError:  # singular
            return None
        reduced = np.vstack([errors + by_start @ response, multipliers / penalty])
        cost = np.square(errors[:, 0]).sum() + penalty**2 * np.square(gaps[:, 0]).sum()
        response *= np.tile(unknowns.state_range, count)[:, None]
        return (
            Linearisation(z, starts, shot, float(cost), response, reduced)
            if np.abs(reduced).max() < 1e100
            else None
        )

    def _anchors(self, starts: Floats, within: Floats, parameters: int) -> Floats:
        """Rows that tie the first state of each piece loosely to its guess, and firmly to the domain."""
        unknowns, first = self._unknowns, starts[self._first]
        off = np.concatenate(
            [first - unknowns.state_guess[self.points[self._first, 0]], first - within[self._first]]
        )
        weights = np.append(np.full(first.size, _ANCHOR), _WALL * (first != within[self._first]))
        slopes = np.tile(np.eye(first.shape[1], first.shape[1] + parameters), (len(off), 1))
        return weights[:, None] * np.column_stack([(off / unknowns.state_range).ravel(), slopes])

    def _solution(self, found: Linearisation, converged: bool) -> Solution:
        real, sensor = self.points != PADDING, np.nonzero(self._read)[2]
        slopes = np.zeros((*self._read.shape, len(found.z)))
        slopes[self._read] = found.reduced[: len(sensor), 1:] / self.weights[sensor, None]
        parameters, shot = self._unknowns.from_z(found.z), found.shot
        return Solution(
            parameters, shot.states[real], shot.outputs[real], slopes[real], self.weights, converged
        )


def _damped_step(slopes: Floats, residual: Floats, damping: float, room: tuple[Floats, Floats]) -> Floats:
    """The δ within `room` that minimises ‖residual + slopes δ‖² + damping ‖δ‖²."""
    count, size = slopes.shape[1], np.linalg.norm(residual) + 1e-150
    matrix = np.vstack([slopes, np.sqrt(damping) * np.eye(count)]) / size
    return lsq_linear(matrix, np.append(-residual / size, np.zeros(count)), room, method="bvls", tol=1e-14).x


def _blocks(rows: Floats, segments: Ints, count: int) -> sparse.csr_array:
    """The matrix over all first states in which each row stands under those of its segment."""
    n = rows.shape[1]
    columns = (segments[:, None] * n + np.arange(n)).ravel()
    return sparse.csr_array(
        (rows.ravel(), columns, n * np.arange(len(rows) + 1)), shape=(len(rows), count * n)
    )
