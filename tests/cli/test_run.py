import csv
import json
import os
import re
import signal
import subprocess
import sys

import pytest

import mpc_tv
from tests.cli.calling import call, started, write_room


@pytest.fixture
def room(tmp_path):
    return write_room(tmp_path)


def test_out_holds_a_run_that_can_be_repeated_without_its_sources(capfd, room, tmp_path):
    out = tmp_path / "results/first"
    result = call(capfd, "run", room, "--set", "rules.0.max_switches=1", "--out", out, "--json")
    summary = result.json()
    assert (result.code, result.err) == (0, "")
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["steps"], summary["statuses"]) == (1, 16, {"ok": 16})
    assert summary["rules_kept"] and 0 < summary["switches"] <= 2
    assert len((out / "trajectory.csv").read_text().splitlines()) == 17
    assert (out / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "report.html").is_file()

    room.unlink()
    (tmp_path / "weather.csv").unlink()
    assert call(capfd, "run", out / "scenario.yaml", "--json").json()["cost"] == summary["cost"]


def test_the_summary_is_for_a_person(capfd, room):
    result, run = call(capfd, "run", room), mpc_tv.simulate(room)
    assert result.out.startswith("room: closed loop, 16 steps of 15 min\n")
    assert re.search(rf"cost +{run.cost:.6g}\n", result.out)
    assert re.search(r"rules +all kept\n", result.out)
    assert "soft 19 <= T <= 22: off by up to" in result.out


def test_solve_adds_the_relaxed_cost(capfd, room):
    summary = call(capfd, "solve", room, "--json").json()
    assert 0 < summary["relaxed_cost"] < summary["cost"] + summary["penalty"]
    assert summary["deviation"] > 0
    assert re.search(r"gap +[\d.]+ \([\d.]+ %\)", call(capfd, "solve", room).out)


def test_the_folder_is_checked_before_the_run(capfd, monkeypatch, room, tmp_path):
    monkeypatch.setattr("mpc_tv.simulation.simulate", lambda *_, **__: pytest.fail("it ran"))
    (tmp_path / "scenario.yaml").write_text("# my notes")
    result = call(capfd, "run", room, "--out", tmp_path, "--json")
    assert (result.code, result.out) == (2, "")
    assert "already holds scenario.yaml" in result.err
    assert (tmp_path / "scenario.yaml").read_text() == "# my notes"


def test_a_plant_that_blows_up_is_exit_1_with_its_rows(capfd, room):
    result = call(capfd, "run", room, "--set", "simulation.parameters.loss=-5000", "--json")
    assert result.code == 1
    assert result.json()["steps"] < 16
    assert result.err.endswith(f"error: {result.json()['stopped']}\n")


def test_a_plain_run_loads_neither_plots_nor_frames(room):
    script = f"import sys; from mpc_tv.cli import main; main(['run', {str(room)!r}]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"matplotlib", "pandas", "do_mpc", "rich"} & set(loaded.splitlines()[-1].split())


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_rows(room, tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    arguments = ["run", room, "--set", "simulation.duration=3000", "--out", tmp_path / "out", "--json"]
    with started(*arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"[1-9]\d*/12000", shown):
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        summary = json.loads(process.stdout.read())
        assert process.wait() == 1
    os.close(screen)
    with (tmp_path / "out/trajectory.csv").open() as file:
        statuses = [row["status"] for row in csv.DictReader(file)]
    assert summary["stopped"].startswith("interrupted at t = ")
    assert 0 < summary["steps"] < 12000
    assert statuses == ["ok"] * summary["steps"]
