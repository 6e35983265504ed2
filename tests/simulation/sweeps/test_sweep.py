import os
import pickle
import shutil
from contextlib import suppress

import psutil
import pytest

import mpc_tv
from mpc_tv.simulation import simulate_relaxed
from mpc_tv.simulation.sweeps import SEED, Sweep, cluster_pool, local_pool, make_cases
from mpc_tv.simulation.sweeps.worker import JobOutcome, work
from tests.cli.calling import loopback_cluster, write_room
from tests.simulation.sweeps.sabotage import KillsItsWorkerOnce

BUDGET = "rules.0.max_switches"


def cases_of(path, grid, floor=False, **changes):
    changes = {"simulation.duration": 2} | changes
    return make_cases(lambda values: mpc_tv.load(path, overrides=changes | values), grid, floor=floor)


def in_this_process(jobs):
    return ((job, work(job)) for job in jobs)


def swept(cases, pool=in_this_process, folder=None):
    sweep = Sweep(cases, folder)
    sweep.run(pool)
    return sweep


@pytest.fixture
def room(tmp_path):
    return write_room(tmp_path)


def test_rows_are_the_runs_and_one_floor_serves_all_budgets(room):
    sweep = swept(cases_of(room, {BUDGET: [0, 3]}, floor=True))
    assert len(sweep.jobs) == 3
    for row in sweep.rows():
        scenario = mpc_tv.load(room, overrides={BUDGET: row[BUDGET], "simulation.duration": 2})
        run, floor = mpc_tv.simulate(scenario), simulate_relaxed(scenario)
        assert (row["cost"], row["penalty"], row["switches"]) == (run.cost, run.penalty, run.switches)
        assert row["floor"] == floor.cost + floor.penalty < row["total"]


def test_a_run_that_ends_early_has_no_cost(room):
    bad, good = swept(cases_of(room, {"simulation.parameters.loss": [-5000, 0.5]})).rows()
    assert (bad["status"], bad["cost"], good["status"]) == ("failed", None, "ok")
    assert "the simulated plant failed" in bad["error"]


def test_only_the_results_of_the_very_same_scenario_are_reused(room, tmp_path):
    def left(**changes):
        return len(Sweep(cases_of(room, {BUDGET: [1, 2]}, **changes), tmp_path / "out").waiting)

    swept(cases_of(room, {BUDGET: [1]}), folder=tmp_path / "out")
    assert left() == 1
    assert left(**{"plant.parameters.loss": 0.41}) == 2
    weather = tmp_path / "weather.csv"
    weather.write_text(weather.read_text().replace("0,10", "0,11"))
    assert left() == 2


def test_a_crash_is_tried_again_on_resuming(room, tmp_path):
    cases = cases_of(room, {BUDGET: [1]})
    crashed = swept(cases, lambda jobs: ((job, JobOutcome({}, "crashed")) for job in jobs), tmp_path / "out")
    assert (crashed.rows()[0]["status"], crashed.waiting) == ("failed", [])
    assert len(Sweep(cases, tmp_path / "out").waiting) == 1


def test_a_worker_of_another_version_declines(room):
    (case,) = cases_of(room, {BUDGET: [1]})
    assert "the caller has 0.0.1" in work(case.run._replace(version="0.0.1")).error


class Fatal:
    def __reduce__(self):
        return os._exit, (7,)


def test_a_crashed_process_is_one_row(room):
    first, second = cases_of(room, {BUDGET: [1, 2]})
    first = first._replace(run=first.run._replace(scenario=pickle.dumps(Fatal())))
    with local_pool(1) as pool:
        crashed, fine = swept([first, second], pool).rows()
    assert crashed["error"] == "its process crashed (exit code 7)"
    assert fine == swept([second]).rows()[0]


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    (tmp_path / "caller").mkdir()
    cases = cases_of(
        write_room(tmp_path / "caller"), {BUDGET: [2], SEED: [0, 1]}, True, **{"simulation.noise.T": 1}
    )
    shutil.rmtree(tmp_path / "caller")  # the workers get the data with their jobs, or not at all
    with loopback_cluster(2, tmp_path) as cluster:
        workers = [nanny.pid for nanny in cluster.workers.values()]
        fatal = KillsItsWorkerOnce(cases[0].run.scenario, workers, tmp_path / "orphan")
        remote = Sweep([cases[0]._replace(run=cases[0].run._replace(scenario=pickle.dumps(fatal))), cases[1]])
        with cluster_pool(cluster.scheduler_address) as pool:
            remote.run(pool)
    with suppress(psutil.NoSuchProcess):  # the run under way ended with its worker
        assert psutil.Process(int((tmp_path / "orphan").read_text())).status() == psutil.STATUS_ZOMBIE
    assert [row["status"] for row in remote.rows()] == ["ok", "ok"]
    assert remote.files() == swept(cases).files()
