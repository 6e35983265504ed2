"""The programs in examples/ run, and do what they say."""

import re
import runpy
import sys
import time
from itertools import groupby
from pathlib import Path

import pytest

import mpc_tv

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def stays(lines):
    """(mode, steps) of each stay, from lines that end in a mode and a status."""
    return [(mode, len(list(steps))) for mode, steps in groupby(line.split()[-2] for line in lines)]


def test_each_example_has_its_test():
    assert all(f'run("{path.name}"' in Path(__file__).read_text() for path in EXAMPLES.glob("*.py"))


def test_a_larger_budget_costs_less(run):
    few, some, many = map(float, re.findall(r"cost (\S+)", run("simulation.py")))
    assert few > some > many
    assert mpc_tv.Run.load("out/room-heating").cost == pytest.approx(many, abs=0.05)


def test_the_service_counts_its_starts_across_a_restart(run, monkeypatch):
    clock = [1_800_000_000.25]
    monkeypatch.setattr(time, "time", lambda: clock[-1])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock[-1] + seconds))

    def starts(steps):
        return [mode for mode, _ in stays(run("service.py", str(steps)).splitlines())].count("on")

    assert sum(starts(8) for _ in range(5)) == 3  # all within one minute, each time from a cold plate
    Path("hotplate.json").unlink()
    assert starts(1) == 1


@pytest.mark.filterwarnings("ignore:::do_mpc")  # at import, of the optional packages that it lacks
def test_the_do_mpc_loop_holds_the_level_under_its_rules(run):
    lines = run("do_mpc_loop.py").splitlines()
    assert [line.split()[-1] for line in lines] == ["ok"] * 30
    assert all(abs(float(line.split()[2]) - 1) < 0.25 for line in lines[8:])
    lengths = [steps for mode, steps in stays(lines)[:-1] if mode == "on"]
    assert len(lengths) > 1 and min(lengths) >= 4
