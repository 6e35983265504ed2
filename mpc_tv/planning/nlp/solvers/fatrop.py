"""Fatrop (L. Vanroye, A. Sathya, J. De Schutter and W. Decré, IROS 2023).

It never returns once it has met a NaN, so much of this file keeps it from overflowing.
"""

from typing import Any

import casadi as ca
import numpy as np

from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.nlp.solvers.base import Plugin

MAX_GROWTH = 1e60  # of a small change of state over the horizon


class Fatrop(Plugin):
    """An interior-point method that solves its linear systems stage by stage, with a Riccati recursion."""

    name = "fatrop"
    handles_degeneracy = False
    largest_gap = 1e4

    def options(self, problem: MultipleShooting) -> dict[str, Any]:
        stage, n, effort = problem.stage, problem.n, self.effort
        return {
            "structure_detection": "manual",
            "N": n,
            "nx": [stage.carried] * (n + 1),
            "nu": [stage.variables.size - stage.carried] * n + [0],
            "ng": [stage.row_count - stage.carried] * n + [0],
            "fatrop": {
                "print_level": 0,
                "tol": effort.tolerance,
                "max_iter": min(effort.iterations, 1000),  # the most that it takes
                "mu_init": effort.barrier,
                "bound_push": effort.push,
                "bound_frac": effort.push,
                # Its watchdog takes steps unchecked, which overflows where the model explodes.
                "watchdog_shortened_iter_trigger": 10**6,
            },
        }

    def derivatives(self, problem: MultipleShooting) -> list[ca.Function]:
        given = [problem.x, problem.p]
        return [
            ca.Function("nlp_grad_f", given, [problem.gradient()]),
            ca.Function("nlp_jac_g", given, problem.jacobian(factor=_stays_finite(problem))),
            ca.Function("nlp_hess_l", [*given, *problem.multipliers], problem.hessian(both_triangles=True)),
        ]


def _stays_finite(problem: MultipleShooting) -> ca.Function:
    """Of the stages' Jacobians: 1, or 0 where the linearised plant explodes over the horizon.

    That would overflow the Riccati recursion. With the Jacobian zeroed, Fatrop fails in good order instead.
    """
    block, nx = problem.functions.jacobian, problem.stage.variables["x"].stop
    entries = ca.SX.sym("entries", block.nnz(), problem.n)
    direction = ca.SX(ca.DM(np.sqrt(np.arange(2.0, nx + 2))))  # no plant's symmetry makes this one special
    finite = ca.SX(1)
    for k in range(problem.n):
        direction = ca.SX(block, entries[:, k])[:nx, :nx] @ direction
        finite *= ca.norm_1(direction) < MAX_GROWTH
    return ca.Function("stays_finite", [ca.vec(entries)], [finite])


Solver = Fatrop
