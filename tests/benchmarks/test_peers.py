"""A comparison is only worth something if the peers are sound."""

import numpy as np
import pytest

import mpc_tv
from benchmarks import compare, large
from benchmarks.cases import load_case
from benchmarks.peers import dompc, minlp, own, receding_milp, release, thermostat
from benchmarks.peers.contenders import Case, Result, faster
from benchmarks.peers.figures import Figures, plot
from benchmarks.peers.loop import Move, Outcome, drive
from benchmarks.reference.milp import LinearScheduler, whole_run
from benchmarks.reference.program import Solution


def room(budget, hours):
    overrides = {"rules.0.max_switches": budget, "controller.horizon": 2, "simulation.duration": hours}
    return mpc_tv.load("room-heating", overrides={**overrides, "controller.compile": False})


def test_switches_are_counted_in_a_sliding_window_of_one_horizon():
    modes = iter([0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0])  # the first and the last switch are 8 steps apart
    outcome = drive(room(4, 3), lambda state, t: Move(next(modes), np.empty(0)))
    assert (outcome.switches, outcome.worst_window) == (4, 3)


def test_do_mpc_on_the_relaxed_problem_reaches_the_floor():
    scenario = mpc_tv.load(
        "egerstedt-receding", overrides={"controller.horizon": 0.1, "simulation.duration": 0.1}
    )
    floor = own.floor(scenario).cost
    for rk4 in (False, True):
        outcome = dompc.relaxed(scenario, rk4=rk4)
        assert outcome.failed == 0
        assert outcome.cost == pytest.approx(floor, rel=1e-3)


def test_bonmin_uses_its_budget_and_no_more():
    outcome = minlp.budgeted(room(1, 5), intervals=2)
    assert (outcome.failed, outcome.worst_window) == (0, 1)
    assert outcome.switches > 1


def test_the_thermostat_is_the_best_of_its_grid_and_keeps_the_budget():
    scenario, levels = room(1, 8), [20, 20.7, 21.4, 22]
    tried = [thermostat.run(scenario, [low, high]) for low in levels for high in levels if low <= high]
    assert thermostat.tuned(scenario, levels)[0].cost == min(outcome.cost for outcome in tried)
    assert max(outcome.worst_window for outcome in tried) == 1


@pytest.fixture(scope="module")
def morning():
    """A plant with inputs, an equality and a budget that binds, and its optimum."""
    scenario = load_case("desalination", 2, {"controller.step": "1 h", "controller.until": "12 h"})
    return scenario, whole_run(scenario).cost


def test_the_milp_controller_reaches_the_optimum_of_a_batch(morning):
    outcome = receding_milp.scheduled(morning[0], time_limit=600)
    assert (outcome.failed, outcome.broken, outcome.switches) == (0, (), 2)
    assert outcome.cost == pytest.approx(morning[1], rel=1e-3)


def test_the_milp_controller_starts_from_its_last_plan_and_falls_back_on_it(morning, monkeypatch):
    guesses, plan = [], LinearScheduler.plan

    def only_once(self, state, past, steps, guess=(), **options):
        guesses.append(list(guess))
        return (
            (None, Solution(None, np.inf, False, True)) if past else plan(self, state, past, steps, **options)
        )

    monkeypatch.setattr(LinearScheduler, "plan", only_once)
    outcome = receding_milp.scheduled(morning[0], time_limit=600)
    assert (outcome.failed, outcome.limit_hits, outcome.broken) == (11, 11, ())
    assert outcome.cost == pytest.approx(morning[1], rel=1e-3)
    assert len(guesses[1]) == 11 and guesses[2] == guesses[1][1:]


def test_the_faster_set_up_is_kept_unless_it_fails_more():
    def result(seconds, failed=0):
        return Result(Outcome(1.0, 0, 0, [seconds], [seconds], failed, 0), 100, "")

    assert faster({"slow": result(3), "quick": result(1)}).note.startswith("quick; slow takes 3.00 times")
    assert faster({"slow": result(3), "quick": result(1, failed=1)}).note.startswith("slow")
    assert faster({"slow": result(3), "quick": None}).note == "slow; quick crashed"


def test_a_cheaper_milp_or_a_broken_limit_misses_the_target(tmp_path):
    def met(ours, milp):
        targets = compare.targets(case, {"default": ours, "milp": ours._replace(cost=milp)})
        return next(target.met for target in targets if "MILP" in target.figure)

    case, ours = Case("pumps", 3), Figures(100, 1, 1, 1, broken=False)
    assert met(ours, 99.5) and not met(ours, 98.5) and not met(ours._replace(broken=True), 200)
    plot({case: {"default": ours, "milp": ours._replace(cost=None)}}, tmp_path / "plot.svg")
    assert "MILP, HiGHS: no whole run" in (tmp_path / "plot.svg").read_text()


def test_sampled_stretches_leave_out_their_first_steps():
    outcome = own.sampled(room(4, 8), [(5.0, [20, 20]), (2.0, [21, 20])], steps=2)
    assert (len(outcome.wall_seconds), outcome.failed) == (
        4,
        0,
    )  # nor does going back in time count as a fault


def test_the_machine_s_range_is_that_of_the_limits_in_its_mode():
    limits = [
        {"require": "T_air >= 30", "penalty": 1},
        {"require": "T_air >= 21", "penalty": 1e-6, "in": "on"},
    ]
    run = mpc_tv.simulate(mpc_tv.load(room(4, 0.25), overrides={"constraints": limits}))
    assert run.modes == ("on",) and large.outside_range(run) == pytest.approx(2)


def test_without_its_commit_the_release_says_so_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("MPC_TV_CACHE", str(tmp_path))
    monkeypatch.setattr(release, "COMMIT", "0" * 40)
    with pytest.raises(release.ReleaseError, match="whole history"):
        release.run_release("fishing")
    assert not list(tmp_path.iterdir())
