import contextlib
import json
import logging
import math
import signal
import threading
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import mpc_tv
from mpc_tv import ArgumentError, Status
from tests.control import heater
from tests.control.heater import COLD, HOT


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    controller, path = heater.controller(), tmp_path_factory.mktemp("fresh") / "fresh.json"
    controller.save(path)
    return controller, path


@pytest.fixture
def controller(built):
    built[0].restore(built[1])
    return built[0]


def test_a_decision_is_the_first_move_of_its_plan_in_plain_types():
    decision = heater.controller(fan=True).step(COLD, 0)
    assert (decision.mode, decision.status, decision.message, decision.t) == ("on", "ok", "", 0)
    assert decision.mode == decision.plan.modes[0]
    assert decision.inputs == {"fan": pytest.approx(1, abs=1e-3)} == {"fan": decision.plan.inputs[0, 0]}
    assert json.loads(json.dumps([decision.status, decision.state])) == ["ok", COLD]


def test_it_holds_the_temperature_near_a_target_that_changes(controller):
    _, before = heater.closed_loop(controller, range(12))
    controller.set_parameters({"target": 13})
    _, after = heater.closed_loop(controller, range(12, 30), before)
    assert (before, after) == (pytest.approx(20, abs=2.1), pytest.approx(13, abs=2.6))
    assert controller.parameters == {"target": 13}


def test_parameters_given_with_a_step_act_at_once_and_last(controller):
    assert controller.step(HOT, 0, parameters={"target": 60}).mode == "on"
    assert controller.step(HOT, 1).mode == "on"
    assert controller.scenario.plant.parameter_values.tolist() == [20]


def test_a_parameter_that_is_no_number_keeps_its_value(controller):
    decision = controller.step(COLD, 0, parameters={"target": math.nan})
    assert (decision.status, decision.mode, controller.parameters) == ("bad_reading", "on", {"target": 20})
    with pytest.raises(ArgumentError, match="target"):
        controller.set_parameters({"target": math.inf})


@pytest.mark.parametrize(
    "readings",
    [
        {"T": 3, "humidity": "not a state"},
        {"T": np.float32(3)},
        {"T": np.array([3.0])},
        [3],
        {"T": " 3.0"},
        {"T": b"3"},
        np.ma.masked_invalid([3.0]),
        np.array([[3.0]]),
        ca.DM([3]),
        pd.Series({"other": 1, "T": 3}),
        pd.Series([3.0]),
    ],
)
def test_forms_of_readings(controller, readings):
    decision = controller.step(readings, 0)
    assert (decision.status, decision.state) == ("ok", {"T": 3})


@pytest.mark.parametrize(
    ("readings", "status"),
    [
        (None, "missing_reading"),
        ({}, "missing_reading"),
        ({"T": None}, "missing_reading"),
        ([None], "missing_reading"),
        ({"T": math.nan}, "bad_reading"),
        ({"T": -math.inf}, "bad_reading"),
        ({"T": "unavailable"}, "missing_reading"),
        ({"T": "Unknown"}, "missing_reading"),
        ({"T": np.ma.masked}, "missing_reading"),
        (np.ma.masked_values([19.0], 19.0), "missing_reading"),
        ({"T": np.ma.masked_values([19.0], 19.0)}, "missing_reading"),
        ({"T": "19,5"}, "bad_reading"),
        ({"T": "1_9"}, "bad_reading"),
        ({"T": "nan"}, "bad_reading"),
        ({"T": pd.NA}, "missing_reading"),
        (pd.Series({"T": None}, dtype="Float64"), "missing_reading"),
        ({"T": 10**400}, "bad_reading"),
        ({"T": [1, 2]}, "bad_reading"),
        ({"T": 850.0}, "out_of_domain"),
    ],
)
def test_a_faulty_reading_has_its_status_and_leaves_no_trace(controller, readings, status):
    decision = controller.step(readings, 0)
    assert (decision.status, decision.mode, decision.plan, decision.state) == (status, "off", None, None)
    assert "T" in decision.message
    assert controller.step(COLD, 1).status == "ok"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"applied": "onn"}, "did you mean 'on'"),
        ({"applied": {0.5: "idle"}}, "unknown mode 'idle'"),
        ({"forecast": {"outsid": 3}}, "did you mean 'outside'"),
        ({"forecast": [1, 2]}, "expected a mapping"),
        ({"parameters": {"gain": 3}}, "unknown parameter 'gain'"),
        ({"t": datetime(2026, 3, 28, 1)}, "no time zone"),
        ({"t": math.nan}, "finite number"),
        ({"t": 1.8e9}, "out of range"),
        ({"t": pd.NaT}, "finite number"),
        ({"t": "1"}, "finite number"),
        ({"t": "2026-03-28T01:00"}, "no time zone"),
        ({"readings": [1, 2]}, "in the order T; got 2"),
    ],
)
def test_a_mistake_in_the_call_raises_and_changes_nothing(controller, tmp_path, arguments, words):
    controller.step(COLD, 0)
    controller.save(tmp_path / "before")
    sound = {"readings": HOT, "t": 1, "applied": "off", "forecast": {"price": 1}, "parameters": {"target": 1}}
    with pytest.raises(ArgumentError, match=words):
        controller.step(**sound | arguments)
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_datetimes_count_true_hours_across_the_change_to_summer_time(controller):
    berlin = ZoneInfo("Europe/Berlin")
    moments = [datetime(2026, 3, 29, hour, tzinfo=berlin) for hour in (1, 3)] + [
        datetime(2026, 3, 29, 2, tzinfo=UTC)
    ]
    decisions = [controller.step(COLD, moment) for moment in moments]
    assert [(d.t, d.status) for d in decisions] == [(25, "ok"), (26, "ok"), (27, "ok")]


def test_ctrl_c_passes_and_the_step_did_not_happen(controller, tmp_path):
    controller.step(COLD, 0)
    controller.save(tmp_path / "before")
    with heater.failing(KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        controller.step(HOT, 1, applied="off", parameters={"target": 5})
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()
    assert controller.step(HOT, 1).status == "ok"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGALRM, signal.SIGUSR1])
def test_what_a_handler_raises_gets_through_a_solver_that_swallows_exceptions(controller, number):
    def swallow(_):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(number)
        raise RuntimeError("solve failed")

    previous = signal.signal(number, signal.default_int_handler)
    try:
        with heater.failing(swallow), pytest.raises(KeyboardInterrupt):
            controller.step(COLD, 0)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, previous)


def test_a_handlers_own_error_is_not_taken_for_the_solvers(controller):
    def watchdog(*_):
        raise TimeoutError("watchdog")

    previous = signal.signal(signal.SIGALRM, watchdog)
    try:
        for signals in (1, 2):  # the second is not kept waiting
            alarms = heater.failing(
                lambda _, n=signals: [signal.raise_signal(signal.SIGALRM) for _ in range(n)]
            )
            with alarms, pytest.raises(TimeoutError, match="watchdog"):
                controller.step(COLD, 0)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert controller.step(COLD, 0).status == "ok"


def test_feedback_that_is_unavailable_counts_as_none(controller):
    controller.step(COLD, "2026-03-28T00:00:00+01:00")
    controller.step(COLD, 1, applied="unavailable")
    controller.step(COLD, 2, applied={1.2: "unknown", "2026-03-28T00:30:00Z": "off"})
    assert controller.history.times == [0, 1.5, 2]


def test_only_changes_of_status_are_logged_and_nothing_is_printed(controller, caplog, capfd):
    with caplog.at_level(logging.INFO, "mpc_tv.control"):
        for t, readings in enumerate([COLD, None, None, None, COLD, COLD]):
            controller.step(readings, t)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]
    assert capfd.readouterr() == ("", "")


def test_a_set_point_changed_from_another_thread_is_not_lost(controller):
    thread = threading.Thread(target=controller.set_parameters, args=({"target": 7},))

    def interrupt(_):
        thread.start()
        thread.join(0.05)
        raise RuntimeError

    with heater.failing(interrupt):
        controller.step(COLD, 0)
    thread.join()
    assert controller.parameters == {"target": 7}


def test_an_amendment_of_the_history_is_made_whole_or_not_at_all(controller):
    controller.step(COLD, 0)
    with pytest.raises(KeyboardInterrupt), controller.amend_history() as history:
        history.record(0.2, 0)
        raise KeyboardInterrupt
    with controller.amend_history() as history:
        history.record(0.5, 0)
        assert controller.history.times == [0]
    assert controller.history.times == [0, 0.5]


def test_a_batch_can_be_stepped_past_its_end():
    controller = heater.controller({"max_switches": 2, "per": "run"}, controller__until=3, simulation=None)
    decisions, _ = heater.closed_loop(controller, range(5))
    assert [len(d.plan.modes) for d in decisions] == [3, 2, 1, 1, 1]
    assert {d.status for d in decisions} == {Status.OK}


def test_it_takes_what_load_takes():
    with mpc_tv.Controller(heater.scenario().to_dict()) as controller:
        assert controller.step(COLD, 0).mode == "on"
