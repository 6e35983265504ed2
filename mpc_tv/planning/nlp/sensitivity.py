"""How the relaxed solution answers a change of state: the inputs' feedback gains, by a Riccati recursion.

At the solution, an interior-point method's last Newton system is a linear-quadratic control problem. Stage k
has the variables w = (c, v), carried and chosen, the linearised gap c' = F w, the collocation rows E w = 0,
and the Hessian

    H = ∇²cost + Σ_i (λ_i / s_i) ∇g_i ∇g_iᵀ

over the inequalities and bounds g_i, with multiplier λ_i and distance s_i. So an active limit is stiff, and
an inactive one is not there. The dynamics' curvature is left out (Gauss–Newton), which keeps H convex. Going
backwards, v = K c minimises ½ wᵀ (H + Fᵀ P F) w, and the minimum gives the next P.
"""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.mapped import Mapped
from mpc_tv.planning.nlp.solvers import Arrays
from mpc_tv.planning.nlp.stage import Stage
from mpc_tv.planning.tuning import INPUT_DAMPING, NEAR_BOUND, NEAR_LIMIT, WEIGHT_DAMPING


class Sensitivity:
    """The recursion for one problem, on the arrays that hold its last solution."""

    def __init__(self, stage: Stage, functions: Mapping[str, ca.Function], n: int, arrays: Arrays) -> None:
        self._stage, self._n, self._arrays = stage, n, arrays
        self._jacobian, self._hessian = (Mapped(functions[name], n) for name in ("jacobian", "hessian"))

    def __call__(self, count: int) -> Floats:
        """K in scaled variables, for the first `count` stages: (stages, inputs' variables, states)."""
        stage, part = self._stage, self._stage.variables
        carried, size, collocation = stage.carried, part.size, stage.dynamics - stage.carried
        jacobian, hessian = self._linearise()
        system = np.zeros((size + collocation, size + collocation))
        gains = np.zeros((count, size - carried, carried))
        value = np.zeros((carried, carried))
        for k in range(count - 1, -1, -1):
            gap, rows = jacobian[k, :carried], jacobian[k, carried : stage.dynamics]
            system[:size, :size] = hessian[k] + gap.T @ value @ gap
            if collocation:
                system[size:, :size], system[:size, size:] = rows, rows.T
            try:
                step = np.linalg.solve(system[carried:, carried:], -system[carried:, :carried])
            except np.linalg.LinAlgError:  # the earlier inputs then go without feedback
                break
            value = system[:carried, :carried] + system[:carried, carried:] @ step
            value = (value + value.T) / 2
            gains[k] = step[: size - carried]
        inputs = slice(part["u"].start - carried, part["u"].stop - carried)
        return gains[:, inputs, part["x"]]

    def _linearise(self) -> tuple[Floats, Floats]:
        stage, arrays, n, part = self._stage, self._arrays, self._n, self._stage.variables

        def by_stage(vector: Floats) -> Floats:
            return vector[: n * part.size].reshape(n, -1)

        w, local, shared = by_stage(arrays.x), *np.split(arrays.p, [n * stage.local.size])
        given = (w, local.reshape(n, -1), shared)
        rows, jacobian = self._jacobian(*given)
        _, upper = self._hessian(*given, np.ones(1), np.zeros(stage.row_count))
        hessian = upper + np.triu(upper, 1).transpose(0, 2, 1)
        hessian[:, part["alpha"]] = hessian[:, :, part["alpha"]] = 0  # products with α are never convex
        diagonal = np.arange(part.size)
        if (hessian[:, diagonal, diagonal] < np.abs(hessian).sum(axis=2) / 2).any():
            sizes, axes = np.linalg.eigh(hessian)
            hessian = axes * np.maximum(sizes, 0)[:, None] @ axes.transpose(0, 2, 1)

        limits = jacobian[:, stage.dynamics :]
        multipliers = arrays.lam_g.reshape(n, -1)[:, stage.dynamics :]
        stiffness = np.abs(multipliers) / np.maximum(-rows[:, stage.dynamics :, 0], NEAR_LIMIT)
        stiffness[:, : stage.balances] = 1e4
        hessian += limits.transpose(0, 2, 1) * stiffness[:, None] @ limits
        distance = np.minimum(w - by_stage(arrays.lbx), by_stage(arrays.ubx) - w)
        bounds = np.abs(by_stage(arrays.lam_x)) / np.maximum(distance, NEAR_BOUND)
        bounds[:, part["alpha"]] += WEIGHT_DAMPING
        bounds[:, part["u"]] += INPUT_DAMPING
        bounds[:, part["hard"]] += 1e12
        hessian[:, diagonal, diagonal] += bounds + 1e-9
        return jacobian, hessian
