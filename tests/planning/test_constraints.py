"""Each kind of constraint, in the relaxed problem and in the plan."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx

import mpc_tv
from mpc_tv.planning import Planner
from tests.planning.lags import STEP, VALVE, Reference, history, lags, plan_for, request

# Each excess is <= 0 where its constraint is kept; `p` is a Reference, or a plan under the same names.
HARD = {
    "state": ({"require": "b <= 0.6"}, lambda p: p.b - 0.6),
    "chain": ({"require": "0.45 <= b <= 0.62"}, lambda p: (p.b - 0.45) * (p.b - 0.62)),
    "input": ({"require": "valve <= 0.02"}, lambda p: p.valve - 0.02),
    "time": ({"require": "b <= 0.45 + 0.05*t"}, lambda p: p.b - 0.45 - 0.05 * p.t[1:]),
    "signal": ({"require": "b <= goal - 0.1"}, lambda p: p.b - 0.5 - 0.2 * np.sin(p.t[1:])),
    "terminal": ({"require": "b >= 0.8", "at": "end"}, lambda p: 0.8 - p.b[-1]),
}


class Trajectory:
    def __init__(self, plan):
        self.t, self.valve = plan.t, plan.inputs[:, 0]
        self.a, self.b = plan.states[1:].T


@pytest.mark.parametrize(("constraint", "excess"), HARD.values(), ids=HARD)
def test_hard_constraints_hold(constraint, excess):
    plan = plan_for(lags(VALVE, constraints=[constraint]))
    reference = Reference(valve=True)
    free = reference.minimum()
    reference.require(excess(reference) <= 0)
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-4)
    assert plan.relaxed_cost > free * 1.001
    assert plan.broken == ()
    assert np.max(excess(Trajectory(plan))) < 1e-5


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_a_terminal_equality_holds(solver):
    constraints = [{"require": "b == 0.7", "at": "end"}]
    plan = plan_for(lags({**VALVE, "controller.solver": solver}, constraints=constraints))
    reference = Reference(valve=True)
    reference.require(reference.b[-1] == 0.7)
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-4)
    assert plan.states[-1, 1] == approx(0.7, abs=1e-5)
    assert plan.broken == ()


def test_an_equality_between_an_input_and_a_state_holds():
    plan = plan_for(lags(VALVE, constraints=[{"require": "valve == 0.1*a"}]))
    assert plan.inputs[:, 0] == approx(0.1 * plan.states[:-1, 0], abs=1e-5)
    assert plan.broken == ()


@pytest.mark.parametrize(
    ("constraint", "violation", "weight"),
    [
        ({"require": "b <= 0.55"}, lambda p: ca.fmax(p.b - 0.55, 0), STEP),
        ({"require": "b == 0.5"}, lambda p: p.b - 0.5, STEP),
        ({"require": "valve <= -0.1"}, lambda p: ca.fmax(p.valve + 0.1, 0), STEP),
        ({"require": "b >= 0.9", "at": "end"}, lambda p: ca.fmax(0.9 - p.b[-1], 0), 1),
    ],
    ids=["state", "equality", "input", "terminal"],
)
def test_soft_constraints_charge_the_squared_violation(constraint, violation, weight):
    plan = plan_for(lags(VALVE, constraints=[{**constraint, "penalty": 3}]))
    reference = Reference(valve=True)
    reference.cost += 3 * weight * ca.sumsqr(violation(reference))
    assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-4)
    assert plan.penalty == approx(3 * weight * float(ca.sumsqr(violation(Trajectory(plan)))))
    assert plan.penalty > 0
    reference.require(reference.heat == plan.mode_indices)
    assert plan.cost + plan.penalty == approx(reference.minimum(), rel=1e-4)


def test_a_limit_on_an_input_applies_only_in_its_mode():
    constraints = [{"require": "valve >= 0.1", "in": ["on"]}, {"require": "valve <= -0.05", "in": "off"}]
    scenario = lags(VALVE, constraints=constraints)
    planner = Planner(scenario)
    plan = planner.plan(request(scenario))
    on = plan.mode_indices == 1
    assert plan.inputs[on].min() >= 0.1
    assert plan.inputs[~on].max() <= -0.05
    assert [planner.clip(mode, np.zeros(1))[0] for mode in (0, 1)] == approx([-0.05, 0.1])

    reference = Reference(valve=True)
    reference.require(reference.heat == plan.mode_indices)
    reference.require(reference.opti.bounded(np.where(on, 0.1, -1), reference.valve, np.where(on, 1, -0.05)))
    assert plan.cost == approx(reference.minimum(), rel=1e-4)


def test_a_limit_on_a_state_applies_only_in_its_mode():
    plan = plan_for(lags(constraints=[{"require": "b <= 0.5", "in": "on"}]))
    on, b = plan.mode_indices == 1, plan.states[:, 1]
    assert plan.broken == ()
    assert np.maximum(b[:-1], b[1:])[on].max() <= 0.5 + 1e-5
    assert b.max() > 0.5


def test_the_search_keeps_a_hard_limit_without_inputs():
    plan = plan_for(lags(constraints=[{"require": "a <= 0.7"}]))
    assert plan.broken == ()
    assert 0.5 < plan.states[:, 0].max() <= 0.7


def test_a_plan_names_the_limit_that_only_a_blend_could_keep():
    plan = plan_for(lags(constraints=[{"require": "0.45 <= a <= 0.55"}]))
    assert plan.broken == ("0.45 <= a <= 0.55",)


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": [{"require": "b >= 2"}]},
        {"constraints": [{"require": "b == 2", "at": "end"}]},
        {"constraints": [{"require": "a <= 0.6"}], "rules": [{"min_on": 3, "of": "on"}]},
        {"plant.states.a": {"initial": 0.2, "max": 0.6}, "rules": [{"min_on": 3, "of": "on"}]},
    ],
    ids=["out of reach", "terminal", "forced by a rule", "state's range"],
)
def test_an_impossible_problem_is_called_infeasible(changes, solver):
    plan = plan_for(lags({**changes, "controller.solver": solver}), history=history(0, (-0.5, 1)))
    assert plan.infeasible
    assert plan.broken == (changes.get("constraints", [{"require": "a <= 0.6"}])[0]["require"],)
    # The least violation: heat for a limit that is too high, and stop as soon as the rule allows.
    assert plan.modes[:6] == ("on",) * 5 + ("off" if "rules" in changes else "on",)


def test_solve_says_which_constraint_cannot_be_kept():
    assert "b >= 2" in mpc_tv.solve(lags(constraints=[{"require": "b >= 2"}])).stopped
