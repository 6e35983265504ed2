"""A plant planned bank by bank, against the same plant with its twelve modes listed."""

import numpy as np
import pytest
from pytest import approx

import mpc_tv
from mpc_tv.planning import Planner, tuning
from tests.planning.lags import request
from tests.scenario.actuators import in_banks, load_both, pumps

OWN_RULES = [{"min_on": 1, "of": "pump_a.on"}, {"max_switches": 2, "per": "run", "of": "pump_b"}]
VALVE = {"inputs": {"v": {"min": 0, "max": 1}}, "dynamics": {"x": "a*v + 1.5*b + 0.4*c - x/2"}}
VARIANTS = {
    "own rules": pumps(rules=OWN_RULES),
    "a shared budget": pumps(rules=[{"max_switches": 2, "per": "run"}]),
    "a shared limit": pumps(rules=OWN_RULES, constraints=[{"require": "a + b + c <= 1.7"}]),
    "a limit in one position": pumps(constraints=[{"require": "x <= 2.2", "in": "pump_a.on"}]),
    "a soft limit": pumps(constraints=[{"require": "x <= 2.2", "in": "pump_b.high", "penalty": 5}]),
    "an input": pumps(VALVE, rules=OWN_RULES, constraints=[{"require": "a*v + b <= 1.5"}]),
    "a start cost": pumps(
        objective={"running": "(x - 3)^2", "switching": [{"start": "pump_a.on", "cost": 0.3}]}
    ),
    "a dead time": pumps({"delays": {"late": {"of": "a", "by": 0.7}}, "dynamics": {"x": "late + b - x/2"}}),
    "undefined while off": pumps({"states": {"x": -0.5}, "dynamics": {"x": "r + 1.5*b + 0.4*c - x/2"}}),
}


@pytest.mark.parametrize("source", VARIANTS.values(), ids=VARIANTS)
def test_banks_do_nearly_as_well_as_listed_modes(source):
    listed, banked = load_both(source)
    assert len(banked.plant.space.banks) == 3
    best, run = mpc_tv.solve(listed), mpc_tv.solve(banked)
    assert run.rules_kept
    assert not any(violation.steps for violation in run.violations if violation.hard)
    assert run.cost + run.penalty == approx(best.cost + best.penalty, rel=0.03)


def test_a_closed_loop_keeps_a_shared_sliding_budget():
    with in_banks():
        scenario = mpc_tv.load(pumps(rules=[{"max_switches": 2, "per": 2}], simulation={"duration": 8}))
    run = mpc_tv.simulate(scenario)
    moves = scenario.plant.space.moves(np.append(0, run.mode_indices[:-1]), run.mode_indices)
    assert set(run.statuses) == {"ok"}
    assert np.convolve(moves, np.ones(4)).max() == 2


def test_one_bank_gives_way_to_another(monkeypatch):
    """Without the solver, pump_a is searched first, and takes the power that pump_b would use better."""
    source = pumps(objective={"running": "-a - 3*b"}, constraints=[{"require": "a + b <= 1"}])
    _, scenario = load_both(source)
    planner = Planner(scenario)
    assert planner.rescue(request(scenario)).cost == approx(-9)
    monkeypatch.setattr(tuning, "LARGEST_PAIR", 0)
    assert planner.rescue(request(scenario)).cost == approx(-3)
