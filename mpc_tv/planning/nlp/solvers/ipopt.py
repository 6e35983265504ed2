"""Ipopt (A. Wächter and L. T. Biegler, Math. Program. 106, 2006)."""

from typing import Any

import casadi as ca

from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.nlp.solvers.base import Plugin


class Ipopt(Plugin):
    """An interior-point method on general sparse algebra: slow, and hard to upset."""

    name = "ipopt"
    infeasible_status = "Infeasible_Problem_Detected"

    def options(self, problem: MultipleShooting) -> dict[str, Any]:
        return {
            "ipopt": {
                "print_level": 0,
                "sb": "yes",
                "option_file_name": "",  # or it would read ipopt.opt from the working folder
                "tol": self.effort.tolerance,
                "max_iter": self.effort.iterations,
                "mu_strategy": "adaptive",
                "bound_relax_factor": 0,  # a model may be undefined just outside its bounds
                "mumps_pivtol": 1e-3,
            }
        }

    def derivatives(self, problem: MultipleShooting) -> list[ca.Function]:
        given = [problem.x, problem.p]
        _, hessian = problem.hessian(both_triangles=False)
        return [
            ca.Function("nlp_grad_f", given, [problem.f, problem.gradient()]),
            ca.Function("nlp_jac_g", given, problem.jacobian()),
            ca.Function("nlp_hess_l", [*given, *problem.multipliers], [hessian]),
        ]


Solver = Ipopt
