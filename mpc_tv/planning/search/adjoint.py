"""The costates of a given plan: how its cost still to come changes with the state, its modes held.

    p_N = 0,    p_k = ∂/∂x [ cost_k(x) + p_(k+1) · F_k(x) ]

where F_k carries the state across interval k. The derivatives are forward differences, one batch an interval.
"""

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.prediction import COST, PENALTY
from mpc_tv.planning.rollout import CompiledModel, Rollout, advance
from mpc_tv.rules.jit import kernel


def costates_along(model: CompiledModel, plan: Rollout, first: int = 0) -> Floats:
    """(N, states), at each interval's end, and zero where not finite. Costs count from interval `first`."""
    nx, width = model.nx, len(model.start)
    costates, inputs = np.zeros((len(plan.modes), nx)), np.empty((nx, plan.inputs.shape[1]))
    starts, ends = np.empty((nx, width)), np.empty((nx, width))
    _sweep(model, plan.modes, plan.rows, np.zeros(nx), starts, inputs, ends, costates, first)
    return costates


@kernel
def _sweep(
    model: CompiledModel,
    modes: Ints,
    rows: Floats,
    steps: Floats,
    starts: Floats,
    inputs: Floats,
    ends: Floats,
    costates: Floats,
    first: int,
) -> None:
    nx = model.nx
    for i in range(nx):
        size = 0.0
        for k in range(len(rows)):
            size = abs(rows[k, i]) if abs(rows[k, i]) > size else size
        steps[i] = 1e-6 * (size if size > 1e-6 * model.state_scales[i] else model.state_scales[i]) + 1e-12
    for k in range(len(modes) - 1, 0, -1):
        end = rows[k + 1]
        for i in range(nx):
            for j in range(rows.shape[1]):
                starts[i, j] = rows[k, j]
            for j in range(inputs.shape[1]):
                inputs[i, j] = end[nx + j]
            starts[i, i] += steps[i]
        advance(model, k, modes[k], nx, starts, inputs, ends)
        for i in range(nx):
            change = ends[i, COST] + ends[i, PENALTY] - end[COST] - end[PENALTY] if k >= first else 0.0
            for j in range(nx):
                change += costates[k, j] * (ends[i, j] - end[j])
            slope = change / steps[i]
            costates[k - 1, i] = slope if abs(slope) < np.inf else 0.0
