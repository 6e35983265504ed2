import math
import random

import pytest

from tests.control import heater
from tests.control.heater import COLD, HOT

MIN_ON, MIN_OFF, MAX_ON = ({key: 4, "of": "on"} for key in ("min_on", "min_off", "max_on"))


def test_late_and_skipped_calls_plan_from_the_true_time():
    controller = heater.controller()
    times = {50: "ok", 51.04: "ok", 51.5: "ok", 52.9: "late_call", 54.9: "skipped_call", 55.9: "ok"}
    for t, status in times.items():
        decision = controller.step(COLD, t)
        assert (decision.status, decision.plan.t[0]) == (status, t)


def test_a_minimum_time_is_kept_in_plant_time_however_often_it_is_called():
    controller = heater.controller(MIN_ON)
    controller.step(COLD, 0)
    assert heater.modes(controller, HOT, [0.5, 1, 1.5, 2, 2.5, 3.9, 4]) == ["on"] * 6 + ["off"]


def test_a_repeated_call_gets_the_same_decision_and_spends_nothing():
    controller = heater.controller({"max_switches": 2, "per": "run"}, fan=True)
    first = controller.step(COLD, 0.3)
    inputs = dict(first.inputs)
    first.inputs.clear()
    for _ in range(3):
        again = controller.step(HOT, 0.1 + 0.2, applied="off")
        assert (again.mode, again.inputs, again.plan, again.status) == (
            "on",
            inputs,
            first.plan,
            "repeated_call",
        )
    assert controller.step({"T": 90}, 1.3).mode == "off"


def test_one_stale_time_holds_the_mode_and_is_forgotten():
    controller = heater.controller(MIN_ON)
    controller.step(COLD, 100)
    decisions = [controller.step(HOT, t) for t in (101, 7, 103, 104)]
    assert [d.status for d in decisions] == ["ok", "clock_stepped_back", "ok", "ok"]
    assert [d.mode for d in decisions] == ["on", "on", "on", "off"]


@pytest.mark.parametrize("back", [1.5, 2, 3, 50])
def test_control_resumes_on_a_clock_that_was_set_back(back):
    controller = heater.controller(MIN_ON)
    controller.step(COLD, 100)
    decisions = [controller.step(HOT, 100 + k - back) for k in range(1, 8)]
    assert decisions[0].status == "clock_stepped_back"
    assert {d.status for d in decisions[2:]} == {"ok"}
    assert 4 <= 1 + [d.mode for d in decisions].index("off") <= 6


@pytest.mark.parametrize("back", [1.5, 2, 3, 50])
@pytest.mark.parametrize("when", [1, 3, 4])
def test_a_maximum_time_ends_in_true_time_when_the_clock_is_set_back(back, when):
    controller = heater.controller(MAX_ON)
    modes = [controller.step({"T": -50}, 100 + k - back * (k >= when)).mode for k in range(5)]
    assert modes[0] == "on"
    assert "off" in modes


def test_a_clock_that_comes_forward_again_frees_no_budget():
    controller = heater.controller(MIN_ON)
    assert heater.modes(controller, HOT, (100, 51, 52)) == ["off"] * 3
    assert controller.step(COLD, 53).mode == "on"
    assert heater.modes(controller, HOT, (104, 105, 106)) == ["on"] * 3
    assert heater.modes(controller, HOT, (107, 108))[-1] == "off"


def test_a_refused_start_is_not_counted():
    controller = heater.controller({"max_starts": 1, "per": "run", "of": "on"}, MIN_OFF)
    assert heater.modes(controller, COLD, range(4), applied="off") == ["on"] * 4


def test_a_refused_stop_does_not_restart_the_maximum_time():
    controller = heater.controller(MAX_ON)
    assert [controller.step(COLD, 0).mode, controller.step(HOT, 1).mode] == ["on", "off"]
    assert controller.step(HOT, 2, applied="on").mode == "off"
    assert controller.step(HOT, 3, applied="on").mode == "off"
    assert controller.step({"T": -50}, 4, applied="on").mode == "off"


def test_after_a_dropout_the_pause_counts_from_when_it_was_seen():
    controller = heater.controller(MIN_OFF)
    heater.modes(controller, COLD, (0, 1))
    assert heater.modes(controller, COLD, range(2, 7), applied="off") == ["off"] * 4 + ["on"]


def test_after_an_override_the_maximum_time_counts_from_the_call_before():
    controller = heater.controller(MAX_ON, {"min_on": 2, "of": "on"})
    heater.modes(controller, HOT, (0, 1))
    assert controller.step({"T": -50}, 2, applied="on").mode == "on"
    assert "off" in heater.modes(controller, {"T": -50}, (3, 4, 5))


def test_no_report_leaves_the_timers_running():
    controller = heater.controller(MIN_ON)
    controller.step(COLD, 0)
    modes = [controller.step(HOT, t, applied=ran).mode for t, ran in enumerate(["on", None, "on", None], 1)]
    assert modes == ["on", "on", "on", "off"]


def test_a_start_that_tripped_between_two_calls_counts_when_it_is_reported_with_times():
    controller = heater.controller({"max_starts": 1, "per": 5, "of": "on"})
    controller.step(COLD, 0)
    assert controller.step(COLD, 1, applied={0.1: "off"}).mode == "off"
    assert heater.modes(controller, COLD, range(2, 6)) == ["off", "off", "off", "on"]


def test_at_the_first_call_applied_names_the_running_mode():
    controller = heater.controller({"max_switches": 0, "per": "run"})
    assert controller.step(HOT, 0, applied="on").mode == "on"


def test_at_the_first_call_times_seed_the_history():
    controller = heater.controller(MIN_ON)
    assert controller.step(HOT, 10, applied={7: "on"}).mode == "on"
    assert controller.step(HOT, 11).mode == "off"


def test_a_time_far_in_the_future_does_not_wipe_out_the_history():
    controller = heater.controller({"max_starts": 1, "per": 10, "of": "on"})
    assert [controller.step(COLD, 0).mode, controller.step({"T": 90}, 1).mode] == ["on", "off"]
    assert controller.step({"T": 90}, 5000).status == "skipped_call"
    modes = heater.modes(controller, COLD, range(3, 14))
    assert 10 <= 3 + modes.index("on") <= 12


@pytest.mark.parametrize("delta", [-50, 50])
def test_a_bridge_that_saw_the_clock_being_set_loses_no_step(delta):
    controller = heater.controller(MIN_ON)
    controller.step(COLD, 0)
    controller.shift_clock(delta, 0)
    with heater.failing():
        decision = controller.step(None, delta + 1)
    assert decision.message.endswith("following the last plan")
    assert decision.state == {"T": pytest.approx(30 * (1 - math.exp(-0.2)), abs=1e-3)}
    decisions = [controller.step(HOT, delta + t) for t in (2, 3, 4)]
    assert [(d.mode, d.status) for d in decisions] == [("on", "ok"), ("on", "ok"), ("off", "ok")]


@pytest.mark.parametrize("seed", range(3))
def test_no_run_of_times_and_reports_raises_or_disorders_the_history(seed, tmp_path):
    rng = random.Random(seed)
    controller = heater.controller({"max_switches": 25, "per": "run"}, MAX_ON, MIN_OFF)
    t, ran = 0.0, "off"
    with heater.failing(), heater.failing(method="rescue"):
        for _ in range(300):
            t += rng.choice([1, 1, 1, 0, 1e-5, 0.3, 2, -1, -0.2, -3, 40, -40, 1e6, -1e6])
            other = rng.choice(["off", "on"])
            applied = rng.choice([None, None, ran, other, {t - 3 * rng.random(): other, t + 1: ran}])
            decision = controller.step(COLD, t, applied=applied)
            assert controller.history.times == sorted(controller.history.times)
            assert controller.history.mode == ("off", "on").index(decision.mode)
            ran = decision.mode
    controller.save(tmp_path / "state")
    controller.restore(tmp_path / "state")
    assert [controller.step(COLD, t + k).status for k in range(1, 7)][-1] in ("ok", "rule_conflict")
