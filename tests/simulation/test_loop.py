import itertools
import signal

import numpy as np
import pytest

import mpc_tv
from mpc_tv.planning import Planner, PlanningFailure
from mpc_tv.simulation import SimulatedPlant, simulate_relaxed
from tests.simulation.examples import replay, room, scenario


@pytest.fixture(scope="module")
def run():
    return mpc_tv.simulate(room())


def total(run):
    return run.cost + run.penalty


def test_the_record_is_what_its_modes_do_to_the_plant(run):
    again = replay(room(), run.mode_indices)
    assert run.t == pytest.approx(np.linspace(0, 4, 17))
    assert run.states == pytest.approx(again.states)
    assert (run.cost, run.penalty) == pytest.approx((again.cost, again.penalty))
    assert run.alpha.sum(axis=1) == pytest.approx(1)
    assert set(run.statuses) == {"ok"}
    assert run.rules_kept and run.stopped is None


def test_the_floor_lies_below_the_run_and_holds_the_set_point(run):
    floor = simulate_relaxed(room())
    assert total(floor) < total(run)
    assert floor.states[-1, 0] == pytest.approx(21, abs=0.05)


def test_progress_and_a_duration_off_the_grid():
    calls = []
    run = mpc_tv.simulate(room(simulation__duration=0.6), progress=lambda *counts: calls.append(counts))
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]
    assert run.t.tolist() == [0, 0.25, 0.5, 0.6]


def test_the_terminal_term_counts_once():
    run = mpc_tv.simulate(
        scenario({"states": {"x": 0}, "dynamics": {"x": "1 + b"}}, running=1, terminal="x^2")
    )
    assert run.cost == pytest.approx(4 + 4**2)


def test_solve_finds_the_best_of_all_legal_plans():
    problem = scenario(
        {"states": {"x": 0}, "initial_mode": "off", "update": {"x": "0.8*x + b"}},
        running="(x - 2)^2",
        terminal="(x - 2)^2",
        duration=8,
        rules=[{"max_switches": 2, "per": "run"}],
    )

    def cost(modes):
        return sum((x - 2) ** 2 for x in itertools.accumulate(modes, lambda x, b: 0.8 * x + b, initial=0))

    legal = [m for m in itertools.product((0, 1), repeat=8) if np.count_nonzero(np.diff((0, *m))) <= 2]
    plan = mpc_tv.solve(problem)
    assert plan.cost == pytest.approx(min(map(cost, legal)))
    assert plan.relaxed_cost == pytest.approx(4 + 1 + 0.04, abs=1e-5)  # full power until 2 is within reach
    assert plan.gap == pytest.approx(plan.cost - plan.relaxed_cost)
    assert plan.deviation == pytest.approx(np.abs(np.cumsum(plan.alpha[:, 1] - plan.mode_indices)).max())


def test_solve_names_a_hard_constraint_that_no_rounding_keeps():
    plan = mpc_tv.solve(
        scenario(
            {"states": {"x": 0}, "dynamics": {"x": "b - 0.5"}}, constraints=[{"require": "-0.1 <= x <= 0.1"}]
        )
    )
    assert plan.broken == ("-0.1 <= x <= 0.1",)


def test_a_failed_solve_does_not_look_like_a_plan(monkeypatch):
    def fail(self, request):
        raise PlanningFailure("infeasible", "nothing keeps the limits")

    monkeypatch.setattr(Planner, "plan", fail)
    plan = mpc_tv.solve(room())
    assert plan.stopped == "no plan was found: nothing keeps the limits"
    assert (plan.steps, plan.gap) == (0, None)


def test_a_plant_that_blows_up_keeps_its_rows():
    # The model is harmless. The plant follows dx/dt = x^2 from 1, and so is infinite at t = 1.
    plant = {"states": {"x": 1}, "parameters": {"k": 0}, "dynamics": {"x": "k*x^2 + b"}}
    run = mpc_tv.simulate(
        scenario(plant, running="x^2", step=0.3, duration=3, simulation={"parameters": {"k": 1}})
    )
    assert run.states[:, 0] == pytest.approx(1 / (1 - run.t), rel=1e-5)
    assert run.steps == 3
    assert "the simulated plant failed in the step from t = 0.9" in run.stopped


@pytest.fixture
def keyboard():
    """A shell starts a background job with Ctrl-C ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler


@pytest.mark.parametrize(("presses", "rows"), [(1, 3), (2, 2)])
def test_ctrl_c_keeps_the_rows_whatever_native_code_makes_of_it(monkeypatch, keyboard, run, presses, rows):
    advance = SimulatedPlant.advance

    def interrupted(self, *arguments):
        try:
            for _ in range(presses if self.t == 0.5 else 0):
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None  # as CasADi does
        return advance(self, *arguments)

    monkeypatch.setattr(SimulatedPlant, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        mpc_tv.simulate(room())
    assert caught.value.run.modes == run.modes[:rows]
    assert caught.value.run.stopped == f"interrupted at t = {rows / 4} h"
