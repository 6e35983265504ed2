import numpy as np
import pytest

import mpc_tv
from benchmarks.estimation import run
from tests.control.estimation.rooms import room


# The plant is linear, so the two estimators agree on it, and each sign of the error speaks for both.
@pytest.mark.parametrize(("method", "error"), [("ekf", "all low"), ("mhe", "all high")])
def test_one_noisy_sensor_costs_little_more_than_the_full_state(method, error):
    full, estimated = run(error), run(error, method)
    assert set(estimated.statuses) == {"ok"}
    assert estimated.cost <= 1.15 * full.cost


def test_a_restored_controller_continues_exactly_and_plans_with_the_estimates(tmp_path):
    scenario = room({"method": "mhe", "parameters": ["C_air"], "window": 3})
    readings = [{"T_air": value} for value in (19.0, 19.5, None, 20.4, 20.6, 20.9)]
    first, second = mpc_tv.Controller(scenario), mpc_tv.Controller(scenario)
    for k in range(4):
        first.step(readings[k], k / 4)
    first.save(tmp_path / "state.json")
    second.restore(tmp_path / "state.json")
    for k in range(4, 6):
        one, other = (controller.step(readings[k], k / 4) for controller in (first, second))
        assert one == other
        assert np.array_equal(one.plan.states, other.plan.states)
    assert first.parameters == second.parameters
    assert first.parameters["C_air"] != 2


def test_bad_readings_get_their_status_and_the_next_good_one_is_ok():
    controller = mpc_tv.Controller(room("ekf"))
    decisions = [controller.step([value], k / 4) for k, value in enumerate([19, None, -32768, np.inf, 20])]
    assert [d.status for d in decisions] == ["ok", "missing_reading", "bad_reading", "bad_reading", "ok"]
    assert all(17 < d.state["T_air"] < 23 for d in decisions)


def test_a_forecast_spike_enters_the_estimate_at_its_step():
    plant = {"states": {"seen": 0}, "signals": {"spike": 0}, "dynamics": {"seen": "spike"}}
    controller = mpc_tv.Controller(
        {
            "plant": {**plant, "modes": {"off": {"u": 0}, "on": {"u": 1}}, "measurements": ["seen"]},
            "objective": {"running": "u"},
            "estimator": "ekf",
            "controller": {"step": 1, "horizon": 3, "compile": False},
        }
    )
    spike = [0, 0, 1, 0, 0, 0, 0, 0]
    decisions = [controller.step(None, k, forecast={"spike": spike[k : k + 3]}) for k in range(5)]
    assert [d.state["seen"] for d in decisions] == pytest.approx([0, 0, 0, 1, 1])
