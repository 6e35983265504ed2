"""Scenarios, runs, sweeps and roundings that the release saved open whole, and are written as they were."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import mpc_tv
from tests.released.stored import (
    HOUSE,
    ROUND,
    SAMPLES,
    SWEEP,
    command,
    copy_of,
    house,
    losses,
    plain,
    read_json,
    read_rows,
)

RUNS = [SAMPLES / "run", SAMPLES / "solve", *sorted((SAMPLES / "sweep/runs").iterdir())]
LAST_BITS = 1e-9  # signals and violations are computed anew, and machines round differently


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def read_trajectory(folder):
    """With Python's `float`, which reads every digit in every version of pandas."""
    table = pd.DataFrame(read_rows(folder / "trajectory.csv"))
    return table.assign(**{name: table[name].map(float) for name in table.columns.drop(["mode", "status"])})


@pytest.mark.parametrize("source", [HOUSE, SAMPLES / "scenario"], ids=["as written", "as saved"])
def test_a_scenario_is_saved_as_the_release_saved_it(source, tmp_path):
    """To the byte: a sweep knows its earlier runs by these bytes."""
    mpc_tv.load(source).save(tmp_path)
    assert files_in(tmp_path) == files_in(SAMPLES / "scenario")


def test_a_saved_scenario_is_known_as_one_and_may_be_replaced(tmp_path):
    folder = copy_of("scenario", tmp_path)
    mpc_tv.load(house(), overrides={"simulation.seed": 7}).save(folder)
    assert mpc_tv.load(folder).simulation.seed == 7


def test_a_saved_scenario_means_the_same_plant():
    """The room starts cold, so the end of the first step depends on little but equations and data."""
    stored = read_trajectory(SAMPLES / "run")
    run = mpc_tv.simulate(mpc_tv.load(SAMPLES / "scenario", overrides={"simulation.duration": "30 min"}))
    assert run.modes == tuple(stored["mode"][:2])
    assert run.states[1] == pytest.approx(stored.loc[1, ["T_air", "T_wall"]].to_numpy(float), abs=0.01)


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name.partition("_")[0])
def test_every_value_of_a_run_comes_back(folder):
    run, summary, table = mpc_tv.Run.load(folder), read_json(folder / "summary.json"), read_trajectory(folder)
    assert losses(summary, plain(run.summary()), tolerance=LAST_BITS) == []
    pd.testing.assert_frame_equal(run.to_frame(), table, rtol=0, atol=LAST_BITS)
    for field in ("kind", "stopped", "cost", "penalty", "switches", "steps", "relaxed_cost", "deviation"):
        assert getattr(run, field) == summary.get(field)
    assert run.t.tolist() == [*table["t"], summary["final_time"]]
    assert run.states.tolist() == [
        *table[["T_air", "T_wall"]].values.tolist(),
        [*summary["final_state"].values()],
    ]
    assert np.array_equal(run.inputs, table[["fan"]])
    assert np.array_equal(run.alpha, table[["alpha_off", "alpha_low", "alpha_high"]])
    assert np.array_equal(run.step_seconds, table["step_seconds"])
    assert (run.modes, run.statuses) == (tuple(table["mode"]), tuple(table["status"]))


def test_a_run_is_saved_over_its_own_folder_with_the_same_values(tmp_path):
    folder = copy_of("run", tmp_path)
    run = mpc_tv.Run.load(folder)
    for name in ("plot.png", "report.html", "summary.json", "trajectory.csv"):
        (folder / name).write_bytes(b"")  # the folder's list of files allows replacing these
    run.save(folder)
    for name in ("summary.json", ".mpc-tv.json"):
        assert losses(read_json(SAMPLES / "run" / name), read_json(folder / name), tolerance=LAST_BITS) == []
    pd.testing.assert_frame_equal(
        read_trajectory(folder), read_trajectory(SAMPLES / "run"), rtol=0, atol=LAST_BITS
    )
    assert (folder / "plot.png").stat().st_size and (folder / "report.html").stat().st_size


def test_a_sweep_resumes_without_making_a_run_again(tmp_path, monkeypatch):
    # Runs are reused only by the version that made them, so this code poses as that one.
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "mpc_tv" and "__version__" in vars(module):
            monkeypatch.setattr(module, "__version__", "0.1.0")
    folder, stored = copy_of("sweep", tmp_path), SAMPLES / "sweep"
    (folder / "sweep.csv").unlink()
    (folder / "summary.json").unlink()
    command(*SWEEP, "--out", folder)
    assert files_in(folder / "runs") == files_in(stored / "runs")
    for read in (lambda at: read_rows(at / "sweep.csv"), lambda at: read_json(at / "summary.json")["rows"]):
        old, new = ([row | {"error": bool(row["error"])} for row in read(at)] for at in (stored, folder))
        assert losses(old, new) == []  # an error may be worded better
    assert (
        losses(
            read_json(stored / "summary.json") | {"rows": 0}, read_json(folder / "summary.json") | {"rows": 0}
        )
        == []
    )


def test_a_rounding_is_written_as_it_was(tmp_path, capsys):
    stored = read_json(SAMPLES / "rounding/summary.json")
    command(*ROUND, "--out", tmp_path, "--json")
    assert losses(stored, json.loads(capsys.readouterr().out)) == []
    assert losses(stored, read_json(tmp_path / "summary.json")) == []
    assert (tmp_path / "rounded.csv").read_bytes() == (SAMPLES / "rounding/rounded.csv").read_bytes()


def test_a_stored_rounding_makes_a_result_again_and_is_valid_input(capsys):
    stored = read_json(SAMPLES / "rounding/summary.json")
    fields = {key: value for key, value in stored.items() if key != "format"}
    result = mpc_tv.Rounding(**fields | {key: np.array(stored[key]) for key in ("modes", "t")})
    assert losses(stored, result.to_dict()) == []
    assert result.schedule == [(0, "off"), (1200, "heat"), (2400, "cool")]
    command("round", SAMPLES / "rounding/rounded.csv", "--method", "sur", "--json")
    assert json.loads(capsys.readouterr().out)["modes"] == stored["modes"]


def test_check_prints_the_same_keys(capsys):
    stored = read_json(SAMPLES / "check.json")
    command("check", HOUSE, "--json")
    printed = json.loads(capsys.readouterr().out)
    assert stored.keys() <= printed.keys()
    facts = {key: stored[key] for key in stored.keys() - {"rules", "warnings", "unknowns"}}
    assert losses(facts, printed, tolerance=LAST_BITS) == []


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ({"a": [1, {"b": 2.0}], "added": 0}, True),
        ({"a": [1, {"b": 2.0, "added": 0}]}, True),
        ({"a": [1, {"renamed": 2.0}]}, False),
        ({"a": [1, {"b": 2.5}]}, False),
        ({"a": [True, {"b": 2.0}]}, False),
        ({"a": [1]}, False),
        ({"a": None}, False),
    ],
)
def test_the_comparison_allows_new_keys_and_nothing_else(new, kept):
    assert (losses({"a": [1, {"b": 2.0}]}, new) == []) is kept
