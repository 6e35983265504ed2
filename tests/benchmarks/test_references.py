"""The references judge the planner, so they are held against each other, the audit and known optima."""

from itertools import product

import numpy as np
import pytest

import mpc_tv
from benchmarks.cases import load_case
from benchmarks.peers.loop import replay
from benchmarks.quality.random_plants import random_rule
from benchmarks.reference.forward import branch_and_bound, dynamic_programme, enumerate_all
from benchmarks.reference.milp import LinearScheduler, whole_run
from benchmarks.reference.rules import StepRules
from mpc_tv.rules import audit

MODES = ["a", "b", "c"]


def tank(steps, random, **sections):
    """Each mode has a price of its own in each step, so that the best plan wants to switch all the time."""
    prices = {"times": list(range(steps)), "interpolate": "previous", "outside": "hold"}
    plant = {
        "states": {"level": 0},
        "modes": {name: {"flow": i - 1, "fee": f"price_{name}"} for i, name in enumerate(MODES)},
        "signals": {f"price_{name}": prices | {"values": random.random(steps).tolist()} for name in MODES},
        "dynamics": {"level": "flow - 0.1*level"},
    }
    if random.random() < 0.6:
        plant["initial_mode"] = MODES[random.integers(3)]
    controller = {"step": 1, "until": steps, "substeps": 4}
    written = {"format": 1, "plant": plant, "objective": {"running": "fee"}, "controller": controller}
    return written | sections


def under_random_rules(count, steps, **sections):
    random = np.random.default_rng(1)
    while count:
        rules = [random_rule(random, MODES, steps) for _ in range(2)]
        try:
            yield mpc_tv.load(tank(steps, random, rules=rules, **sections))
        except mpc_tv.ScenarioError:
            continue
        count -= 1


def test_the_rules_in_steps_agree_with_the_audit_on_every_plan():
    verdicts = []
    for scenario in under_random_rules(30, 5):
        rules = StepRules(scenario)
        for modes in product(range(3), repeat=5):
            verdicts.append(not audit(scenario.rules, np.arange(6.0), modes, scenario.plant.initial_mode))
            assert rules.permit(modes) == verdicts[-1], (scenario.to_dict()["rules"], modes)
    assert 0.1 < np.mean(verdicts) < 0.9


def test_the_milp_equals_enumeration_also_from_the_middle_of_a_run():
    limits = [{"require": "-2.1 <= level <= 1.9"}, {"require": "level >= -0.5", "at": "end"}]
    solved = 0
    for scenario in under_random_rules(40, 8, constraints=limits):
        best, scheduler = enumerate_all(scenario), LinearScheduler(scenario, 8)
        plan, _ = scheduler.plan(np.zeros(1), [], 8, mip_rel_gap=0)
        assert (plan is None) == (best is None)
        if best is not None:
            assert plan.optimal and plan.cost == pytest.approx(best.cost), scenario.to_dict()["rules"]
            level = (best.modes[:3] - 1) @ np.exp([-0.2, -0.1, 0]) * 10 * (1 - np.exp(-0.1))
            rest, _ = scheduler.plan(np.array([level]), best.modes[:3], 5, mip_rel_gap=0)
            assert list(rest.modes) == list(best.modes[3:]), scenario.to_dict()["rules"]
            solved += 1
    assert solved > 30


def test_the_milp_reaches_the_known_optimum_of_the_pool_pump():
    assert whole_run(load_case("pool-pump")).cost == pytest.approx(4.0128)


def test_the_milp_takes_a_squared_penalty_a_little_too_low():
    limits = [{"require": "level >= 1.5", "penalty": 0.4}]
    scenario = mpc_tv.load(
        tank(6, np.random.default_rng(0), constraints=limits, objective={"running": "flow + 1"})
    )
    plan, best = whole_run(scenario), enumerate_all(scenario)
    assert 0.946 * best.cost < plan.cost < best.cost
    assert not plan.optimal


@pytest.mark.parametrize("name", ["reactor", "electrolyser"])
def test_the_milp_refuses_a_plant_that_it_would_get_wrong(name):
    with pytest.raises(ValueError, match="the MILP needs"):
        LinearScheduler(load_case(name), 4)


def test_pruning_loses_nothing_and_the_cost_is_the_simulated_plant_s(monkeypatch):
    monkeypatch.setattr("benchmarks.reference.forward.FIRST_GUESS", 2)
    scenario = load_case("crane", 3, {"controller.until": 6, "controller.substeps": 4})
    best = enumerate_all(scenario)
    assert branch_and_bound(scenario).cost == best.cost
    assert dynamic_programme(scenario, [0.01] * 4).cost == pytest.approx(best.cost)
    assert replay(scenario, best.modes, best.inputs).cost == pytest.approx(best.cost, rel=1e-4)


def test_a_schedule_that_breaks_a_limit_and_a_rule_is_told_so():
    scenario = load_case("bagging-line", overrides={"controller.until": "2 h"})
    broken = replay(scenario, [1, 0, 0, 0], [[]] * 4).broken
    assert len(broken) == 2 and "pallets == 149" in broken[0] and "min_on" in broken[1]
