"""The controller's side of output feedback."""

import math

from tests.control import heater

SENSORS = {"first": "T", "second": "T"}


def controller(**options):
    return heater.controller(measurements=SENSORS, estimator="ekf", controller__safe_mode="off", **options)


def test_one_good_sensor_is_enough_for_good_and_none_for_a_horizon():
    estimating = controller()
    readings = [[17, 17], {"first": 19}, [-32768, 21], [None, math.nan]]
    decisions = [estimating.step(values, t) for t, values in enumerate(readings)]
    assert [d.status for d in decisions] == ["ok", "missing_reading", "bad_reading", "missing_reading"]
    assert [d.plan is not None for d in decisions] == [True] * 4
    assert all(14 < d.state["T"] < 25 for d in decisions)
    assert [estimating.step(None, t).plan is not None for t in range(4, 10)] == [True] * 4 + [False] * 2
    assert all(estimating.step({"second": 19}, t).plan for t in range(10, 18))


def test_the_estimate_carries_over_to_a_checkpoint_and_to_another_process(tmp_path):
    here = controller()
    here.step([17, 17.2], 0, forecast={"outside": [4] * 9})
    here.save(tmp_path / "state")
    with controller(controller__time_limit=30) as there:
        there.restore(tmp_path / "state")
        for t in (1, 2, 3):
            assert there.step([17 + t, 17.1 + t], t) == here.step([17 + t, 17.1 + t], t)


def test_the_history_survives_adding_or_removing_an_estimator(tmp_path):
    direct, estimating = heater.controller(), controller()
    direct.step([0], 0)
    direct.save(tmp_path / "state")
    estimating.restore(tmp_path / "state")
    assert estimating.step([19, 19], 1).status == "ok"
    estimating.save(tmp_path / "state")
    direct.restore(tmp_path / "state")
    assert direct.step([19], 2).status == "ok"
    assert direct.history.times[0] == 0
