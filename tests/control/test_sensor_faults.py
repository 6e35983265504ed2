"""What the plant does when a sensor is lost, frozen or past its bound. The truth is the exact solution."""

import math

import pytest

import mpc_tv
from tests.control import heater
from tests.control.heater import COLD

ROOM = {
    "name": "room",
    "time_unit": "h",
    "plant": {
        "states": {"T": {"initial": 17}},
        "modes": {"off": {"power": 0}, "on": {"power": 6}},
        "initial_mode": "off",
        "signals": {"T_out": 5},
        "dynamics": {"T": "(power - 0.2*(T - T_out)) / 2"},
    },
    "objective": {"running": "(T - 21)^2"},
    "controller": {"step": "15 min", "horizon": "6 h", "compile": False},
    "rules": [{"max_switches": 4, "per": "6 h"}],
}
TANK = {
    "time_unit": "h",
    "plant": {
        "states": {"level": {"initial": 2, "min": 0, "max": 4, "stuck_after": "1 h"}},
        "modes": {"off": {"inflow": 0}, "on": {"inflow": 1}},
        "initial_mode": "off",
        "dynamics": {"level": "inflow - 0.3"},
    },
    "objective": {"running": "(level - 3)^2"},
    "controller": {"step": "15 min", "horizon": "3 h", "compile": False},
}
WATCHED = {"plant.states.T.stuck_after": "2 h"}
WATCHED_BY_A_FILTER = {"measurements": {"T": {"stuck_after": "2 h"}}, "estimator": "ekf"}


def room(overrides=None):
    return mpc_tv.Controller(mpc_tv.load(ROOM, overrides=overrides))


def day(controller, sensor, steps=96, outside=5, before_step=lambda k: None):
    """Each step's decision, and the true temperature at that time. `sensor(k, T)` is the reading."""
    decisions, truth = [], [17.0]
    for k in range(steps):
        before_step(k)
        decisions.append(controller.step({"T": sensor(k, truth[-1])}, k / 4))
        end = outside + 30 * (decisions[-1].mode == "on")
        truth.append(end + (truth[-1] - end) * math.exp(-0.025))
    return decisions, truth[:-1]


def test_with_a_lost_sensor_and_no_safe_mode_the_model_stands_in_for_good():
    decisions, truth = day(room(), lambda k, value: value if k < 10 else None)
    assert [d.state["T"] for d in decisions] == pytest.approx(truth, abs=1e-6)
    assert min(truth[10:]) > 19 and max(truth) < 23
    assert {d.message for d in decisions[10:]} == {"no reading of T; planned from the model's prediction"}


def test_the_safe_mode_follows_one_horizon_after_the_last_reading_however_often_it_restarts(tmp_path):
    controller = heater.controller(controller__safe_mode="off")
    controller.step({"T": -50}, 0)
    modes = []
    for t in range(1, 9):
        controller.save(tmp_path / "state")
        controller = heater.controller(controller__safe_mode="off") if t == 3 else controller
        controller.restore(tmp_path / "state")
        modes.append(controller.step(None, t).mode)
    assert modes == ["on"] * 5 + ["off"] * 3
    assert controller.step(COLD, 9).mode == "on"


def test_a_sensor_that_never_answers_is_waited_for_once():
    controller = heater.controller(plant__states__T__initial=0)
    assert heater.modes(controller, None, range(3)) == ["off", "on", "on"]


def test_the_prediction_follows_what_really_ran_and_the_plan_the_newest_forecast():
    controller, decay = heater.controller(), math.exp(-0.2)
    assert controller.step(COLD, 0).mode == "on"
    refused = controller.step(None, 1, applied="off").state["T"]
    assert refused == pytest.approx(10 * (1 - decay), abs=1e-3)
    decision = controller.step(None, 2, applied={1.5: "off"}, forecast={"outside": [90] * 6})
    tripped = 30 + (refused - 30) * decay**0.5
    assert decision.state["T"] == pytest.approx(10 + (tripped - 10) * decay**0.5, abs=1e-3)
    assert set(decision.plan.modes[1:]) == {"off"}


def test_the_good_readings_of_the_other_states_are_used():
    controller = heater.controller(plant__states__copy=0, plant__dynamics__copy="T - copy")
    controller.step({"T": 0, "copy": 0}, 0)
    states = [controller.step({"T": 30}, t).state for t in range(1, 12)]
    assert states[-1] == {"T": 30, "copy": pytest.approx(28, abs=1)}


def test_the_prediction_counts_an_event_between_the_integrators_nodes():
    pulse = {"times": [0, 0.1, 0.2], "values": [0, 50, 0], "interpolate": "previous", "outside": "hold"}
    controller = heater.controller(plant__signals__outside=pulse, plant__dynamics__T="outside")
    controller.step(COLD, 0)
    assert controller.step(None, 1).state == {"T": pytest.approx(5)}


def test_a_cold_room_is_heated_although_its_safe_mode_is_off():
    limited = {"constraints": [{"require": "T >= 19"}], "controller.safe_mode": "off"}
    decisions, truth = day(room(limited), lambda k, value: value, 12)
    assert [(d.mode, d.status) for d in decisions[:4]] == [("on", "infeasible")] * 4
    assert "T >= 19" in decisions[0].message
    assert min(truth[5:]) >= 19 and decisions[-1].status == "ok"


def test_the_spent_rule_that_keeps_a_room_cold_is_named():
    controller = room({"constraints": [{"require": "T >= 19"}], "rules": [{"min_off": "1 h", "of": "on"}]})
    decision = controller.step([17], 0, applied={-2: "on", -0.25: "off"})
    assert (decision.mode, decision.status) == ("off", "infeasible")
    assert "T >= 19" in decision.message and "ruled out by min_off: 1 h, of: on" in decision.message


def test_a_discrete_plant_is_predicted_in_whole_steps():
    controller = heater.controller(plant__dynamics=None, plant__update={"T": "T + 1 + 0*power"})
    controller.step(COLD, 0)
    assert [controller.step(None, t).state["T"] for t in (0.4, 0.8, 1.2, 1.6, 5)] == [0, 1, 1, 2, 5]


@pytest.mark.parametrize("overrides", [WATCHED, WATCHED_BY_A_FILTER], ids=["direct", "ekf"])
def test_a_frozen_sensor_is_found_and_its_repeats_are_undone(overrides, tmp_path):
    controller, seen = room(overrides), []

    def sensor(k, value):
        seen.append(value)
        return seen[4] if 4 <= k < 50 else value

    def restart(k):
        controller.save(tmp_path / "state")
        controller.restore(tmp_path / "state")

    decisions, truth = day(controller, sensor, 52, before_step=restart)
    assert [d.status for d in decisions] == ["ok"] * 12 + ["bad_reading"] * 38 + ["ok"] * 2
    assert "T has read 18.7129 for 2 h" in decisions[12].message
    assert [d.state["T"] for d in decisions[12:]] == pytest.approx(truth[12:], abs=0.01)
    assert max(truth) < 23


def test_a_coarse_sensor_on_a_plant_that_hardly_moves_is_not_frozen():
    controller = room(WATCHED | {"plant.signals.T_out": 16, "objective.running": "power"})
    decisions, _ = day(controller, lambda k, value: round(2 * value) / 2 + 0.5 * (k == 0), 60, outside=16)
    assert {d.status for d in decisions} == {"ok"}


@pytest.mark.parametrize(("reading", "running", "right"), [(-0.01, "off", "on"), (4.01, "on", "off")])
def test_a_reading_just_past_a_bound_is_clipped_and_planned_from(reading, running, right):
    decision = mpc_tv.Controller(TANK).step({"level": reading}, 0, applied=running)
    assert (decision.mode, decision.status, decision.state) == (
        right,
        "out_of_domain",
        {"level": round(reading)},
    )
    assert decision.message == f"level reads {reading}, outside [0, 4]: taken as {round(reading)}"


def test_a_reading_far_outside_counts_as_missing():
    controller = mpc_tv.Controller(TANK)
    controller.step([2], 0)
    decision = controller.step([9], 0.25)
    assert (decision.status, decision.state) == ("out_of_domain", {"level": pytest.approx(2 + 0.7 / 4)})


def test_an_empty_tank_that_stays_empty_is_not_a_frozen_sensor():
    controller = mpc_tv.Controller(TANK | {"rules": [{"max_switches": 0, "per": "run"}]})
    assert "bad_reading" not in {controller.step([0], k / 4).status for k in range(8)}


@pytest.mark.parametrize(
    ("overrides", "watched"),
    [
        (WATCHED | {"measurements": {"air": "T", "twice": "2*T"}, "estimator": "ekf"}, {"air": 2}),
        ({"measurements": {"air": {"value": "T", "stuck_after": "30 min"}}}, {"T": 0.5}),
    ],
)
def test_a_state_and_the_measurement_that_reads_it_are_one_sensor(overrides, watched):
    assert mpc_tv.load(ROOM, overrides=overrides).controller.stuck_after == watched


def test_stuck_after_must_be_a_duration():
    with pytest.raises(mpc_tv.ScenarioError, match="stuck_after: must be above zero"):
        mpc_tv.load(ROOM, overrides={"plant.states.T.stuck_after": 0})
