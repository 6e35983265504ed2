"""The default solver: an interior-point method that starts warm and works stage by stage.

It is our own because the relaxed solve is most of a step, and no solver that comes with CasADi does both.
Ipopt factorises the whole horizon as a general sparse matrix. Fatrop has the Riccati recursion, but CasADi
cannot give it multipliers to start from, it never returns from a NaN, and it takes the large barrier terms of
an active elastic slack for negative curvature. `python -m benchmarks.solvers` compares the three.

    riccati.py         the starting point, and what to do after a jam
    interior_point.py  the iteration
    recursion.py       its linear algebra
"""

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.native import deadline_clock
from mpc_tv.planning.nlp.derivatives import evaluate
from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.nlp.solvers import interior_point
from mpc_tv.planning.nlp.solvers.base import Arrays, Effort, NlpSolver
from mpc_tv.planning.nlp.solvers.interior_point import CONDITION, Workspace, minimise
from mpc_tv.planning.nlp.solvers.recursion import new_quadratic
from mpc_tv.rules.jit import inner, kernel

RESTARTS = 2  # after a jam; then the second solver has its turn
ROOM = 1e-6, 1e-2  # the least and the most that a starting point is given to an inequality
SPREAD = 1e3  # how many times μ the product s y may be at the start

ENDINGS = {
    interior_point.SOLVED: "found a solution",
    interior_point.UNDEFINED: "met a value that is not finite",
    interior_point.NOT_CONVEX: "found no direction of descent",
    interior_point.JAMMED: "made no more progress",
    interior_point.TOO_MANY: "reached its limit",
    interior_point.TOO_LATE: "ran out of time",
}


class Riccati(NlpSolver):
    """Its work space is set anew for each solve, so a result depends on the arrays alone."""

    name = "riccati"
    pushes_itself = True

    def __init__(self, problem: MultipleShooting, arrays: Arrays, effort: Effort) -> None:
        super().__init__(problem, arrays, effort)
        n, functions, size, count = problem.n, problem.functions, len(arrays.x), len(arrays.lam_g)
        self._lq = lq = new_quadratic(functions.jacobian, functions.hessian, problem.stage.carried, n)
        conditions = np.zeros(count + 2 * size, CONDITION)
        conditions["variable"][problem.gap_rows] = problem.gap_columns
        conditions["sign"][problem.gap_rows] = 1
        costs, rows, gradient, self._one = np.zeros(n), np.zeros(count), np.zeros(lq.primal.size), np.ones(1)
        given, values = problem.split(arrays.x, arrays.p), [costs[:, None], rows.reshape(n, -1)]
        self._work = Workspace(
            conditions=conditions,
            point=np.zeros(size),
            free=np.zeros(size),
            trial=arrays.x,
            multipliers=arrays.lam_g,
            costs=costs,
            rows=rows,
            gradient=gradient,
            filter=np.zeros((20, 2)),
            values=functions.bind("values", n, given, values),
            expansion=functions.bind(
                "expansion",
                n,
                [*given, self._one, arrays.lam_g.reshape(n, -1)],
                [*values, gradient.reshape(n + 1, -1), lq.jacobian, lq.hessian],
            ),
        )
        self._slacks = problem.split(self._work.point, arrays.p)[0][:, problem.stage.variables["hard"]]
        self._elasticity = given[2][problem.stage.shared["elasticity"]]
        self._clock, self._ending, self.iterations = deadline_clock(), interior_point.SOLVED, 0

    def solve(self, deadline: float) -> bool:
        arrays, z, (tolerance, most, barrier, _) = self._arrays, self._work, self.effort
        z.point[:], self.iterations = arrays.x0, 0
        # Where limits were broken, the slacks' price sets the scale of the whole problem.
        mu = barrier * self._slacks.max(initial=1.0)
        for restart in range(RESTARTS + 1):
            count = _start(z, arrays.lbx, arrays.ubx, arrays.lbg, arrays.lam_x, mu)
            left = most - self.iterations
            self._ending, used = minimise(z, self._lq, count, mu, tolerance, left, deadline, self._clock)
            self.iterations += used
            if self._ending != interior_point.JAMMED or restart == RESTARTS:
                break
            # Steps have shrunk to nothing against the limits, as they do where those cannot be kept. So
            # start afresh from here, with every hard limit wide open, and a barrier as large as that costs.
            mu = 10.0**restart / (self._elasticity[0] if self._slacks.size else 1)
            self._slacks += mu
            arrays.lam_x[:] = arrays.lam_g[:] = 0
        bounds = z.conditions[len(z.rows) : count]
        signed = bounds["sign"] * bounds["y"]
        arrays.lam_x[:] = np.bincount(bounds["variable"].view(np.int64), signed, len(z.point))
        arrays.f[0] = z.costs.sum()
        return self._ending == interior_point.SOLVED

    def describe(self) -> str:
        return f"riccati {ENDINGS[self._ending]} after {self.iterations} iterations"

    @property
    def out_of_time(self) -> bool:
        return self._ending == interior_point.TOO_LATE


@kernel
def _start(
    z: Workspace, lower: Floats, upper: Floats, row_lower: Floats, of_bounds: Floats, mu: float
) -> int:
    """Moves the guess inside its bounds, and s y near μ. Lists the bounds, and counts the conditions."""
    count = len(z.rows)
    for j in range(len(z.point)):
        margin = _room(of_bounds[j], mu) * min(upper[j] - lower[j], 1.0)
        z.trial[j] = z.point[j] = min(max(z.point[j], lower[j] + margin), upper[j] - margin)
        z.free[j] = lower[j] < upper[j]
        for sign, bound in ((-1.0, lower[j]), (1.0, upper[j])):
            if z.free[j] and abs(bound) < np.inf:
                c = z.conditions[count]
                c.variable, c.sign, c.bound = j, sign, bound
                c.s, c.y = sign * (bound - z.point[j]), sign * of_bounds[j]
                count += 1
    evaluate(z.values)
    for i in range(count):
        c = z.conditions[i]
        c.ds = c.dy = 0.0
        if i < len(z.rows):
            c.y = z.multipliers[i]
            c.s = max(abs(z.rows[i]), _room(c.y, mu)) if row_lower[i] < 0 else 0.0
        if c.s > 0:
            c.y = min(max(c.y, mu / c.s), SPREAD * mu / c.s)
        if i < len(z.rows):
            z.multipliers[i] = c.y
    return count


@inner
def _room(multiplier: float, mu: float) -> float:
    """s = μ / y: the harder a limit pressed on the last solution, the closer to it the next may start."""
    return min(max(mu / abs(multiplier), ROOM[0]), ROOM[1])


Solver = Riccati
