"""What the controller does while a hard limit cannot be kept."""

from dataclasses import replace

import numpy as np

import mpc_tv
from mpc_tv.planning import Planner
from tests.planning.lags import VALVE, lags

ROOM = {
    "format": 1,
    "plant": {
        "states": {"T": 16},
        "modes": {"off": {"heat": 0}, "on": {"heat": 1}},
        "initial_mode": "off",
        "signals": {"least": 18},
        "dynamics": {"T": "4*heat - 0.1*(T - 5)"},
    },
    "objective": {"running": "heat"},
    "constraints": [{"require": "T >= least"}],
    "controller": {"step": 0.25, "horizon": 4, "safe_mode": "off", "compile": False},
    "simulation": {"duration": 4},
}


def test_a_cold_room_is_heated_at_once_whatever_the_safe_mode():
    run = mpc_tv.simulate(ROOM)
    cold = np.flatnonzero(run.states[1:, 0] < 18)
    assert cold.tolist() == [0, 1]
    assert run.mode_indices[:3].tolist() == [1, 1, 1]
    assert run.statuses == ("infeasible",) * 2 + ("ok",) * 14


def test_the_message_names_the_limit_and_the_spent_rule():
    scenario = mpc_tv.load(
        ROOM, overrides={"rules": [{"min_off": 1, "of": "on"}], "plant.initial_mode": "on"}
    )
    controller = mpc_tv.Controller(scenario)
    assert controller.step({"T": 30}, t=0).mode == "off"
    decision = controller.step({"T": 16}, t=0.25)
    assert (decision.mode, decision.status) == ("off", "infeasible")
    assert "T >= least" in decision.message and "min_off: 1" in decision.message
    assert decision.plan.modes[:4] == ("off", "off", "off", "on")


def test_an_impossible_interval_far_ahead_does_not_void_the_limit_now():
    changes = {
        "plant.signals.load": "if(t >= 3 and t < 3.25, 9, 6.5)",
        "objective.running": "-heat",
        "constraints": [{"require": "heat + load <= 7"}],
        "controller.safe_mode": None,
    }
    run = mpc_tv.simulate(mpc_tv.load(ROOM, overrides=changes))
    assert not run.mode_indices.any()
    assert run.statuses[0] == "infeasible" and run.statuses[-1] == "ok"


def test_a_failed_solver_is_not_called_infeasible():
    scenario = mpc_tv.load(ROOM, overrides={"plant.states.T": 18.1, "controller.max_iterations": 1})
    run = mpc_tv.simulate(scenario)
    assert set(run.statuses) == {"solver_failed"}
    assert run.states.min() >= 18


def test_a_solver_that_runs_out_of_time_is_a_timeout(monkeypatch):
    controller, plan = mpc_tv.Controller(ROOM), Planner.plan
    monkeypatch.setattr(Planner, "plan", lambda self, asked: plan(self, replace(asked, deadline=-np.inf)))
    decision = controller.step({"T": 20}, t=0)
    assert decision.status == "timeout"
    assert decision.plan is not None


def test_solve_reports_a_broken_limit_in_its_statuses():
    run = mpc_tv.solve(lags(constraints=[{"require": "0.45 <= a <= 0.55"}]))
    assert set(run.statuses) == {"constraint_broken"}


def test_a_violation_of_rounding_size_is_not_a_broken_limit():
    run = mpc_tv.solve(lags(VALVE, constraints=[{"require": "valve <= 0"}, {"require": "valve >= 0"}]))
    assert set(run.statuses) == {"ok"}
    steps = [replace(run, inputs=np.full_like(run.inputs, size)).violations[0].steps for size in (6e-7, 1e-3)]
    assert steps == [0, run.steps]
