"""A comparison is only worth something if the peers are sound."""

import numpy as np
import pytest

import mpc_tv
from benchmarks.peers import dompc, minlp, own, thermostat
from benchmarks.peers.loop import Move, drive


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
    outcome = dompc.relaxed(scenario)
    assert outcome.failed == 0
    assert outcome.cost == pytest.approx(own.floor(scenario).cost, rel=1e-3)


def test_bonmin_uses_its_budget_and_no_more():
    outcome = minlp.budgeted(room(1, 5), intervals=2)
    assert (outcome.failed, outcome.worst_window) == (0, 1)
    assert outcome.switches > 1


def test_the_thermostat_is_the_best_of_its_grid_and_keeps_the_budget():
    scenario, levels = room(1, 8), [20, 20.7, 21.4, 22]
    tried = [thermostat.run(scenario, [low, high]) for low in levels for high in levels if low <= high]
    assert thermostat.tuned(scenario, levels)[0].cost == min(outcome.cost for outcome in tried)
    assert max(outcome.worst_window for outcome in tried) == 1
