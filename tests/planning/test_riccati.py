"""The default solver: its algebra against NumPy's, its results against Ipopt's, its start and its end."""

import json
import time

import casadi as ca
import numpy as np
import pytest
from pytest import approx

from benchmarks.cases import load_case
from mpc_tv.planning import Plan, Planner
from mpc_tv.planning.nlp.solvers.recursion import feedback, new_quadratic
from mpc_tv.planning.nlp.solvers.riccati import Riccati
from tests.planning.lags import STEP, VALVE, history, lags, request

BILINEAR = {**VALVE, "plant.dynamics.a": "heat*(1 + valve) - a"}
PROBLEMS = {
    "bilinear": BILINEAR,
    "collocation": {**VALVE, "plant.dynamics.a": "1000*(heat - a)", "controller.integrator": "radau"},
    "soft and hard limits": {
        "constraints": [{"require": "b >= 0.7", "penalty": 50}, {"require": "a <= 0.6"}]
    },
    "a state's range": {"plant.states.a": {"initial": 0.2, "max": 0.65}},
    "a collapsed range": {**VALVE, "constraints": [{"require": "valve <= -0.5"}]},
    "dependent equalities": {
        **VALVE,
        "constraints": [{"require": "valve == 0.1*a"}, {"require": "2*valve == 0.2*a"}],
    },
    "out of reach": {"constraints": [{"require": "b >= 1.5"}]},
    "an equality out of reach": {**VALVE, "constraints": [{"require": "valve + a == 3"}]},
}


@pytest.fixture
def iterations(monkeypatch):
    """Those of each solve; infinite for one that fails."""
    counts, solve = [], Riccati.solve

    def counted(self, deadline):
        solved = solve(self, deadline)
        counts.append(self.iterations if solved else np.inf)
        return solved

    monkeypatch.setattr(Riccati, "solve", counted)
    return counts


def relaxed(scenario):
    """The solution itself, which has more than a plan keeps of it."""
    planner = Planner(scenario)
    horizon = planner._horizons.open(request(scenario))
    return planner._relax(horizon, planner._data(horizon, planner._start(horizon)[0]))


def step_after(scenario, plan, previous):
    past = history(None, (0.0, int(plan.mode_indices[0])))
    return request(scenario, t=STEP, state=plan.states[1], history=past, previous=previous)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_solution_and_its_costates_are_ipopts(name, iterations):
    theirs = relaxed(lags({**PROBLEMS[name], "controller.solver": "ipopt"}))
    ours = relaxed(lags(PROBLEMS[name]))
    assert ours.feasible == theirs.feasible == ("reach" not in name)
    assert ours.cost == approx(theirs.cost, rel=1e-5)
    assert ours.states == approx(theirs.states, abs=1e-4)
    assert ours.costates == approx(theirs.costates, rel=1e-3, abs=1e-4)
    assert max(iterations) < 70


def test_a_problem_with_many_limits_that_is_not_convex_needs_no_second_solver(iterations):
    """The barrier parameter has to be held on the way, and then to fall again."""
    assert relaxed(load_case("microgrid")).feasible
    assert max(iterations) < 150


def test_the_gains_solve_the_linear_quadratic_problem():
    random, n, carried, size, rows = np.random.default_rng(1), 3, 2, 5, 4
    mask = random.random((rows, size)) < 0.7
    lq = new_quadratic(ca.sparsify(ca.DM(1.0 * mask)).sparsity(), ca.Sparsity.upper(size), carried, n)
    jacobians, roots = random.normal(size=(n, rows, size)) * mask, random.normal(size=(n, size, size))
    hessians = roots @ roots.transpose(0, 2, 1)
    lq.jacobian[:] = jacobians.transpose(0, 2, 1)[:, mask.T]
    lq.hessian[:] = hessians[:, np.tri(size, dtype=bool)]
    lq.weights[:], lq.diagonal[:] = random.random(lq.weights.shape), random.random(lq.diagonal.shape)
    gains = np.tile(np.eye(size, carried), (n, 1, 1))
    feedback(lq, gains)

    value = np.diag(lq.diagonal[n, :carried])
    for k in reversed(range(n)):
        gap, other = np.split(jacobians[k], [carried])
        m = hessians[k] + np.diag(lq.diagonal[k]) + gap.T @ value @ gap
        m += other.T * lq.weights[k, carried:] @ other
        expected = -np.linalg.solve(m[carried:, carried:], m[carried:, :carried])
        value = m[:carried, :carried] + m[:carried, carried:] @ expected
        assert gains[k, carried:] == approx(expected)


@pytest.mark.parametrize("integrator", ["rk4", "radau"])
def test_every_solver_gives_the_same_gains(integrator):
    settings = {**VALVE, "controller.integrator": integrator}
    ours, theirs = (relaxed(lags({**settings, "controller.solver": name})) for name in ("riccati", "ipopt"))
    assert ours.gains == approx(theirs.gains, abs=1e-3)
    assert (ours.gains[..., 1] < -0.05).all()  # the valve closes where b is too high


@pytest.mark.parametrize("name", ["soft and hard limits", "out of reach"])
def test_the_last_multipliers_save_iterations_and_survive_storage(name, iterations):
    scenario = lags({**PROBLEMS[name], "controller.tolerance": None})
    planner = Planner(scenario)
    first = planner.plan(request(scenario))
    stored = json.loads(json.dumps(first.to_dict()))
    direct = planner.plan(step_after(scenario, first, first))
    assert (
        Planner(scenario).plan(step_after(scenario, first, Plan.from_dict(stored))).to_dict()
        == direct.to_dict()
    )
    warm = iterations[-1]

    for other in (None, [[1.0]] * len(first.alpha)):  # from a release without them, and from another problem
        plan = planner.plan(step_after(scenario, first, Plan.from_dict(stored | {"warm_start": other})))
        assert plan.relaxed_cost == approx(direct.relaxed_cost, rel=0.01)
        assert warm < iterations[-1] < np.inf


def test_a_deadline_ends_the_solve_and_the_plan_says_so():
    scenario = lags()
    planner = Planner(scenario)
    late = planner.plan(request(scenario, deadline=time.monotonic()))
    assert late.relaxed_cost is None
    assert late.solver_message == "riccati ran out of time after 0 iterations"
    assert (
        planner.plan(request(scenario, previous=late, deadline=time.monotonic() + 1e3)).solver_message == ""
    )


def test_a_failure_comes_early_and_says_why():
    scenario = lags({"plant.states.b": {"initial": 0.4, "max": 0.41}, "plant.states.a": 3})
    planner = Planner(scenario)
    assert planner.plan(request(scenario)).relaxed_cost is None
    assert "no more progress" in planner._cold.describe()
    assert planner._cold.iterations < 50


def test_ipopt_takes_over_at_the_limit_of_iterations(monkeypatch):
    scenario = lags(BILINEAR)
    planner = Planner(scenario)
    expected = planner.relax(request(scenario)).relaxed_cost
    monkeypatch.setattr(planner._cold, "effort", planner._cold.effort._replace(iterations=2))
    assert planner.relax(request(scenario)).relaxed_cost == approx(expected, rel=1e-5)
    assert planner._cold.describe() == "riccati reached its limit after 2 iterations"


def test_a_warm_start_that_fails_is_followed_by_a_cold_one(monkeypatch):
    scenario = lags()
    planner = Planner(scenario)
    first = planner.plan(request(scenario))
    monkeypatch.setattr(planner._warm, "solve", lambda deadline: False)
    monkeypatch.setattr(planner._second, "solve", lambda deadline: pytest.fail("Ipopt was not needed"))
    assert planner.plan(request(scenario, previous=first)).relaxed_cost == approx(first.relaxed_cost)
