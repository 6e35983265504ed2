import math

import numpy as np
import pandas as pd
import pytest

from mpc_tv import ArgumentError
from tests.control import heater
from tests.control.heater import COLD

HOURS = pd.date_range("2026-03-27T23:00Z", periods=9, freq="h")  # plant times 0 to 8
ISO = [t.isoformat() for t in HOURS]
SPIKE = [0, 0, 0, 30, 0, 0]


@pytest.fixture
def controller():
    return heater.controller()


def warmth(decision):
    """The outside temperature of each interval, worked back from the plan with the exact solution."""
    plan, decay = decision.plan, math.exp(-0.2)
    return (plan.states[1:, 0] - decay * plan.states[:-1, 0]) / (1 - decay) - 20 * plan.mode_indices


def test_a_spike_at_step_k_is_seen_at_step_k_only(controller):
    for k in range(6):
        decision = controller.step(COLD, 0.1 + k, forecast={"outside": 30 * np.eye(6)[k]})
        assert decision.status == "ok"
        assert warmth(decision) == pytest.approx(30 * np.eye(6)[k], abs=1e-2)


@pytest.mark.parametrize(
    "ramp",
    [
        pd.Series(np.arange(9.0), HOURS),
        pd.Series(np.arange(9), HOURS.tz_convert("Asia/Tokyo").as_unit("s")),
        pd.Series([8, 0], [8.0, 0.0]),
        ([0, 8], [0, 8]),
        ([0, 8, 8], [0, 99, 8]),
        (list(HOURS.to_pydatetime()), range(9)),
        (ISO, [str(k) for k in range(9)]),
        dict(zip(ISO, range(9), strict=True)),
        {"0": 0, "8.0": "8"},
        [{"start": ISO[0], "value": 0}, {"start": ISO[8], "value": 8}],
        [{"datetime": t, "condition": "fog", "temperature": k} for k, t in enumerate(ISO)],
        [{"datetime": t, "humidity": 80, "outside": k} for k, t in enumerate(ISO)],
    ],
)
def test_timed_forecasts_are_joined_by_lines(controller, ramp):
    decision = controller.step(COLD, 1, forecast={"outside": ramp})
    assert decision.status == "ok"
    assert warmth(decision) == pytest.approx(np.arange(1.5, 7), abs=0.03)


def test_a_signal_that_steps_has_forecasts_that_step_and_last_to_the_end_of_their_period():
    controller = heater.controller(plant__signals__outside={"value": 10, "interpolate": "previous"})
    decision = controller.step(COLD, 0, forecast={"outside": pd.Series(SPIKE, HOURS[:6])})
    assert (decision.status, warmth(decision)) == ("ok", pytest.approx(SPIKE, abs=1e-2))


@pytest.mark.parametrize(
    "steps",
    [
        pd.Series(SPIKE),  # its index holds no times
        [str(value) for value in SPIKE],
        [{"start": ISO[k + 2], "end": ISO[k + 3], "price": value} for k, value in enumerate(SPIKE)],
        [{"from": k + 2, "to": k + 3 - 1e-10, "value": value} for k, value in enumerate(SPIKE)][::-1],
    ],
)
def test_lists_and_periods_are_steps_whatever_the_signal_says(controller, steps):
    decision = controller.step(COLD, 2, forecast={"outside": steps})
    assert (decision.status, warmth(decision)) == ("ok", pytest.approx(SPIKE, abs=1e-2))


def test_a_period_that_is_left_out_is_a_gap(controller):
    periods = [{"start": k, "end": k + 1, "value": 5} for k in range(9) if k != 6]
    assert [controller.step(COLD, t, forecast={"outside": periods}).status for t in (0, 1)] == [
        "ok",
        "short_forecast",
    ]


def test_a_forecast_lasts_until_it_is_replaced_or_withdrawn(controller):
    given = [{"outside": 3}, None, {"price": 0.1}, {"outside": None}]
    seen = [warmth(controller.step(COLD, t, forecast=forecast))[0] for t, forecast in enumerate(given)]
    assert seen == pytest.approx([3, 3, 3, 10], abs=1e-2)


def test_a_forecast_stays_at_its_times_and_its_last_value_is_held(controller):
    values = np.arange(7.0)
    controller.step(COLD, 0, forecast={"outside": values})
    values[:] = 99
    whole, short = controller.step(COLD, 1), controller.step(COLD, 2)
    assert (whole.status, short.status) == ("ok", "short_forecast")
    assert warmth(short) == pytest.approx([2, 3, 4, 5, 6, 6], abs=1e-2)


def test_a_gap_is_bridged_and_reported_while_it_lies_within_the_horizon(controller):
    values = [5.0] * 7 + [math.nan] + [5.0] * 9
    decisions = [controller.step(COLD, t, forecast=None if t else {"outside": values}) for t in range(9)]
    assert [d.status for d in decisions] == ["ok"] * 2 + ["short_forecast"] * 6 + ["ok"]
    assert warmth(decisions[4]) == pytest.approx([5] * 6, abs=1e-2)


def test_a_forecast_without_a_number_leaves_the_one_before(controller):
    controller.step(COLD, 0, forecast={"outside": 3})
    for t, empty in enumerate([math.nan, [], [None, math.inf, "n/a"], ([], []), pd.Series(dtype=float)], 1):
        decision = controller.step(COLD, t, forecast={"outside": empty})
        assert decision.status == "short_forecast"
        assert warmth(decision)[0] == pytest.approx(3, abs=1e-2)


def test_running_past_the_end_of_a_table():
    controller = heater.controller(plant__signals__outside={"times": [0, 30], "values": [10, 10]})
    assert [controller.step(COLD, t).status for t in (24, 25)] == ["ok", "short_forecast"]


def test_forecasts_that_cannot_be_placed_in_time_are_refused(controller):
    for forecast, words in [
        (pd.Series(1.0, HOURS.tz_localize(None)), "time zone"),
        ((HOURS.to_numpy("datetime64[ns]"), range(9)), "time zone"),
        (([0, 1, 2], [1, 2]), "3 times but 2 values"),
        (np.ones((6, 2)), "one value for each step"),
        ({1, 2}, "one value for each step"),
        ({"2026-03-28T00:00": 1}, "time zone"),
        ({"monday": 1}, "not 'monday'"),
        ([{"when": 0, "value": 1}], "need a field start or time; they have when, value"),
        ([{"time": 0, "temperature": 1, "humidity": 80}], r"several numbers \(temperature, humidity\)"),
        ([{"time": 0, "value": 1}, 2], "mixes records"),
    ]:
        with pytest.raises(ArgumentError, match=words):
            controller.step(COLD, 0, forecast={"outside": forecast})


@pytest.mark.parametrize("nothing", [None, math.nan, pd.NA, "unavailable"])
def test_another_number_does_not_stand_in_for_an_empty_field(controller, nothing):
    records = [{"start": t, "total": nothing, "hour": k} for k, t in enumerate(ISO)]
    controller.step(COLD, 0, forecast={"outside": 3})
    decision = controller.step(COLD, 1, forecast={"outside": records})
    assert decision.status == "short_forecast" and "no value under total" in decision.message
    assert warmth(decision) == pytest.approx([3] * 6, abs=1e-2)
    named = [{**record, "value": 5} for record in records]
    assert controller.step(COLD, 2, forecast={"outside": named}).status == "ok"
