"""Rounding under a total budget as a mixed-integer linear program (Definition 7), solved by HiGHS."""

import time
from typing import NamedTuple

import highspy


class Outcome(NamedTuple):
    deviation: float  # infinite if no plan was found in time
    lower_bound: float
    optimal: bool
    seconds: float  # of the solve alone


def solve_milp(alpha, budget, step, time_limit):
    """On an even grid. Running counts keep the matrix sparse, and the step is scaled to 1."""
    n, n_modes = alpha.shape
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("time_limit", float(time_limit))
    model.setOptionValue("mip_rel_gap", 1e-6)
    theta, chosen = model.addVariable(), model.addBinaries(n, n_modes)
    counts, starts = model.addVariables(n, n_modes), model.addVariables(n - 1, n_modes)
    model.addConstrs(chosen.sum(axis=1) == 1)
    model.addConstrs(counts[0] == chosen[0])
    model.addConstrs((counts[1:] == counts[:-1] + chosen[1:]).ravel())
    model.addConstrs((counts - theta <= alpha.cumsum(axis=0)).ravel())
    model.addConstrs((counts + theta >= alpha.cumsum(axis=0)).ravel())
    model.addConstrs((starts >= chosen[1:] - chosen[:-1]).ravel())
    model.addConstr(starts.sum() <= budget)
    started = time.perf_counter()
    model.minimize(theta)
    seconds, info = time.perf_counter() - started, model.getInfo()
    optimal = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Outcome(info.objective_function_value * step, info.mip_dual_bound * step, optimal, seconds)
