import re

import pytest

import mpc_tv
from mpc_tv.planning import Planner
from mpc_tv.scenario.sources import bundled
from tests.cli.calling import call
from tests.scenario.samples import TANK, changed, write
from tests.scenario.tables.reading import scenario_with


def check(capfd, tmp_path, *changes, flags=()):
    return call(capfd, "check", write(tmp_path, changed(TANK, *changes)), *flags)


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_bundled_scenarios_are_sound(capfd, name):
    result = call(capfd, "check", name, "--json")
    assert (result.code, result.err, result.json()["name"]) == (0, "", name)


def test_it_says_what_the_plant_does_without_its_sensor(capfd, tmp_path):
    bare = check(capfd, tmp_path).out
    assert "prediction for good" in bare and "not noticed without stuck_after: level" in bare
    call(capfd, "new", tmp_path / "mine")
    starter = call(capfd, "check", tmp_path / "mine.yaml", "--json").json()
    assert starter["lost_sensor"] == "runs on the model's prediction for 12 h, then goes to off"
    assert starter["frozen_sensor"] == "counts as lost: T_air after 2 h, T_wall after 12 h"


def test_size_and_rules_in_words(capfd, tmp_path):
    result = check(capfd, tmp_path)
    for text in (
        "no mistakes",
        "2 h in 8 intervals of 15 min",
        "4 h in 16 steps",
        "4 switches in any window of 2 h",
    ):
        assert text in result.out
    assert check(capfd, tmp_path, flags=["--json"]).json()["time_constants"] == [2, 2]


@pytest.mark.parametrize(
    ("change", "code", "text"),
    [
        (("drain*", "drian*"), 2, "line 11: plant.dynamics.level: unknown name"),
        (
            ("drain*level", "drain/pump"),
            2,
            "line 11: plant.dynamics.level: is not finite at the start in mode 'off'",
        ),
        (("(level - 1)^2", "log(1 - level)"), 2, "line 13: objective.running: is not finite"),
        (("  dynamics:", "  signals: {s: sqrt(5 - t)}\n  dynamics:"), 2, "s: is not finite at t = 5.25"),
        (("drain*level", "drain*sqrt(level - 2)"), 0, "infinite slope"),
        (("drain*level", "level"), 0, "line 9: plant.parameters.drain: has no effect"),
        (("rules:", "constraints: [{require: level <= 1}]\nrules:"), 0, "level <= 1 is broken at the start"),
        (("running: (level - 1)^2", "running: 0"), 0, "no objective"),
    ],
)
def test_findings(capfd, tmp_path, change, code, text):
    result = check(capfd, tmp_path, change)
    assert (result.code, len(result.err.splitlines())) == (code, 1)
    assert text in result.err


SWING = [
    ("level: 2", "level: 2\n    speed: 0"),
    ("pump - drain*level", "speed\n    speed: pump - drain*level"),
]


@pytest.mark.parametrize(
    ("changes", "code", "text"),
    [
        # RK4 is stable on the real axis down to -2.785, and the step is 0.25.
        ([("0.5", "11")], 0, "time constant of 5.45 min"),
        ([("0.5", "11.2")], 2, "unstable"),
        ([("0.5", "1e5")], 2, "set controller.integrator: radau"),
        ([("0.5", "1600"), *SWING], 2, "period of 9.42 min"),
        (
            [("0.5", "7"), ("2 h", "4 h\n  substeps: 2\n  coarsen: [{after: 1, step: 1}]")],
            2,
            "intervals of 1 h",
        ),
    ],
)
def test_a_coarse_step_and_its_remedy(capfd, tmp_path, changes, code, text):
    result = check(capfd, tmp_path, *changes)
    assert result.code == code
    assert text in result.err
    remedy = re.findall(r"(controller\.\w+): (\w+)", result.err.split("; set ")[1].split(", or")[0])
    mended = check(capfd, tmp_path, *changes, flags=[f"--set={key}={value}" for key, value in remedy])
    assert (mended.code, mended.err) == (0, "")


def test_each_signal_is_shown_as_it_was_read(capfd, tmp_path):
    prices = {"file": "entsoe-classic.csv", "column": "Day-ahead Price", "time_zone": "UTC"}
    path = scenario_with(prices, zone="Europe/Helsinki").save(tmp_path)
    result = call(capfd, "check", path)
    for text in (
        "no mistakes, 1 warning",
        "entsoe-classic.csv, read as ENTSO-E",
        "Day-ahead Price [EUR/MWh]",
        "MTU (CET/CEST); Europe/Brussels, as the file says",
        "2026-01-12 01:00 to 2026-01-12 10:00 in Europe/Helsinki",
        "every 1 h; each for the period after it; held as steps",
        "0 to 9 EUR/MWh; 1 at t = 0",
    ):
        assert text in result.out
    summary = call(capfd, "check", path, "--json").json()
    assert result.err == f"warning: {summary['warnings'][0]}\n"
    assert [summary["files"][0][key] for key in ("signal", "span", "step", "range")] == [
        "x",
        [-1, 8],
        1,
        [0, 9],
    ]


def test_it_counts_the_intervals_that_a_plan_has_also_around_due_times(capfd):
    coarse = "controller.coarsen=[{after: 2 h, step: 1 h}]"
    counted = call(capfd, "check", "heat-pump", "--set", coarse, "--json").json()["intervals"]
    changes = {"controller.coarsen": [{"after": "2 h", "step": "1 h"}], "controller.compile": False}
    scenario = mpc_tv.load("heat-pump", overrides=changes)
    assert counted == len(Planner(scenario).grid(0)) - 1 > len(scenario.controller.intervals)
