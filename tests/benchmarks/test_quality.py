"""The quality benchmark must say no to a bad run, and its stored references must fit today's cases."""

from dataclasses import replace

import numpy as np
import pytest

import mpc_tv
from benchmarks.peers.loop import replay
from benchmarks.quality import random_plants, references
from benchmarks.quality.__main__ import main
from benchmarks.quality.catalogue import ROOM_LONG, ROOM_SHORT, TRIALS, Method, Reference, Trial
from benchmarks.quality.table import Score, room_targets
from benchmarks.reference.forward import enumerate_all


@pytest.fixture(scope="module")
def solved():
    """A plant whose only limit is at the end, its optimum, and the run of `solve` on it."""
    limits = [{"require": "n >= 1", "at": "end"}]
    scenario = mpc_tv.load(random_plants.random_plant(0) | {"constraints": limits})
    return scenario, enumerate_all(scenario), mpc_tv.solve(scenario)


def test_every_case_loads_and_has_a_reference():
    for trial in {trial.plant: trial for trial in TRIALS}.values():
        assert trial.load().simulation.steps and references.reference(trial).total > 0


@pytest.mark.parametrize("trial", [t for t in TRIALS if isinstance(t.source, Method)], ids=lambda t: t.plant)
def test_a_stored_schedule_keeps_all_limits_and_costs_its_figure(trial):
    entry = references.stored()[trial.plant]
    outcome = replay(trial.load(), entry["modes"], entry.get("inputs", [[]] * len(entry["modes"])))
    assert not outcome.broken
    assert (outcome.cost, entry["how"]) == (pytest.approx(entry["total"]), trial.source.how)


def test_a_run_meets_its_target_only_if_it_is_cheap_whole_and_within_its_limits(solved):
    run = replace(solved[2], cost=100.0, penalty=1.0)
    trial, best = Trial("tuning", "plant", "", None, max_ratio=1.02), Reference(100, "")
    assert Score(trial, run, best).met
    assert not Score(trial, replace(run, penalty=3.0), best).met
    assert not Score(trial._replace(max_total=100), run, best).met
    assert not Score(trial, replace(run, stopped="it blew up"), best).met
    assert not Score(trial, replace(run, states=0 * run.states), best).met


def test_a_longer_horizon_that_costs_more_misses_its_target(solved):
    def scores(trials, ratio):
        return [Score(t, replace(solved[2], cost=ratio * t.source.total), t.source) for t in trials]

    targets = room_targets(scores(ROOM_SHORT, 1.01) + scores(ROOM_LONG, 1.02))
    assert [target.met for target in targets] == [True, False]
    assert not list(room_targets(scores(ROOM_SHORT[1:], 1.01)))


def test_a_plan_is_equal_to_enumeration_only_at_its_cost_and_within_its_limits(solved):
    scenario, best, run = solved
    optimal = replace(run, mode_indices=best.modes)
    assert random_plants.judge(scenario, best, optimal).equal
    assert not random_plants.judge(scenario, best._replace(cost=best.cost - 0.01), optimal).equal
    outside = random_plants.judge(scenario, best, replace(optimal, states=np.zeros_like(run.states)))
    assert outside.possible and not outside.kept and not outside.equal


def test_the_table_has_the_cases_asked_for(capsys, tmp_path):
    (tmp_path / "plain.yaml").write_text("controller: {compile: false}")
    assert main(["unstable", "--config", str(tmp_path / "plain.yaml")]) == 0
    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("| unstable"))
    total, reference, ratio = map(float, row.split("|")[3:6])
    assert ratio == pytest.approx(total / reference, abs=2e-4)
    with pytest.raises(SystemExit):
        main(["crane", "--half", "tuning"])
    assert "there is no case 'crane'" in capsys.readouterr().err
