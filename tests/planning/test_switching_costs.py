"""Switching costs, against enumeration of a model that is written out here."""

from itertools import product

import numpy as np
import pytest

import mpc_tv
from mpc_tv.simulation.loop import simulate_relaxed

PUSH = {"off": 0.0, "heat": 1.0, "cool": -1.0}
TARGET = [1.0, 1.5, -1.0, -1.0, 0.5, 2.0, 0.0]
PRICE = [0.2, -0.3, 0.4, 0.1, -0.2, 0.3, 0.1]  # a negative one pays for the move
STEPS = len(TARGET)


def scenario(fee, initial_mode="off"):
    def series(values):
        return {"times": list(range(STEPS)), "values": values, "interpolate": "previous"}

    return {
        "plant": {
            "states": {"x": 0},
            "modes": {name: {"push": push} for name, push in PUSH.items()},
            "initial_mode": initial_mode,
            "parameters": {"fee": fee},
            "signals": {"target": series(TARGET), "price": series(PRICE)},
            "update": {"x": "0.6*x + push"},
        },
        "objective": {
            "running": "(x - target)^2",
            "switching": [
                {"start": ["heat", "cool"], "cost": "fee"},
                {"stop": "heat", "cost": "price"},
                {"from": "heat", "to": "cool", "cost": 0.7},
            ],
        },
        "controller": {"step": 1, "until": STEPS, "compile": False},
    }


def costs(modes, fee, last):
    x, running, switching = 0.0, 0.0, 0.0
    for k, mode in enumerate(modes):
        switching += fee * (last == "off" != mode) + PRICE[k] * (last == "heat" != mode)
        switching += 0.7 * ((last, mode) == ("heat", "cool"))
        running += (x - TARGET[k]) ** 2
        x, last = 0.6 * x + PUSH[mode], mode
    return running + switching, switching


def least(fee, last):
    return min(costs(modes, fee, last)[0] for modes in product(PUSH, repeat=STEPS))


@pytest.mark.parametrize(("fee", "initial_mode"), [(0.1, "off"), (3, "off"), (3, None), (1, "heat")])
def test_solve_equals_enumeration(fee, initial_mode):
    run = mpc_tv.solve(scenario(fee, initial_mode))
    assert run.cost == pytest.approx(least(fee, initial_mode))
    assert (run.cost, run.switching_cost) == pytest.approx(costs(run.modes, fee, initial_mode))
    assert run.relaxed_cost <= run.cost + 1e-6


def test_the_closed_loop_charges_each_move_once():
    run = mpc_tv.simulate(scenario(1))
    assert run.cost == pytest.approx(least(1, "off"))
    assert run.summary()["switching_cost"] == pytest.approx(costs(run.modes, 1, "off")[1])
    assert run.switching_cost > 0


def test_the_relaxed_controller_stays_a_floor_and_sees_the_cost():
    free, dear = (simulate_relaxed(scenario(fee)) for fee in (0, 3))
    assert free.cost + 1 < dear.cost <= least(3, "off")
    assert dear.cost == pytest.approx(mpc_tv.solve(scenario(3)).relaxed_cost, rel=1e-2)


def test_a_plan_starts_from_the_mode_that_really_ran():
    controller = mpc_tv.Controller(scenario(100))
    assert controller.step({"x": 0}, 0).mode == "off"
    plan = controller.step({"x": -2}, 1, applied="heat").plan
    assert plan.modes[0] == "heat"
    assert plan.cost < 100
    assert plan.states.shape == plan.relaxed_states.shape == (STEPS, 1)
    assert np.ravel(plan.states[0]) == [-2]
