import json

import numpy as np
import pytest

from mpc_tv import round_controls
from tests.cli.calling import call
from tests.rounding.public_data import path_of

ALPHA = np.random.default_rng(0).dirichlet([0.3] * 3, 13).round(6)
T = 600.0 * np.arange(13)
EXPECTED = {"max_switches": 3, "modes": ["a", "b", "c"]}


def write(folder, header, rows, delimiter=",", encoding="utf-8", decimal="."):
    lines = [delimiter.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
    path = folder / "relaxed.csv"
    path.write_text("\n".join([delimiter.join(header.split()), *lines]), encoding=encoding)
    return path


def plain(folder):
    return write(folder, "t a b c", np.column_stack([T, ALPHA]))


def stamped():
    return [[f"2026-07-01T{21 + k // 6}:{k % 6}0", *row] for k, row in enumerate(ALPHA)]


@pytest.mark.parametrize(
    "file",
    [
        plain,
        lambda folder: write(folder, "t a b c", np.column_stack([T, ALPHA])[::-1], ";", "utf-16", ","),
        lambda folder: write(folder, "t x a b c cost", np.column_stack([T, T / 1e4, ALPHA, -T]), " "),
        lambda folder: write(folder, "seconds_run a b c", np.column_stack([T, ALPHA])),
        lambda folder: write(folder, "t a b c", [*np.column_stack([T, ALPHA])[:-1], [T[-1]]]),
        lambda folder: write(folder, "when a b c", stamped()),
    ],
)
def test_files_as_people_save_them_give_the_library_s_result(tmp_path, capfd, file):
    result = call(capfd, "round", file(tmp_path), "--max-switches", 3, "--json")
    assert (result.code, result.err) == (0, "")
    assert result.json() == round_controls(ALPHA[:-1], T, **EXPECTED).to_dict()


def test_the_last_row_may_be_an_interval(tmp_path, capfd):
    expected = round_controls(ALPHA, 600.0 * np.arange(14), **EXPECTED).to_dict()
    flags = ("--max-switches", 3, "--json")
    assert call(capfd, "round", plain(tmp_path), *flags, "--last-row", "interval").json() == expected
    rows = [[t, "a", *row, "ok"] for t, row in zip(T, ALPHA, strict=True)]
    trajectory = write(tmp_path, "t mode alpha_a alpha_b alpha_c status", rows)
    assert call(capfd, "round", trajectory, *flags).json() == expected
    untimed = call(capfd, "round", write(tmp_path, "a b c", ALPHA), *flags).json()
    assert (untimed["modes"], untimed["t"]) == (expected["modes"], list(range(14)))


def test_one_column_is_on_against_off_and_rules_take_names_and_units(tmp_path, capfd):
    flags = ("--columns", "b", "--time-unit", "s", "--initial-mode", "on", "--method", "exact", "--json")
    result = call(capfd, "round", plain(tmp_path), "--rule", "min_off: 30 min, of: on", *flags).json()
    expected = round_controls(ALPHA[:-1, 1], T, rules=[{"min_off": 1800, "of": 1}], history=1, method="exact")
    assert result["mode_names"] == ["off", "on"] and result["modes"] == expected.modes.tolist()


def test_clock_times_follow_the_timestamps(tmp_path, capfd):
    path, rule = write(tmp_path, "time a b c", stamped()), "{unavailable: [21:30, 22:30], of: [a, b]}"
    assert "--time-zone" in call(capfd, "round", path, "--rule", rule).err
    result = call(capfd, "round", path, "--rule", rule, "--time-zone", "Asia/Tokyo", "--json")
    assert result.json()["modes"][3:9] == [2] * 6


def test_out_writes_a_table_that_reads_back(tmp_path, capfd):
    result = call(capfd, "round", plain(tmp_path), "--max-switches", 3, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert f"switches   {summary['switches']}" in result.out
    again = call(capfd, "round", tmp_path / "out/rounded.csv", "--max-switches", 3, "--json").json()
    assert (again["modes"], again["deviation"]) == (summary["modes"], 0)
    refused = call(capfd, "round", tmp_path / "out/rounded.csv", "--method", "sur", "--out", tmp_path / "out")
    assert refused.code == 2 and "overwrite" in refused.err


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("t,a,b\n0,1,0\n1,0.5,0.3\n2,0,1\n3,0,1", [], "relaxed.csv, line 3: the weights sum to 0.8"),
        ("t,a\n0,1\n1,7\n2,0", [], "relaxed.csv, line 3: the weight 7"),
        ("t,a\n0,1\n1,\n2,0", [], "relaxed.csv, line 3"),
        ("t,a\n0,1\n1,1\n1,0\n2,0", [], "relaxed.csv, line 4: the time 1"),
        ("t,a,b,c\n0,1,0,0\n1,0.4,0.6 ?,0\n2,0.7,0,0.3\n3,0,0,1", [], "line 3: '0.6 ?' in column 'b'"),
        ("t,a\n0,1", [], "one row"),
        ("t,a,b\n0,0.1,0.2\n1,0.1,0.3", [], "give --columns"),
        ("t,a\n0,1\n1,0", ["--columns", "z"], "z"),
        ("t,a\n0,1\n1,0", ["--method", "sur"], "cannot honour max_switches"),
        ("t,a\n0,1\n1,0", ["--decimal", "x"], "--decimal"),
        ("t,a\n0,1\n1,0", ["--rule", "{min_on: 1"], "--rule"),
        ("t,a\n0,1\n1,0", ["--rule", "{min_on: 1, of: onn}"], "did you mean 'on'"),
        (None, [], "No such file"),
    ],
)
def test_bad_input_is_named(tmp_path, capfd, text, flags, cause):
    if text is not None:
        (tmp_path / "relaxed.csv").write_text(text)
    result = call(capfd, "round", tmp_path / "relaxed.csv", "--max-switches", 1, *flags)
    assert (result.code, result.out) == (2, "") and cause in result.err


@pytest.mark.parametrize(
    ("name", "budget", "theta"),
    [("adsorption-relaxed", 8, 807.5358), ("multimode-fishing-relaxed", 5, 0.181444)],
)
def test_pycombina_s_example_files_are_read_as_they_are(capfd, name, budget, theta):
    result = call(capfd, "round", path_of(name), "--max-switches", budget, "--json")
    assert result.json()["deviation"] == pytest.approx(theta, rel=3e-6)


def test_switching_costs_go_by_position_or_by_name(tmp_path, capfd):
    flags = ("round", plain(tmp_path), "--max-deviation", 900, "--start-costs", "2,1,0", "--stop-costs")
    prices = {"start_costs": [2, 1, 0], "stop_costs": [0, 0.5, 0], "modes": ["a", "b", "c"]}
    expected = round_controls(ALPHA[:-1], T, method="exact", max_deviation=900, **prices)
    assert call(capfd, *flags, "b=0.5", "--json").json() == expected.to_dict()
    assert f"cost       {expected.switching_cost:g} (optimal)" in call(capfd, *flags, "0, 0.5, 0").out
    for wrong in ("1,b=2", "b=1,b=2", "1;2;3"):
        result = call(capfd, *flags, wrong)
        assert result.code == 2 and "give each mode's cost once" in result.err
