"""Two lags in series behind a heater, as a scenario and, written out a second time, as plain arithmetic."""

from itertools import pairwise

import casadi as ca
import numpy as np

import mpc_tv
from mpc_tv.planning import Planner, Request
from mpc_tv.rules import History

STEP, N, START = 0.5, 8, (0.2, 0.4)
LAGS = {
    "format": 1,
    "plant": {
        "states": {"a": START[0], "b": START[1]},
        "modes": {"off": {"heat": 0}, "on": {"heat": 1}},
        "signals": {"goal": "0.6 + 0.2*sin(t)"},
        "dynamics": {"a": "heat - a", "b": "a - b"},
    },
    "objective": {"running": "(b - goal)^2 + 0.01*heat"},
    "controller": {"step": STEP, "horizon": N * STEP, "compile": False, "tolerance": 1e-8},
    "simulation": {"duration": N * STEP},
}
VALVE = {
    "plant.inputs": {"valve": {"min": -0.5, "max": 0.5, "change_penalty": 0.05}},
    "plant.dynamics.b": "a - b + valve",
    "objective.running": "(b - goal)^2 + 0.01*heat + 0.2*valve^2",
}


def lags(overrides=None, **keys):
    return mpc_tv.load(LAGS, overrides={**(overrides or {}), **keys})


def request(scenario, **changes):
    plant = scenario.plant
    given = {
        "t": 0.0,
        "state": plant.initial_state,
        "history": History(),
        "parameters": plant.parameter_values,
    }
    return Request(**given | changes)


def plan_for(scenario, **changes):
    return Planner(scenario).plan(request(scenario, **changes))


def history(initial_mode, *records):
    past = History(initial_mode)
    for t, mode in records:
        past.record(t, mode)
    return past


def wave(t):
    return 0.6 + 0.2 * np.sin(t)


def advance(a, b, heat, valve, t, dt, goal=wave):
    """One RK4 step of both states and the cost, for numbers, arrays or symbols."""

    def rates(shift, slope):
        x, y = a + shift * slope[0], b + shift * slope[1]
        error = y - goal(t + shift)
        return heat - x, x - y + valve, error**2 + 0.01 * heat + 0.2 * valve**2

    k1 = rates(0, (0, 0))
    k2 = rates(dt / 2, k1)
    k3 = rates(dt / 2, k2)
    k4 = rates(dt, k3)
    da, db, cost = (dt / 6 * (p + 2 * q + 2 * r + s) for p, q, r, s in zip(k1, k2, k3, k4, strict=True))
    return a + da, b + db, cost


def cost_of(heat, grid, start=START, goal=wave):
    """The cost of one sequence of heat, or of one in each row."""
    (a, b), total = start, 0
    for k, (t, end) in enumerate(pairwise(grid)):
        a, b, cost = advance(a, b, heat[..., k], 0, t, end - t, goal)
        total += cost
    return total


class Reference:
    """The relaxed problem by single shooting in CasADi's Opti. Tests add to `cost` and call `require`."""

    def __init__(self, grid=None, valve=False):
        self.t = STEP * np.arange(N + 1) if grid is None else grid
        self.opti, n = ca.Opti(), len(self.t) - 1
        self.require = self.opti.subject_to
        self.heat = self.opti.variable(n)
        self.valve = self.opti.variable(n) if valve else ca.MX.zeros(n)
        self.require(self.opti.bounded(0, self.heat, 1))
        if valve:
            self.require(self.opti.bounded(-0.5, self.valve, 0.5))
        self.cost = 0.05 * ca.sumsqr(self.valve[1:] - self.valve[:-1]) if valve else 0
        (a, b), ends = START, []
        for k, (t, end) in enumerate(pairwise(self.t)):
            a, b, cost = advance(a, b, self.heat[k], self.valve[k], t, end - t)
            self.cost += cost
            ends.append(ca.horzcat(a, b))
        self.a, self.b = ca.horzsplit(ca.vcat(ends))  # at the intervals' ends

    def minimum(self):
        self.opti.minimize(self.cost)
        options = {"print_level": 0, "sb": "yes", "tol": 1e-11}
        self.opti.solver("ipopt", {"print_time": False, "expand": True}, options)
        return float(self.opti.solve().value(self.cost))
