import pytest

import mpc_tv
from mpc_tv.clock import Clock


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("1 h 30 min", 90),
        ("1h30min", 90),
        ("1 d 2 h 30 s", 1560.5),
        ("-1 h 30 min", -90),
        ("00:05:00", 5),
        ("36:00:01.5", 2160.025),
        ("6e7 us", 1),
        ("6e7 µs", 1),
        ("2.5", 2.5),
    ],
)
def test_durations_as_people_write_them(text, minutes):
    assert Clock("min").duration(text) == pytest.approx(minutes, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("05:30", "hours or minutes"),
        ("00:61:00", "not a duration"),
        ("1 h 30", "needs a unit"),
        ("30 min 1 h", "largest unit first"),
        ("1 h 1 h", "largest unit first"),
        ("1 h -30 min", "not a duration"),
        ("1 h 30 m", "unknown unit"),
        ("1 000", "not a duration"),
        ("1e308 d", "not a duration"),
    ],
)
def test_a_duration_that_could_mean_two_things_is_refused(text, cause):
    with pytest.raises(mpc_tv.ArgumentError, match=cause):
        Clock("min").duration(text)


def test_a_scenario_in_microseconds(tmp_path):
    (path := tmp_path / "buck.yaml").write_text("""
        format: 1
        name: buck
        time_unit: us
        plant: {states: {v: 0}, modes: {off: {u: 0}, on: {u: 1}}, dynamics: {v: (u - v)/100}}
        objective: {running: (v - 0.5)^2}
        rules: [{min_on: 10 us, of: on}, {max_switches: 9, per: 00:00:00.001}]
        controller: {step: 5 us, horizon: 1 ms 50 us}
    """)
    scenario = mpc_tv.load(path)
    assert (scenario.controller.step, scenario.controller.horizon) == pytest.approx((5, 1050))
    assert [rule.describe()[-7:] for rule in scenario.rules] == ["t 10 us", "1000 us"]
