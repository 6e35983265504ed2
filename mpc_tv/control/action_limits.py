"""The hard limits that need no state: those on the mode, the inputs and known signals alone.

`a + b + house <= 7` is one, and so is the power balance `P_gen + pv - charge == load`. They can be kept with
every sensor dead and no plan. For a mode m they are rows g_m(u) <= 0 or = 0. The inputs nearest to a proposal
u0 that keep them are found by Gauss-Newton steps d, each a bounded linear least-squares problem

    min |g_m(u) + J d + s|² + ε² |d|²    with u + d within its range, s >= 0, and s = 0 for an equality.

Inputs count in units of their range, and each row of J has length 1. Linear rows take one step and one to
polish. Both loops have a fixed most number of rounds, so nothing here can hang.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.model.plant import Plant
from mpc_tv.model.sampling import sample_intervals
from mpc_tv.model.signals import Signals
from mpc_tv.planning.checks import APPLIES, FRACTION, SIGNALS, Check, list_checks, tabulate_due
from mpc_tv.scenario import Scenario

TOLERANCE = 1e-6  # a row is kept if moving the inputs by this part of their range would explain its excess
ROUNDING = 1e-9  # and so is one that is off by no more than this
DAMPING = 1e-4  # ε
ROUNDS = 30


class Fit(NamedTuple):
    """The best inputs for one mode, and what they still break."""

    inputs: Floats
    broken: tuple[str, ...]
    excess: float  # the sum over the broken rows, each in its own unit

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.broken), self.excess


class ActionLimits:
    """A plant's limits of this kind. As in the planner, they hold at a signal's dips and peaks too."""

    def __init__(self, scenario: Scenario) -> None:
        self._plant = plant = scenario.plant
        self._until = scenario.controller.until
        checks = list_checks(plant, scenario.controller.step)
        checks = [check for check in checks if check.hard and not check.constraint.at_end]
        checks = [check for check in checks if check.slot is None or check.by_mode or check.by_input]
        self._timed = [check for check in checks if check.slot is not None]
        modes: Sequence[int | None] = range(len(plant.modes)) if plant.space.listed else [None]
        self._modes = [_ModeLimits(plant, checks, mode) for mode in modes]
        self.exist = any(limits.texts for limits in self._modes)

    def conditions(self, start: float, end: float, signals: Signals, parameters: Floats) -> Floats:
        """What the limits depend on in this interval, beside the action."""
        grid, discrete = np.array([start, end]), self._plant.discrete
        known = np.empty(0)
        if self._plant.signals:
            samples = sample_intervals(
                signals, grid, np.array([0.0, 1.0]), np.full(2, 0.5), parameters, discrete
            )
            known = np.ravel([samples.start, samples.end, samples.dip, samples.peak])
        due = tabulate_due(self._timed, grid, signals, parameters, final=end == self._until)
        return np.concatenate([grid, known, parameters, due.ravel()])

    def judge(self, mode: int, inputs: Floats, conditions: Floats) -> Fit:
        limits, conditions = self._of(mode, conditions)
        return limits.judge(inputs, conditions)

    def fit(self, mode: int, inputs: Floats, conditions: Floats) -> Fit:
        """The nearest inputs that keep the limits. Where none keep all, those listed first are kept."""
        limits, conditions = self._of(mode, conditions)
        return limits.fit(inputs, conditions)

    def _of(self, mode: int, conditions: Floats) -> tuple["_ModeLimits", Floats]:
        if self._plant.space.listed:
            return self._modes[mode], conditions
        return self._modes[0], np.append(conditions, self._plant.space.one_hot(mode))


class _ModeLimits:
    """The rows of one mode; or, without one, those of all modes, whose weights then end the conditions."""

    def __init__(self, plant: Plant, checks: list[Check], mode: int | None) -> None:
        x, u, s, p, t = plant.symbols
        x, s = ca.vertcat(x, plant.delayed), s[: len(plant.signals), :]
        timed = [check for check in checks if check.slot is not None]
        moments = ca.SX.sym("due", SIGNALS + s.numel(), len(timed))
        times, signals = ca.SX.sym("t", 2), [ca.SX.sym("s", s.numel()) for _ in range(4)]
        *_, dip, peak = signals
        rows, equalities, self.texts = [], [], []
        for check in checks:
            constraint, side = check.constraint, 0 if check.at_start else 1
            both = (constraint.excess, constraint.where.per_mode)
            excess, within = (plant.weights.expression(each) if mode is None else each[mode] for each in both)
            if within.is_zero():
                continue
            cases = [
                signals[side],
                *[ca.fmin(signals[side], dip), ca.fmax(signals[side], peak)] * check.worst_case,
            ]
            applies, when = ca.SX(1), times[side]
            if check.slot is not None:
                moment = moments[:, timed.index(check)]
                applies, cases = moment[APPLIES], [moment[SIGNALS:, :]]
                when = times[0] + moment[FRACTION] * (times[1] - times[0])
            for row, values in product(ca.vertsplit(excess), cases):
                if not ca.depends_on(row, x):
                    row = ca.substitute([row], [x, s, t], [0 * x, values, when])[0]
                    rows.append(ca.if_else(applies, ca.if_else(within, row, 0), 0))
                    equalities.append(constraint.equality)
                    self.texts.append(constraint.text)
        column, known = ca.vertcat(ca.SX(0, 1), *rows), ca.vertcat(times, *signals, p, ca.vec(moments))
        if mode is None:
            column, known = plant.weights.convexify(column), ca.vertcat(known, plant.weights.symbol)
        slopes = ca.jacobian(column, u)
        outputs = [ca.densify(ca.horzcat(column, slopes))]
        self._function = ca.Function("limits", [u, known], outputs)
        self._equalities = np.array(equalities, dtype=bool)
        self._low, self._high = plant.input_min, plant.input_max
        self._free = self._low < self._high
        self._adjustable = bool(slopes.nnz() and self._free.any())
        if self._adjustable:
            from scipy.optimize import lsq_linear  # takes a good part of a second, so not for every plant

            self._least_squares = lsq_linear

    def judge(self, inputs: Floats, conditions: Floats) -> Fit:
        excess = self._excess(inputs, conditions)
        broken = (text for text, amount in zip(self.texts, excess.tolist(), strict=True) if amount)
        return Fit(inputs, tuple(dict.fromkeys(broken)), float(excess.sum()))

    def fit(self, inputs: Floats, conditions: Floats) -> Fit:
        if not self._adjustable:
            return self.judge(inputs, conditions)
        everything = np.ones(len(self.texts), dtype=bool)
        if (found := self._keep(everything, inputs, conditions)) is not None:
            return self.judge(found, conditions)
        kept, safe = ~everything, inputs
        for text in dict.fromkeys(self.texts):
            more = kept | (np.array(self.texts) == text)
            if (found := self._keep(more, safe, conditions)) is not None:
                kept, safe = more, found
        # Come as near to the others as the kept ones allow.
        near = self._project(np.where(kept, 1.0, 0.01), safe, conditions)
        found = self._keep(kept, near, conditions)
        fits = [self.judge(each, conditions) for each in (safe, found) if each is not None]
        return min(fits, key=lambda fit: fit.rank)

    def _keep(self, rows: Bools, inputs: Floats, conditions: Floats) -> Floats | None:
        """Inputs that keep these rows. A row such as fan^3 >= 0.1 is flat at 0, hence the second start."""
        span = self._high - self._low
        middle = np.where(np.isfinite(span), self._low + np.nan_to_num(span) / 2, inputs + 1)
        for start in (inputs, np.clip(middle, self._low, self._high)):
            found = self._project(rows.astype(float), start, conditions)
            if not self._excess(found, conditions)[rows].any():
                return found
        return None

    def _project(self, weights: Floats, inputs: Floats, conditions: Floats) -> Floats:
        free, count = self._free, int(self._free.sum())
        for _ in range(ROUNDS):
            if not self._excess(inputs, conditions)[weights > 0].any():
                break
            values, slopes = self._evaluate(inputs, conditions)
            lengths = np.linalg.norm(slopes[:, free], axis=1)
            rows = (weights > 0) & (lengths > 0) & np.isfinite(values + lengths)
            if not rows.any():
                break
            factors, scale = weights[rows] / lengths[rows], self._scale(inputs)[free]
            slacks = np.eye(len(factors))[:, ~self._equalities[rows]]
            matrix = np.vstack(
                [
                    np.hstack([slopes[rows][:, free] * factors[:, None], slacks]),
                    DAMPING * np.eye(count, count + slacks.shape[1]),
                ]
            )
            target = np.append(-values[rows] * factors, np.zeros(count))
            low = np.append((self._low - inputs)[free] / scale, np.zeros(slacks.shape[1]))
            high = np.append((self._high - inputs)[free] / scale, np.full(slacks.shape[1], math.inf))
            with np.errstate(all="ignore"):
                result = self._least_squares(
                    matrix, target, (low, high), "bvls", 1e-14, max_iter=10 * len(low)
                )
            move = result.x[:count]
            if not ROUNDING < np.abs(move).max() < math.inf:
                break
            inputs = inputs.copy()
            inputs[free] += scale * move
            inputs = np.clip(inputs, self._low, self._high)
        return inputs

    def _excess(self, inputs: Floats, conditions: Floats) -> Floats:
        """By how much each row is broken: 0 where it is kept, and infinity where it is undefined."""
        values, slopes = self._evaluate(inputs, conditions)
        excess = np.where(self._equalities, np.abs(values), values)
        noise = ROUNDING + TOLERANCE * np.where(np.isfinite(slopes), np.abs(slopes), 0).sum(axis=1)
        return np.where(excess <= noise, 0.0, np.where(np.isnan(excess), math.inf, excess))

    def _evaluate(self, inputs: Floats, conditions: Floats) -> tuple[Floats, Floats]:
        """The rows, and their derivatives by the scaled inputs."""
        table = self._function(inputs, conditions).full().reshape(len(self.texts), 1 + len(inputs))
        return table[:, 0], table[:, 1:] * self._scale(inputs)

    def _scale(self, inputs: Floats) -> Floats:
        span = self._high - self._low
        return np.where(np.isfinite(span) & self._free, span, np.maximum(np.abs(inputs), 1.0))
