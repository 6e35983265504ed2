import pickle

import casadi as ca
import numpy as np
import pytest

import mpc_tv
from mpc_tv.model.signals import Series
from mpc_tv.simulation.plant import SimulatedPlant
from tests.scenario.samples import TANK, changed, refusal, write


@pytest.fixture
def tank(tmp_path):
    return write(tmp_path)


def with_signals(tank, **signals):
    return mpc_tv.load(tank, config={"plant": {"signals": signals, "define": {"tenths": "10*t"}}})


def sample(scenario, times, from_left=None):
    return scenario.signals.sample(np.array(times, float), scenario.plant.parameter_values, from_left)


def test_formulas_use_time_parameters_and_each_other_in_any_order(tank):
    scenario = with_signals(
        tank, c="a + b", a="drain*t", b={"times": [0, "600 min"], "values": [0, 20]}, d="2*pi"
    )
    assert sample(scenario, [1, 3]) == pytest.approx(
        np.array([[2.5, 0.5, 2, 2 * np.pi], [7.5, 1.5, 6, 2 * np.pi]])
    )


@pytest.mark.parametrize(
    "spike",
    [
        {"times": [0, 0.3, 0.4], "values": [0, 1, 0], "interpolate": "previous", "outside": "hold"},
        "if(0.3 <= t < 0.4, 1, 0)",
        "if(t > 0.3 and t <= 0.4, 1, 0)",
        "floor(tenths) == 3",
    ],
)
@pytest.mark.parametrize("grid", [np.arange(7) * 0.1, np.arange(7) / 10, 0.6 - np.arange(7)[::-1] * 0.1])
def test_a_spike_is_seen_in_its_own_interval_only(tank, spike, grid):
    scenario = with_signals(tank, spike=spike, twice="2*spike")
    expected = [[0, 0], [0, 0], [0, 0], [1, 2], [0, 0], [0, 0]]
    assert sample(scenario, grid[:-1]).tolist() == expected
    assert sample(scenario, grid[1:], np.ones(6, bool)).tolist() == expected


def test_smooth_signals_are_not_nudged(tank):
    assert sample(with_signals(tank, root="sqrt(t)", day="floor(t)"), [0, 4], np.ones(2, bool))[
        :, 0
    ].tolist() == [0, 2]


def test_formulas_follow_a_replaced_signal_also_as_expressions(tank):
    own = with_signals(tank, a="t", b="a + c", c=1).signals
    signals = pickle.loads(pickle.dumps(own.replace({"a": Series([0, 2], [10, 30]), "c": 5.0})))
    assert signals.sample(np.array([1.0, 9.0]), np.zeros(1)).tolist() == [[20, 25, 5], [30, 35, 5]]
    assert own.sample(np.array([1.0]), np.zeros(1)).tolist() == [[1, 2, 1]]
    assert (list(signals.series), signals.short(0, 2), signals.short(1, 3)) == (["a"], (), ("a",))
    assert ca.DM(signals.expression(ca.SX(1), ca.SX(0), ca.SX(7))).elements() == [7, 12, 5]


def test_the_simulated_plant_has_its_own_signals(tank):
    config = {"plant": {"signals": {"a": "t", "b": "2*a"}}, "simulation": {"signals": {"a": "t + 1"}}}
    scenario = mpc_tv.load(tank, config=config)
    assert sample(scenario, [1]).tolist() == [[1, 2]]
    assert scenario.simulation.signals.sample(np.ones(1), np.zeros(1)).tolist() == [[2, 4]]


def from_file(folder, rows, keys=""):
    (folder / "rain.csv").write_text("t,rain\n" + "".join(f"{t},{k}\n" for k, t in enumerate(rows)))
    return write(
        folder, changed(TANK, ("  dynamics:", f"  signals:\n    rain: {{file: rain.csv{keys}}}\n  dynamics:"))
    )


def test_a_table_must_reach_the_end_of_the_last_plan(tmp_path):
    assert mpc_tv.load(from_file(tmp_path, [0, 3, 5.75])).signals.short(0, 5.75) == ()
    message = refusal(from_file(tmp_path, [0, 3, 5.5]))
    assert "line 11: plant.signals.rain: rain.csv covers t = 0 to 5.5 h" in message
    assert "need t = 0 to 5.75 h" in message
    assert "covers t = 1 to 7" in refusal(from_file(tmp_path, [1, 4, 7]))
    assert mpc_tv.load(from_file(tmp_path, [1, 2], ", outside: hold")).signals.short(0, 99) == ()


def test_hourly_values_last_their_hour(tmp_path):
    path = from_file(tmp_path, range(4), ", interpolate: previous")
    assert sample(mpc_tv.load(path, overrides={"controller.until": 4}), [3.9]).item() == 3
    assert "covers t = 0 to 4 h" in refusal(path)


def test_a_table_repeats_without_end(tank):
    people = {"times": [6, 8, 17], "values": [0, 12, 3], "interpolate": "previous", "repeat": "24 h"}
    scenario = with_signals(tank, people=people, ramp={"times": [0, 12], "values": [0, 6], "repeat": 24})
    for day in (-24, 0, 24, 24_000):
        times = day + np.array([0, 6, 8, 17, 18])
        assert sample(scenario, times).T.tolist() == [[3, 0, 12, 3, 3], [0, 3, 4, 3.5, 3]]
        assert sample(scenario, times, np.ones(5, bool))[:, 0].tolist() == [3, 3, 0, 12, 3]
    assert scenario.signals.short(1e6, 2e6) == ()
    assert sorted(scenario.signals.knots(40, 55)) == [41, 48, 54]


def test_the_simulated_plant_follows_a_repeating_table_within_its_steps(tank):
    pulse = {"times": [0, 0.01], "values": [100, 0], "interpolate": "previous", "repeat": 0.1}
    config = {"plant": {"signals": {"pulse": pulse}}}
    plant = SimulatedPlant(mpc_tv.load(tank, config=config, overrides={"objective.running": "pulse"}))
    assert plant.advance(0, np.zeros(0), 1.0)[0] == pytest.approx(10)


def test_a_number_may_say_that_its_forecasts_are_steps(tank):
    signals = with_signals(tank, a={"value": 1, "interpolate": "previous"}, b=1).signals
    assert signals.replace({"a": 2.0}).stepwise == {"a"}


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        ("level", "depends on 'level', which is a state"),
        ("s + 1", "depends on itself: s -> s"),
        ("1/0", "must be finite"),
        ({"file": "plant.yml"}, "did you mean 'plant.yaml'?"),
        ({"file": "a.csv", "times": [0]}, "not file and times"),
        ({"value": 1, "column": "a"}, "column does not go with value"),
        ({"times": [0, 9], "values": [1]}, "one value for each time"),
        ({"times": [9, 0], "values": [1, 2]}, "must rise"),
        ({"times": [0, 30], "values": [1, 2], "repeat": "1 d"}, "the rows span 30, which is longer"),
        ({"times": [0], "values": [1], "repeat": 0}, "repeat must be above zero"),
        ({"times": [0], "values": [1], "repeat": 1, "outside": "hold"}, "outside does not go with repeat"),
    ],
)
def test_refusals(tank, signal, cause, monkeypatch):
    monkeypatch.chdir(tank.parent)
    assert cause in refusal(tank, config={"plant": {"signals": {"s": signal}}})
