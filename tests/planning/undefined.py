"""Requests that lead a model to NaN or infinity. As a program, it writes their outcomes to a file."""

import json
import sys
from pathlib import Path

import numpy as np

import mpc_tv
from mpc_tv.planning import Planner, PlanningFailure
from tests.planning.lags import VALVE, lags, request

TANK = {"extends": "double-tank", "controller": {"compile": False, "horizon": 1}}
STIFF = {"plant.parameters": {"k": 1}, "plant.dynamics.a": "k*(heat - a)"}

# name: (scenario or changes to the lags, what is wrong with the request)
CASES = {
    "negative level": (TANK, {"state": [-1, 2]}),
    "zero level": (TANK, {"state": [0, 0]}),
    "log of zero": ({"objective.running": "(b - goal)^2 - 0.01*log(a)"}, {"state": [0, 0]}),
    "division by zero": ({"plant.dynamics.b": "a - b + 0.01/b"}, {"state": [0, 0]}),
    "blow-up": ({"plant.dynamics.a": "heat - a + 0.1*a^3"}, {"state": [10, 0]}),
    "blow-up after a mild start": ({"plant.dynamics.a": "heat - a + 0.2*a^2"}, {"state": [6, 0]}),
    "unstable RK4": (STIFF, {"parameters": [1e6]}),
    "blow-up with Radau": (
        {"plant.dynamics.a": "heat - a + 0.1*a^3", "controller.integrator": "radau"},
        {"state": [10, 0]},
    ),
    "undefined constraint": ({**VALVE, "constraints": [{"require": "sqrt(a) <= 0.95"}]}, {"state": [-2, 0]}),
}


def outcome(planner, asked):
    try:
        plan = planner.plan(asked)
    except PlanningFailure as failure:
        return failure.reason
    return "plan" if np.isfinite([plan.cost, *plan.states.ravel()]).all() else "a plan that is not finite"


def main(path):
    results = {}
    for name, (source, wrong) in CASES.items():
        scenario = mpc_tv.load(source) if source is TANK else lags({**source, "controller.tolerance": None})
        planner, good = Planner(scenario), request(scenario)
        before = planner.plan(good)
        wrong = {key: np.array(value, dtype=float) for key, value in wrong.items()}
        outcomes = [outcome(planner, request(scenario, previous=plan, **wrong)) for plan in (None, before)]
        results[name] = {"outcomes": outcomes, "recovered": planner.plan(good).to_dict() == before.to_dict()}
        path.write_text(json.dumps(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
