"""The iteration: a primal-dual interior-point method with a filter line search.

Every row and every bound is a *condition* g(x) + s = 0 with a multiplier y. An equality has s = 0; an
inequality keeps s > 0 and y > 0. Newton's method is applied to

    ∇f + Σ y ∇g = 0,        g + s = 0,        s y = τ

where the target τ is about the barrier parameter μ, which falls towards zero. Eliminating Δs leaves

    Δy = W (∇g Δx + g + τ / y),        W = 1 / (s / y + δ)

and with that, Δx solves the problem in `recursion.py`. The small δ keeps W finite for equalities and for
conditions that depend on each other. It damps Δy, and does not move the solution.

μ and τ are Mehrotra's (SIAM J. Optim. 2, 1992). The filter, the second-order correction and the measure of
error are those of Ipopt (Wächter and Biegler, Math. Program. 106, 2006).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import read_clock
from mpc_tv.planning.nlp.derivatives import evaluate
from mpc_tv.planning.nlp.solvers.recursion import Quadratic, factorise, or_zero, substitute
from mpc_tv.rules.jit import ZERO, inner, kernel
from mpc_tv.rules.references import by_reference

SOLVED, UNDEFINED, NOT_CONVEX, JAMMED, TOO_MANY, TOO_LATE = range(6)

CONDITION = np.dtype(
    [
        ("variable", "u8"),  # g = what the stage's row gives, if any, + sign · (x[variable] − bound)
        *[(name, "f8") for name in ("sign", "bound", "g", "s", "y", "ds", "dy", "target")],
        ("trial", "f8"),  # g + s at the trial point
    ]
)

# These were chosen on the plants of benchmarks/solvers.py.
GIVE = 1e-8  # δ, for a multiplier of up to 100; a larger one must be able to move further
FALL, SLOW_FALL = 0.03, 0.5  # the least μ / gap; slow where the problem is not convex, or it would crawl
PATIENCE = 5  # iterations without progress, after which μ is held until its barrier problem is solved
SHORT, MOST_SHORT = 1e-2, 5  # a jam: more than so many steps in a row are shorter than this
MOST_STALE = 60  # and so are more iterations without progress than this


@by_reference
class Workspace(NamedTuple):
    """What the iteration works on. The stage functions read and write the plain arrays."""

    conditions: NDArray[np.void]  # of CONDITION: the rows, and then the bounds
    point: Floats  # the iterate
    free: Floats  # 1, or 0 for a variable that its bounds pin
    trial: Floats  # the point at which the functions are evaluated
    multipliers: Floats  # of the rows
    costs: Floats  # of each stage
    rows: Floats
    gradient: Floats  # of the Lagrangian
    filter: Floats  # (entries, 2): a trial point must beat each entry in infeasibility or in merit
    values: Ints  # calls for `evaluate`
    expansion: Ints


class Standing(NamedTuple):
    """How good a point is. Its *merit* is cost − μ · logs."""

    infeasibility: float  # Σ |g + s|
    cost: float
    logs: float  # Σ log s
    doubt: float  # Σ |y (g + s)|: what meeting the conditions exactly may cost


@kernel
def minimise(
    z: Workspace,
    lq: Quadratic,
    count: int,
    mu: float,
    tolerance: float,
    most: int,
    deadline: float,
    clock: int,
) -> tuple[int, int]:
    """Iterates on the first `count` conditions. Returns how it ended, and the number of iterations."""
    shift, last_shift, step, best_error = 0.0, 0.0, 1.0, np.inf
    iteration, entries, stale, short, holding = 0, ZERO, 0, 0, False
    while True:
        evaluate(z.expansion)
        now = _measure(z, count, 0.0)
        if not abs(now.infeasibility + now.cost) < 1e19:
            return UNDEFINED, iteration
        error, gap, limits = _linearise(z, lq, count)
        if error <= tolerance:
            return SOLVED, iteration
        if iteration == most or short > MOST_SHORT or stale > MOST_STALE:
            return TOO_MANY if iteration == most else JAMMED, iteration
        if deadline < np.inf and read_clock(clock) > deadline:
            return TOO_LATE, iteration
        if not iteration:  # no merit makes up for this much
            z.filter[0, 0], z.filter[0, 1] = 1e4 * max(now.infeasibility, 1.0), -np.inf

        # The shift only fades, and only after a good step: a problem that is barely convex gives wild steps.
        shift = factorise(lq, 0.0 if shift < 1e-5 else shift / 5 if step > 0.3 else shift, last_shift)
        if shift == np.inf:
            return NOT_CONVEX, iteration
        last_shift = shift or last_shift

        best_error, stale = (error, 0) if error < 0.99 * best_error else (best_error, stale + 1)
        solved_at = max(10.0, 2 * limits)  # the error, in units of μ, at which a barrier problem is solved
        if holding and error < solved_at * mu:
            holding, best_error, stale = False, error, 0
        last_mu, reach = mu, 0.0
        if not holding:  # the predictor aims at τ = 0, and the further it gets, the more μ may fall
            step, dual_step = _direction(z, lq, count, 0.0, 0.0, 0.0)
            share = min(_gap(z, count, step, dual_step) / gap, 1.0) ** 3
            reach, holding = step * dual_step, stale > PATIENCE
            mu = max(gap * max(share, SLOW_FALL if shift or holding else FALL), tolerance / solved_at)

        entries = entries if mu == last_mu else 0  # another μ makes another merit
        step, dual_step, entries = _line_search(z, lq, count, now, mu, reach, entries, tolerance)
        if not step:
            return JAMMED, iteration
        _advance(z, count, step, dual_step)
        iteration, short = iteration + 1, short + 1 if step < SHORT else 0


@inner
def _line_search(
    z: Workspace,
    lq: Quadratic,
    count: int,
    now: Standing,
    mu: float,
    reach: float,
    entries: int,
    tolerance: float,
) -> tuple[float, float, int]:
    """Finds a trial point that the filter accepts. Returns the steps to it, or 0, and the filter's entries.

    The first try is the corrector, which allows for the predictor's Δs Δy as far as that could `reach`. Where
    the rows' curvature spoils it, the second corrects for that too. Then comes Newton's own step, halved.
    """
    merit, feasible = now.cost - mu * now.logs, now.infeasibility < tolerance / 100
    latest = 1 + entries % (len(z.filter) - 1)
    z.filter[latest, 0] = 0.0 if feasible else (1 - 1e-5) * now.infeasibility
    z.filter[latest, 1] = merit + (2 * now.doubt + 1e-12 * (1 + abs(merit)) if feasible else 0.0)

    step, dual_step = _direction(z, lq, count, mu, reach, 0.0)
    newton = False
    for attempt in range(30):
        for j in range(len(z.point)):
            z.trial[j] = z.point[j] + step * lq.primal.flat[j] * z.free[j]
        evaluate(z.values)
        new = _measure(z, count, step)
        new_merit = new.cost - mu * new.logs
        spoilt = (
            not attempt and (1.1 - step) * now.infeasibility + tolerance < new.infeasibility < z.filter[0, 0]
        )
        accepted = abs(new_merit) < np.inf and not spoilt
        for j in range(min(entries + 2, len(z.filter))):
            accepted &= new.infeasibility < z.filter[j, 0] or new_merit < z.filter[j, 1]
        if accepted:  # the filter remembers a point that was left for feasibility's sake
            return step, dual_step, entries + (not feasible and new_merit > merit - now.infeasibility)
        if newton:
            step /= 2
        else:
            newton = not spoilt
            step, dual_step = _direction(z, lq, count, mu, 0.0, step if spoilt else 0.0)
    return 0.0, 0.0, entries


@inner
def _measure(z: Workspace, count: int, step: float) -> Standing:
    """The trial point, once `evaluate` has been there. The slacks move by `step`; 0 means the iterate."""
    infeasibility, cost, logs, doubt, product = 0.0, 0.0, 0.0, 0.0, 1.0
    for k in range(len(z.costs)):
        cost += z.costs[k]
    for i in range(count):
        c = z.conditions[i]
        g = (z.rows[i] if i < len(z.rows) else 0.0) + c.sign * (z.trial[c.variable] - c.bound)
        s = c.s + step * c.ds
        c.trial = g + s
        if c.s > 0:
            s = -g if s < -g else s  # a slack takes up all the room there is
            product *= s
            if not 1e-200 < product < 1e200:
                logs, product = logs + np.log(product), 1.0
        if not step:
            c.g, c.s = g, s
        infeasibility, doubt = infeasibility + abs(g + s), doubt + abs(c.y * (g + s))
    return Standing(infeasibility, cost, logs + np.log(product), doubt)


@inner
def _linearise(z: Workspace, lq: Quadratic, count: int) -> tuple[float, float, float]:
    """Completes the Lagrangian's gradient, and sets W and D. Returns error, gap, and limits per stage.

    The *error* is the largest residual of Newton's three equations for τ = 0, or Σ s y for each stage, which
    is what the barrier adds to the cost. Where multipliers exceed 100 on average, their part is scaled down.
    """
    for j in range(len(z.point)):
        z.gradient[j] = or_zero(z.gradient[j]) if j < len(z.costs) * len(lq.curved) else 0.0
        lq.diagonal.flat[j] = 0.0 if z.free[j] else 1e30
    primal, dual, total, limits = 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        c = z.conditions[i]
        z.gradient[c.variable] += c.sign * c.y
        if i < len(z.rows):
            lq.weights.flat[i] = 1 / ((c.s / c.y if c.s else 0.0) + GIVE / max(1.0, abs(c.y) / 100))
        else:  # a bound needs no δ, and so is never crossed
            lq.diagonal.flat[c.variable] += c.y / c.s
        primal, dual, total = max(primal, abs(c.g + c.s)), max(dual, c.s * c.y), total + abs(c.y)
        limits += (c.s > 0) / len(z.costs)
    for j in range(len(z.point)):
        dual = max(dual, abs(z.gradient[j]) * z.free[j])
    gap = _gap(z, count, 0.0, 0.0)
    return max(primal, max(dual, gap * limits) / max(1.0, total / count / 100)), gap, limits


@inner
def _direction(
    z: Workspace, lq: Quadratic, count: int, mu: float, reach: float, tried: float
) -> tuple[float, float]:
    """Solves for Δx, Δs and Δy. Returns the longest steps, up to 1, that keep s and y well above zero.

    The target is τ = μ − `reach` · Δs Δy, of the last direction. After a step of the length `tried`, it stays
    as it is, and g is corrected by how far that step left the linearised conditions.
    """
    rows = len(z.rows)
    for j in range(len(z.point)):
        lq.primal.flat[j] = z.gradient[j]
    for i in range(count):
        c = z.conditions[i]
        offset = c.g
        if tried:
            offset += (c.trial - (1 - tried) * (c.g + c.s)) / tried
        else:
            c.target = mu - reach * c.ds * c.dy
        if c.s > 0:
            offset += c.target / c.y
        if i < rows:
            lq.dual.flat[i] = offset
        else:
            c.dy = c.y / c.s * offset
            lq.primal.flat[c.variable] += c.sign * c.dy
    substitute(lq)
    fraction = max(0.99, 1 - mu)
    primal, dual = fraction, fraction
    for i in range(count):
        c = z.conditions[i]
        c.dy = lq.dual.flat[i] if i < rows else c.dy + c.y / c.s * c.sign * lq.primal.flat[c.variable]
        if c.s > 0:
            c.ds = (c.target - c.s * c.dy) / c.y - c.s
            primal, dual = max(primal, -c.ds / c.s), max(dual, -c.dy / c.y)
    return fraction / primal, fraction / dual


@inner
def _gap(z: Workspace, count: int, step: float, dual_step: float) -> float:
    """The mean of s y over the inequalities, after these steps."""
    total, limits = 1e-100, 1e-9  # there may be none
    for i in range(count):
        c = z.conditions[i]
        if c.s > 0:
            total, limits = total + (c.s + step * c.ds) * (c.y + dual_step * c.dy), limits + 1
    return total / limits


@inner
def _advance(z: Workspace, count: int, step: float, dual_step: float) -> None:
    for j in range(len(z.point)):
        z.point[j] = z.trial[j]
    for i in range(count):
        c = z.conditions[i]
        c.s, c.y = c.s + step * c.ds, c.y + dual_step * c.dy
        if i < len(z.rows):
            z.multipliers[i] = c.y
