"""How the relaxed solution answers a change of state: the inputs' feedback gains.

At the solution, an interior-point method's last Newton system is a linear-quadratic control problem, that of
`solvers/recursion.py`. Each inequality and bound has the weight λ / s, its multiplier over its distance. So
an active limit is stiff, and an inactive one is not there. H is the cost's Hessian alone (Gauss–Newton),
which is convex wherever the cost is; elsewhere it is raised. The factors then give v = K c in every stage.
"""

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.nlp.derivatives import evaluate
from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.nlp.solvers import Arrays
from mpc_tv.planning.nlp.solvers.recursion import feedback, new_quadratic
from mpc_tv.planning.tuning import INPUT_DAMPING, NEAR_BOUND, NEAR_LIMIT, WEIGHT_DAMPING


class Sensitivity:
    """The gains of one problem, from the arrays that hold its last solution, whichever solver found it."""

    def __init__(self, problem: MultipleShooting, arrays: Arrays) -> None:
        stage, n, functions = problem.stage, problem.n, problem.functions
        self._stage, self._arrays, part = stage, arrays, stage.variables
        self._lq = lq = new_quadratic(functions.jacobian, functions.hessian, stage.carried, n)
        self._rows = np.zeros((n, stage.row_count))
        self._weights = [np.ones(1), np.zeros(stage.row_count)]
        self._unused = np.zeros(part.size)
        given = [*problem.split(arrays.x, arrays.p), *self._weights]
        results = [self._unused, self._rows, self._unused, lq.jacobian, lq.hessian]
        self._expansion = functions.bind("expansion", n, given, results)

        is_alpha = np.isin(np.arange(part.size), np.r_[part["alpha"]])
        self._with_alpha = lq.in_hessian["at"][
            is_alpha[lq.in_hessian["row"]] | is_alpha[lq.in_hessian["column"]]
        ]
        lq.weights[:, : stage.dynamics], lq.weights[:, stage.dynamics : stage.equalities] = 1e8, 1e4
        self._damping = np.full(part.size, 1e-9)
        self._damping[part["alpha"]] = WEIGHT_DAMPING
        self._damping[part["u"]] = INPUT_DAMPING
        self._damping[part["hard"]] = 1e12
        if len(stage.copies):  # compiles the kernel now, and not in the first step that has a solution
            feedback(lq, np.zeros((0, 0, 0)))

    def __call__(self, count: int) -> Floats:
        """K in scaled variables, for the first `count` stages: (stages, inputs' variables, states)."""
        stage, arrays, lq, part = self._stage, self._arrays, self._lq, self._stage.variables
        evaluate(self._expansion)
        lq.hessian[:, self._with_alpha] = 0  # products with α are never convex
        limits, n = np.s_[:, stage.equalities :], len(self._rows)
        multipliers = np.abs(arrays.lam_g.reshape(n, -1)[limits])
        lq.weights[limits] = multipliers / np.maximum(-self._rows[limits], NEAR_LIMIT)
        distance = np.minimum(arrays.x - arrays.lbx, arrays.ubx - arrays.x)
        stiffness = np.abs(arrays.lam_x) / np.maximum(distance, NEAR_BOUND)
        lq.diagonal[:n] = stiffness[: -stage.carried].reshape(n, -1) + self._damping

        gains = np.zeros((count, part["u"].stop, part["x"].stop))
        gains[:, part["x"]] = np.eye(part["x"].stop)
        feedback(lq, gains)
        return gains[:, part["u"]]
