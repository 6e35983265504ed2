"""The range of each input in each mode, read from hard constraints such as `fan >= 0.3, in: [on]`."""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.plant import Plant
from mpc_tv.planning.cases import Cases


class InputRanges:
    """The box to which each mode confines the inputs, as a function of the parameters."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        low, high = zip(*(_range(plant, case) for case in Cases(plant).all), strict=True)
        self._function = ca.Function("ranges", [plant.symbols.p], [ca.hcat(low).T, ca.hcat(high).T])
        self._usual = self._evaluate(plant.parameter_values)

    def __call__(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Lowest and highest values, each (cases, inputs)."""
        if not self._plant.inputs or np.array_equal(parameters, self._plant.parameter_values):
            return self._usual
        return self._evaluate(parameters)

    def _evaluate(self, parameters: Floats) -> tuple[Floats, Floats]:
        # Where a constraint contradicts the input's own limits, those win.
        low, high = (
            np.clip(bound.full(), self._plant.input_min, self._plant.input_max)
            for bound in self._function(parameters)
        )
        return np.minimum(low, high), high


def is_affine_in_inputs(plant: Plant, row: ca.SX) -> bool:
    """Whether it is a constant plus multiples of inputs; parameters count as constants."""
    x, u, s, _, t = plant.symbols
    return ca.depends_on(row, u) and not ca.depends_on(row, ca.vertcat(x, s, t)) and ca.is_linear(row, u)


def resting_inputs(plant: Plant) -> Floats:
    """Each input's value nearest to 0."""
    return np.clip(0.0, plant.input_min, plant.input_max)


def input_scale(plant: Plant) -> Floats:
    limits = np.array([plant.input_min, plant.input_max])
    largest = np.where(np.isfinite(limits), np.abs(limits), 0).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def _range(plant: Plant, mode: int) -> tuple[ca.SX, ca.SX]:
    low, high = ca.SX(ca.DM(plant.input_min)), ca.SX(ca.DM(plant.input_max))
    for constraint in plant.constraints if plant.space.listed else ():
        if constraint.penalty is not None or not constraint.always or mode not in constraint.modes:
            continue
        excess = constraint.excess[mode]
        for row in ca.vertsplit(ca.vertcat(excess, -excess) if constraint.equality else excess):
            if not is_affine_in_inputs(plant, row):
                continue
            slopes, constant = ca.linear_coeff(row, plant.symbols.u)
            if slopes.nnz() == 1:
                (index,) = slopes.sparsity().get_col()
                slope, edge = slopes[index], -constant / slopes[index]
                low[index] = ca.if_else(slope < 0, ca.fmax(low[index], edge), low[index])
                high[index] = ca.if_else(slope > 0, ca.fmin(high[index], edge), high[index])
    return low, high
