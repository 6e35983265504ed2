import csv
import os
import signal
import socket
import time

import psutil
import pytest

import mpc_tv
from mpc_tv.cli.grid import parse_grid
from tests.cli.calling import call, loopback_cluster, started, write_room

BUDGET = "rules.0.max_switches"


@pytest.fixture
def room(tmp_path):
    return write_room(tmp_path)


def test_values_are_split_outside_brackets_and_quotes():
    grid = parse_grid(["a=1..3, 8,2", "b=15 min,[x, y],'p,q',max(x, 1),on"], seeds=2)
    assert grid == {
        "a": [1, 2, 3, 8],
        "b": ["15 min", ["x", "y"], "p,q", "max(x, 1)", "on"],
        "simulation.seed": [0, 1],
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to sweep"),
        (["--vary", BUDGET], "write a key and its values"),
        (["--vary", f"{BUDGET}=1,,2"], "write a key and its values"),
        (["--vary", f"{BUDGET}=8..2"], "counts upwards"),
        (["--vary", f"{BUDGET}=1..200", "--seeds", "200"], "would have 40,000"),
        (["--vary", "simulation.seed=1", "--seeds", "2"], "varied twice"),
        (["--vary", "controller.horizont=1,2"], "horizont"),
        (["--seeds", "0"], "above 0"),
    ],
)
def test_a_wrong_grid_is_refused(capfd, room, arguments, message):
    result = call(capfd, "sweep", room, *arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_a_scheduler_that_is_not_there_is_named(capfd, monkeypatch, room):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mpc_tv.simulation.sweeps.pools.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:  # it holds the port, and never listens
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = call(capfd, "sweep", room, "--seeds", 1, "--scheduler", address)
    assert result.code == 2
    assert f"no Dask scheduler answers at {address}" in result.err


def test_losing_the_scheduler_ends_the_sweep_and_fails_no_run(capfd, monkeypatch, room):
    distributed = pytest.importorskip("distributed")
    watch = distributed.as_completed
    with loopback_cluster(0, room.parent) as cluster:

        def lose_it(*arguments, **options):
            cluster.close()
            return watch(*arguments, **options)

        monkeypatch.setattr(distributed, "as_completed", lose_it)
        result = call(capfd, "sweep", room, "--seeds", 1, "--scheduler", cluster.scheduler_address, "--json")
    assert (result.code, result.json()["rows"][0]["status"]) == (1, "not_run")
    assert "no worker yet" in result.err and "lost the scheduler" in result.err


def test_an_interrupted_sweep_resumes(capfd, room, tmp_path):
    out = tmp_path / "out"
    arguments = ["sweep", room, "--no-floor", "--jobs", 1, "--out", out, "--vary", f"{BUDGET}=2,-1", "--vary"]
    with started(*arguments, "simulation.duration=2,3000") as process:
        while not (saved := list(out.glob("runs/*/summary.json"))):
            assert process.poll() is None
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        table, errors = process.communicate()
    assert process.returncode == 1
    assert errors == "error: interrupted with 1 of 2 runs left; the same command resumes it\n"
    assert "not run" in table
    assert workers and not any(worker.is_running() for worker in workers)

    written = saved[0].stat().st_mtime_ns
    result = call(capfd, *arguments, "simulation.duration=2,3")
    assert result.code == 0
    assert "1 of its 2 runs were there already" in result.out
    assert saved[0].stat().st_mtime_ns == written
    with (out / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "failed"]
    assert (
        float(rows[1]["cost"])
        == mpc_tv.simulate(mpc_tv.load(room, overrides={"simulation.duration": 3})).cost
    )
    assert mpc_tv.Run.load(out / rows[0]["folder"]).steps == 8
    assert (out / "plot.png").is_file()
