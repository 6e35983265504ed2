"""The relaxed problem, against a plain formulation of it."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx

from mpc_tv.planning import Planner
from tests.planning.lags import VALVE, N, Reference, history, lags, plan_for, request

SOLVERS = pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])


@SOLVERS
@pytest.mark.parametrize("more", [{}, {"plant.modes.half": {"heat": 0.4}}], ids=["two modes", "three modes"])
def test_the_relaxed_cost_is_that_of_a_plain_formulation(solver, more):
    reference = Reference()
    plan = plan_for(lags({"controller.solver": solver, **more}))
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-5)
    assert plan.alpha.min() >= 0
    assert plan.alpha.sum(axis=1) == approx(1)
    heat = plan.alpha @ [0, 1, 0.4][: plan.alpha.shape[1]]
    assert heat == approx(reference.opti.value(reference.heat), abs=1e-3)


def test_the_default_tolerance_is_near_enough():
    plan = plan_for(lags({"controller.tolerance": None}))
    assert plan.relaxed_cost == approx(Reference().minimum(), rel=0.01)


@SOLVERS
@pytest.mark.parametrize("earlier", [None, np.array([-0.4])], ids=["first step", "later step"])
def test_inputs_pay_for_changes_and_are_optimal_for_the_chosen_modes(solver, earlier):
    plan = plan_for(lags({**VALVE, "controller.solver": solver}), inputs=earlier)
    reference = Reference(valve=True)
    if earlier is not None:
        reference.cost += 0.05 * (reference.valve[0] - earlier[0]) ** 2
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-5)
    reference.require(reference.heat == plan.mode_indices)
    assert plan.cost == approx(reference.minimum(), rel=1e-5)
    assert plan.inputs[:, 0] == approx(reference.opti.value(reference.valve), abs=1e-3)


@pytest.mark.parametrize(
    ("rule", "past", "fixed", "heat"),
    [
        ({"min_on": 2.5, "of": "on"}, history(0, (-0.5, 1)), slice(0, 4), 1),
        ({"min_off": 2, "of": "on"}, history(1, (-0.5, 0)), slice(0, 3), 0),
        ({"max_switches": 1, "per": 3}, history(1, (-1, 0)), slice(0, 4), 0),
        ({"max_switches": 1, "per": "run"}, history(0, (-1, 1)), slice(0, N), 1),
        ({"unavailable": [1, 2], "of": "on"}, history(0), slice(2, 4), 0),
    ],
    ids=["minimum on", "minimum off", "no budget for now", "no budget left", "unavailable"],
)
def test_rules_bound_the_relaxed_weights(rule, past, fixed, heat):
    plan = plan_for(lags(rules=[rule]), history=past)
    reference = Reference()
    reference.require(reference.heat[fixed] == heat)
    assert plan.alpha[fixed, 1] == approx(heat, abs=1e-9)
    assert (plan.mode_indices[fixed] == heat).all()
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-5)


def test_the_floor_ignores_the_rules():
    scenario = lags(rules=[{"unavailable": [0, 2], "of": "on"}])
    assert Planner(scenario).relax(request(scenario)).relaxed_cost == approx(Reference().minimum(), rel=1e-5)


@SOLVERS
@pytest.mark.parametrize(("budget", "initial_mode"), [(0, None), (1, 0), (1, 1)])
def test_relaxed_tv_bounds_the_total_variation(solver, budget, initial_mode):
    settings = {"controller.relaxed_tv": True, "controller.solver": solver}
    scenario = lags(settings, rules=[{"max_switches": budget, "per": "run"}])
    plan = plan_for(scenario, history=history(initial_mode))
    before = [] if initial_mode is None else [initial_mode]

    reference = Reference()
    changes = ca.diff(ca.vertcat(*before, reference.heat))
    sizes = reference.opti.variable(changes.numel())
    reference.require([changes <= sizes, -changes <= sizes, ca.sum1(sizes) <= budget])
    assert np.abs(np.diff([*before, *plan.alpha[:, 1]])).sum() <= budget + 1e-3
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-3)
    assert plan.switches <= budget
