"""A controller with several actuators: what it is told and tells, its checkpoint, and its fallbacks."""

from types import SimpleNamespace

import numpy as np
import pytest

import mpc_tv
from mpc_tv.control.actions import ActionFilter, Proposal, Situation
from mpc_tv.control.estimation import StateEstimator
from mpc_tv.planning import Plan
from mpc_tv.rules import History, audit
from tests.scenario.actuators import load_both, pumps

RULES = [{"min_on": 1, "each": ["pump_a.on", "fan.on"]}, {"max_switches": 4, "per": 3}]
SOURCE = pumps({"exclude": [{"pump_a": "on", "pump_b": "high"}]}, rules=RULES)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    controller, fresh = mpc_tv.Controller(SOURCE), tmp_path_factory.mktemp("fresh") / "checkpoint.json"
    controller.save(fresh)
    return controller, fresh


@pytest.fixture
def controller(built):
    built[0].restore(built[1])
    return built[0]


def test_positions_are_told_by_actuator(controller):
    decision = controller.step({"x": 0}, 0)
    assert decision.mode == "+".join(f"{name}.{position}" for name, position in decision.actuators.items())
    assert {name: taken[0] for name, taken in decision.plan.actuators.items()} == decision.actuators
    frame = Plan.from_dict(decision.plan.to_dict()).to_frame()
    assert tuple(frame["pump_b"]) == decision.plan.actuators["pump_b"]
    moves = sum(np.sum(np.array(["off", *t[:-1]]) != t) for t in decision.plan.actuators.values())
    assert decision.plan.switches == moves > len(set(decision.plan.modes))


def test_an_actuator_that_did_not_obey_has_not_switched(controller):
    first = controller.step({"x": 0}, 0).actuators
    assert first["fan"] == "on" and first["pump_b"] != "off"
    controller.step({"x": 1}, 0.5, applied={"fan": "off", "pump_b": "unavailable"})
    ran = controller.scenario.plant.space.positions(controller.history.modes[0])
    assert controller.history.times[0] == 0 and ran == first | {"fan": "off"}


def test_changes_at_known_times_build_on_each_other(controller):
    first = controller.step({"x": 0}, 0).actuators
    controller.step({"x": 1}, 0.5, applied={0.3: {"pump_b": "off"}, "0.1": {"fan": "off"}})
    ran = controller.scenario.plant.space.positions(controller.history.modes[2])
    assert controller.history.times[:3] == [0, 0.1, 0.3] and ran == first | {"fan": "off", "pump_b": "off"}


def test_a_wrong_name_raises_and_an_excluded_combination_is_a_status(controller):
    controller.step({"x": 0}, 0)
    for applied, message in (({"fna": "on"}, "did you mean 'fan'"), ({"fan": "low"}, "fan has no position")):
        with pytest.raises(mpc_tv.Error, match=message):
            controller.step({"x": 1}, 0.5, applied=applied)
    decision = controller.step({"x": 1}, 0.5, applied={"pump_a": "on", "pump_b": "high"})
    assert decision.status == "bad_reading" and "is excluded" in decision.message


def test_a_checkpoint_outlives_another_order_of_the_actuators(controller, tmp_path):
    first = controller.step({"x": 0}, 0)
    controller.save(path := tmp_path / "checkpoint.json")
    reordered = dict(reversed(SOURCE["plant"]["actuators"].items()))
    other = mpc_tv.Controller(pumps({"actuators": reordered}, rules=RULES))
    other.restore(path)
    assert other.step({"x": 0}, 0).actuators == first.actuators
    assert other.step({"x": 9}, 0.5).actuators["fan"] == "on"  # held by its minimum time


def test_an_estimator_sees_the_same_plant_in_one_bank_and_in_three():
    estimates = []
    for scenario in load_both(pumps({"measurements": {"y": "x + b*c"}}, estimator="ekf")):
        estimator, plant = StateEstimator(scenario), scenario.plant
        estimator.assumptions.process_noise[:], estimator.assumptions.measurement_noise[:] = 0.1, 0.1
        estimator.restore(estimator.to_dict() | {"records": [[[], [], [1.0], [1.0]]]})
        for k, mode in enumerate([0, 11, 5, 9]):
            state = estimator.update(
                k / 2, np.array([1.0 + k]), mode, None, plant.parameter_values, scenario.signals
            )
        estimates.append(state)
    assert estimates[0] == pytest.approx(estimates[1]) and estimates[0] > 2


@pytest.mark.parametrize("budget", [[], [{"max_switches": 5, "per": 2}]], ids=["own rules", "shared budget"])
def test_any_proposal_keeps_a_shared_power_limit_if_some_legal_action_does(budget):
    powers, rng = np.array([2, 3, 2, 4.5, 3, 1, 6]), np.random.default_rng(0)
    names = [f"h{k}" for k in range(len(powers))]
    plant = {
        "states": {"x": 0},
        "actuators": {
            n: {"off": {f"p_{n}": 0}, "on": {f"p_{n}": float(p)}} for n, p in zip(names, powers, strict=True)
        },
        "initial_mode": dict.fromkeys(names, "off"),
        "signals": {
            "most": {
                "times": list(range(31)),
                "values": rng.uniform(1, 14, 31).tolist(),
                "interpolate": "previous",
            }
        },
        "dynamics": {"x": "-x"},
    }
    scenario = mpc_tv.load(
        {
            "plant": plant,
            "constraints": [{"require": " + ".join(f"p_{name}" for name in names) + " <= most"}],
            "rules": [{"min_on": 2, "each": [f"{name}.on" for name in names]}, *budget],
            "controller": {"step": 1, "horizon": 3},
        }
    )
    space, history, ran, outcomes = scenario.plant.space, History(0), [], set()
    actions = ActionFilter(scenario, SimpleNamespace(grid=lambda t: t + np.arange(4.0)))
    power = space.decode(range(len(space))) @ powers
    for t in range(24):
        now = Situation(history, t + np.arange(4.0), np.empty(0), {}, t)
        action = actions.apply(Proposal(np.full(3, rng.integers(len(space))), np.empty(0)), now)
        most, grid = plant["signals"]["most"]["values"][t], np.arange(t + 2)
        assert not audit(scenario.rules, grid, [*ran, action.mode], 0)
        assert (power[action.mode] > most) == bool(action.broken)
        if action.broken:
            assert all(audit(scenario.rules, grid, [*ran, m], 0) for m in np.flatnonzero(power <= most))
            assert actions.blocking(action, now)
        outcomes.add((bool(action.by_limits), bool(action.broken)))
        history.record(t, action.mode)
        ran.append(action.mode)
    assert not space.listed and {(True, False), (True, True)} <= outcomes


def test_several_banks_go_on_from_a_checkpoint(tmp_path):
    scenario = load_both(SOURCE)[1]
    controller, path = mpc_tv.Controller(scenario), tmp_path / "checkpoint.json"
    controller.step({"x": 0}, 0)
    controller.save(path)
    second = controller.step({"x": 1}, 0.5)
    controller.restore(path)
    again = controller.step({"x": 1}, 0.5)
    assert again == second and again.plan.actuators == second.plan.actuators and again.status == "ok"
    assert again.plan.alpha.shape[1] == 7
