"""Whole plans, against enumeration and against each other."""

import json
import time
from dataclasses import fields
from itertools import product

import numpy as np
import pytest
from pytest import approx

import mpc_tv
from mpc_tv.planning import Plan, Planner
from mpc_tv.rules import audit
from tests.planning.lags import STEP, VALVE, N, Reference, cost_of, history, lags, plan_for, request

GRID = STEP * np.arange(N + 1)
BUDGET = [{"max_switches": 2, "per": "horizon"}]
BATCH = {"controller.until": N * STEP}  # nothing follows the horizon, so plans have no tail
THREE_MODES = {"plant.modes.half": {"heat": 0.4}}
HEAT = np.array([0, 1, 0.4])


@pytest.mark.parametrize(
    ("rules", "more"),
    [
        ([], {}),
        ([{"max_switches": 1, "per": "horizon"}], {}),
        (BUDGET, {}),
        ([{"min_on": 1.5, "of": "on"}, {"min_off": 1, "of": "on"}], {}),
        ([{"max_on": 1, "of": "on"}], {}),
        ([{"max_switches": 1, "per": "horizon"}], THREE_MODES),
    ],
    ids=["free", "one switch", "two switches", "minimum times", "maximum time", "three modes"],
)
def test_plans_are_legal_and_the_best_of_all_sequences(rules, more):
    scenario = lags(BATCH | more, rules=rules)
    planner, rng = Planner(scenario), np.random.default_rng(0)
    sequences = np.array(list(product(range(len(scenario.plant.modes)), repeat=N)))
    if more:
        legal = sequences[np.count_nonzero(np.diff(sequences), axis=1) <= 1]
    else:
        legal = np.array([modes for modes in sequences if not audit(scenario.rules, GRID, modes)])
    ratios = []
    for start in rng.uniform(0, 1, (8, 2)):
        plan = planner.plan(request(scenario, state=start))
        best = cost_of(HEAT[legal], GRID, start).min()
        assert plan.mode_indices.tolist() in legal.tolist()
        assert plan.switches == np.count_nonzero(np.diff(plan.mode_indices))
        assert plan.cost == approx(cost_of(HEAT[plan.mode_indices], GRID, start), rel=1e-10)
        assert plan.relaxed_cost <= best + 1e-7
        ratios.append(plan.cost / best)
    assert ratios == approx(np.ones(8))


@pytest.mark.parametrize("rounding", ["amdr", "exact"])
def test_refining_never_makes_a_plan_worse(rounding):
    rounded, refined = (
        plan_for(lags({**BATCH, "controller.rounding": rounding, "controller.refine": refine}, rules=BUDGET))
        for refine in (False, True)
    )
    assert refined.cost <= rounded.cost
    assert max(rounded.switches, refined.switches) <= 2
    for plan in (rounded, refined):
        drift = np.cumsum(plan.alpha[:, 1] - plan.mode_indices) * STEP
        assert plan.deviation == approx(np.abs(drift).max())


def test_a_receding_plan_is_the_best_over_its_horizon_and_tail():
    plan = plan_for(lags({"plant.signals.goal": 0.8}, rules=[{"max_switches": 2, "per": "run"}]))
    chosen = np.append(plan.mode_indices, plan.tail)
    sequences = np.array(list(product((0, 1), repeat=len(chosen))))
    legal = sequences[np.count_nonzero(np.diff(sequences), axis=1) <= 2]
    grid, steady = STEP * np.arange(len(chosen) + 1), {"goal": lambda t: 0.8}
    assert len(chosen) > N
    assert chosen.tolist() in legal.tolist()
    assert cost_of(chosen, grid, **steady) == approx(cost_of(legal, grid, **steady).min(), rel=0.01)
    assert plan.cost == approx(cost_of(plan.mode_indices, plan.t, **steady))


def test_a_horizon_of_one_interval():
    scenario = lags({"controller.horizon": STEP})
    plan = plan_for(scenario)
    assert plan.t.tolist() == [0, STEP]
    assert plan.cost == approx(cost_of(np.array([[0], [1]]), plan.t).min())
    assert plan.relaxed_cost == approx(Reference(plan.t).minimum(), rel=1e-5)


def test_a_plant_needs_two_modes():
    with pytest.raises(mpc_tv.ScenarioError, match="modes"):
        lags({"plant.modes.off": None})


def test_rules_may_leave_only_one_mode():
    plan = plan_for(lags(rules=[{"unavailable": [0, 100], "of": "off"}]))
    assert plan.modes == ("on",) * N
    assert plan.relaxed_cost == approx(cost_of(np.ones(N), GRID), rel=1e-6)


def test_until_shrinks_the_horizon_and_brings_the_terminal_cost_nearer():
    scenario = lags({"controller.until": 4, "objective.terminal": "3*(b - 0.3)^2"})
    planner = Planner(scenario)
    for t, grid in [(2.0, [2, 2.5, 3, 3.5, 4]), (2.8, [2.8, 3.3, 3.8, 4]), (3.5, [3.5, 4]), (4.0, [4, 4.5])]:
        plan = planner.plan(request(scenario, t=t))
        reference = Reference(np.array(grid, dtype=float))
        reference.cost += 3 * (reference.b[-1] - 0.3) ** 2
        assert plan.t == approx(grid)
        assert plan.relaxed_cost == approx(reference.minimum(), rel=1e-5)
        assert plan.cost == approx(cost_of(plan.mode_indices, grid) + 3 * (plan.states[-1, 1] - 0.3) ** 2)


def test_coarsen_lengthens_the_far_intervals():
    plan = plan_for(lags({"controller.coarsen": [{"after": 2, "step": 1}]}, rules=BUDGET))
    assert plan.t == approx([0, 0.5, 1, 1.5, 2, 3, 4])
    assert plan.cost == approx(cost_of(plan.mode_indices, plan.t))
    assert plan.relaxed_cost == approx(Reference(plan.t).minimum(), rel=1e-5)


@pytest.mark.parametrize("t", [0.0, 2.0])
def test_a_discrete_plant_sums_its_cost_over_the_steps(t):
    update = {"a": "0.7*a + 0.3*heat", "b": "0.5*b + 0.5*a"}
    scenario = lags({"plant.dynamics": None, "plant.update": update, "controller.until": 4})
    plan = plan_for(scenario, t=t)

    def total(modes):
        (a, b), cost = scenario.plant.initial_state, 0
        for k, heat in enumerate(modes):
            cost += (b - 0.6 - 0.2 * np.sin(t + k * STEP)) ** 2 + 0.01 * heat
            a, b = 0.7 * a + 0.3 * heat, 0.5 * b + 0.5 * a
        return cost

    best = min(map(total, product((0, 1), repeat=len(plan.modes))))
    assert plan.cost == approx(total(plan.mode_indices))
    assert plan.cost == approx(best, rel=0.01)
    assert plan.relaxed_cost == approx(total(plan.alpha[:, 1]), rel=1e-6)
    assert plan.relaxed_cost <= best + 1e-7


def rescaled(state, cost):
    """The same problem with `a` in other units, and the cost in others again."""
    changes = {
        "plant.states.a": 0.2 * state,
        "plant.dynamics": {"a": f"{state}*heat - a", "b": f"a/{state} - b + valve"},
        "objective.running": f"{cost}*({VALVE['objective.running']})",
        "plant.inputs.valve.change_penalty": 0.05 * cost,
        "controller.tolerance": None,
    }
    constraints = [{"require": f"a <= {0.8 * state}"}, {"require": "b <= 0.7", "penalty": 5 * cost}]
    return plan_for(lags(VALVE | changes, rules=BUDGET, constraints=constraints))


@pytest.mark.parametrize(("state", "cost"), [(1e5, 1), (1e-5, 1), (1, 1e5), (1, 1e-5)])
def test_units_do_not_change_the_plan(state, cost):
    plain, scaled = rescaled(1, 1), rescaled(state, cost)
    assert scaled.modes == plain.modes
    assert scaled.cost / cost == approx(plain.cost, rel=1e-3)
    assert scaled.relaxed_cost / cost == approx(plain.relaxed_cost, rel=1e-3)
    assert scaled.inputs == approx(plain.inputs, abs=1e-3)


@pytest.mark.parametrize("more", [{}, VALVE], ids=["modes", "inputs"])
def test_a_past_deadline_still_gives_a_legal_plan(more):
    scenario = lags(more, rules=[*BUDGET, {"min_on": 1.5, "of": "on"}])
    plan = plan_for(scenario, deadline=time.monotonic() - 1, history=history(0))
    assert np.isfinite(plan.cost)
    assert not audit(scenario.rules, plan.t, plan.mode_indices, 0)


def test_rescue_plans_without_the_solver():
    scenario = lags(rules=BUDGET)
    plan = Planner(scenario).rescue(request(scenario))
    assert plan.relaxed_cost is None
    assert plan.switches <= 2
    assert plan.cost == approx(cost_of(plan.mode_indices, GRID))
    assert plan.cost < cost_of(np.array([[0] * N, [1] * N]), GRID).min()


@pytest.mark.parametrize("more", [{}, VALVE], ids=["modes", "inputs"])
def test_a_plan_survives_json_and_a_planner_remembers_nothing(more):
    scenario = lags(more, rules=BUDGET)
    planner = Planner(scenario)
    first = planner.plan(request(scenario))
    restored = Plan.from_dict(json.loads(json.dumps(first.to_dict(), allow_nan=False)))
    for item in fields(Plan):
        np.testing.assert_array_equal(getattr(restored, item.name), getattr(first, item.name), strict=True)

    later = {"t": STEP, "state": first.states[1], "inputs": first.inputs[0]}
    planner.plan(request(scenario, t=7.0, state=np.array([3.0, -2.0])))
    used = planner.plan(request(scenario, previous=first, **later))
    assert used.to_dict() == plan_for(scenario, previous=restored, **later).to_dict()
    assert used.relaxed_cost == approx(planner.plan(request(scenario, **later)).relaxed_cost, rel=1e-5)
