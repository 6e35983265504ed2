import csv
import io
import json

import numpy as np
import pytest

import mpc_tv
from mpc_tv.record import Run, storage
from mpc_tv.record.constraints import find_limits
from tests.simulation.examples import replay, room, scenario, store


def ramp(constraints, modes=(1, 1, 1, 0), **rest):
    """x is 0, 1, 2, 3, 2."""
    plant = {"states": {"x": 0, "y": 1}, "signals": {"top": "1 + t/4"}, "dynamics": {"x": "2*b - 1", "y": 0}}
    return replay(scenario(plant, constraints=constraints), modes, **rest)


def test_leaving_the_initial_mode_is_a_switch():
    assert replay(room(), [1, 1, 0]).switches == 2
    assert ramp([]).switches == 1


def test_the_audit_finds_a_broken_rule():
    summary = replay(room(), [1, 0, 0, 1]).summary()
    assert summary["rules_kept"] is False
    assert [breach["t"] for breach in summary["breaches"]] == [0.75]


def test_the_frame_has_one_row_for_each_interval():
    frame = replay(room(), [1, 0]).to_frame()
    assert list(frame) == ["t", "mode", "T", "outside", "alpha_off", "alpha_on", "status", "step_seconds"]
    assert frame.loc[0].tolist() == [0, "on", 18, 10, 0.25, 0.75, "ok", 0.001]
    assert frame["outside"].tolist() == [10, 10.25]


def test_names_neither_collide_nor_become_formulas(tmp_path):
    states = {"mode": 1, "status": 2, "state_mode": 3, "alpha_1": 4}
    modes = {"=1+1": {"b": 0}, "1": {"b": 1}, "-1": {"b": 2}}
    run = replay(
        scenario({"states": states, "modes": modes, "dynamics": dict.fromkeys(states, 0)}), [0, 1, 2]
    )
    rows = list(csv.DictReader(io.StringIO(storage.record_files(run)["trajectory.csv"].decode())))
    assert [row["mode"] for row in rows] == ["'=1+1", "1", "-1"]
    assert [float(rows[0][name]) for name in ("state_state_mode", "state_status", "state_mode")] == [1, 2, 3]
    assert (rows[0]["status"], float(rows[0]["state_alpha_1"])) == ("ok", 4)
    assert Run.load(store(run, tmp_path)).modes == ("=1+1", "1", "-1")


@pytest.mark.parametrize(
    ("modes", "fields"),
    [
        ([1, 1, 0], {}),
        ([1, 0], {"kind": "solve", "relaxed_cost": 0.1, "deviation": 0.2}),
        ([1, 0], {"alpha": np.full((2, 2), np.nan), "statuses": ("timeout", "ok"), "stopped": "why"}),
        ([], {"stopped": "at once"}),
    ],
)
def test_a_saved_run_loads_exactly(tmp_path, modes, fields):
    run = replay(room(), modes, **fields)
    loaded = Run.load(store(run, tmp_path))
    assert loaded.summary() == run.summary()
    for name in ("t", "states", "mode_indices", "inputs", "alpha", "step_seconds"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(run, name))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"format": 1', '"format": 2', "has format 2; this version reads format 1"),
        ("summary.json", "{", "", "summary.json is damaged"),
        ("summary.json", '"final_state"', '"other"', "lacks 'final_state'"),
        ("summary.json", '"steps": 2', '"steps": 3', "has 3 steps, but trajectory.csv has 2"),
        ("trajectory.csv", "0.25,off", "0.25,of", "trajectory.csv:3: expected 8 cells"),
        ("trajectory.csv", "0.25,off", "x,off", "trajectory.csv:3: could not convert"),
        ("trajectory.csv", ",T,", ",U,", "trajectory.csv:1: the columns"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, old, new, message):
    path = store(replay(room(), [1, 0]), tmp_path) / name
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(mpc_tv.Error, match=message):
        Run.load(tmp_path)


def test_a_summary_is_strict_json():
    text = storage.record_files(replay(room(), [1], cost=np.inf))["summary.json"]
    assert json.loads(text, parse_constant=pytest.fail)["cost"] is None


def test_violations_follow_signals_modes_and_the_end():
    run = ramp(
        [
            {"require": "x <= top"},
            {"require": "x <= 2.5", "in": ["off"], "penalty": 1},
            {"require": "x == 0", "at": "end"},
            {"require": "x <= 3 - 1e-7"},
        ]
    )
    amounts = [[0, 0.5, 1.25, 1.25], [0, 0, 0, 0.5], [0, 0, 0, 2], [0, 0, 0, 0]]
    np.testing.assert_allclose([violation.amount for violation in run.violations], amounts, atol=1e-8)
    assert [violation.t for violation in run.violations] == [3, 3, 4, None]
    assert run.broken == ("x <= top", "x == 0")


def test_a_run_that_ended_early_has_no_end_to_check():
    assert ramp([{"require": "x == 0", "at": "end"}], stopped="why").broken == ()


def test_only_plain_bounds_are_limits():
    required = ["-1 <= 2*x <= top", "x + y <= 4", "x^2 <= 9"]
    run = ramp([*({"require": text} for text in required), {"require": "y >= b/2", "in": ["on"]}])
    low, high, bound = find_limits(run)
    assert (low.name, high.name, bound.name) == ("x", "x", "y")
    assert (low.values == -0.5).all()
    assert high.values[0].tolist() == [0.5, 0.625]
    np.testing.assert_array_equal(bound.values[:, 0], [0.5, 0.5, 0.5, np.nan])
