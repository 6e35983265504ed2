"""A small plant for the controller's tests, and ways to drive and to break it."""

import contextlib
from dataclasses import replace
from unittest import mock

import numpy as np

import mpc_tv
from mpc_tv.planning import Planner, PlanningFailure

COLD, HOT = {"T": 0.0}, {"T": 40.0}  # the controller wants "on" at the first, "off" at the second


def scenario(*rules, fan=False, **overrides):
    """Steps of 1 h, so that times count steps. An override's key has __ for each dot."""
    source = {
        "format": 1,
        "name": "heater",
        "time_unit": "h",
        "start": "2026-03-28T00:00+01:00",
        "time_zone": "Europe/Berlin",
        "plant": {
            "states": {"T": {"initial": 19, "min": -50, "max": 100}},
            "modes": {"off": {"power": 0}, "on": {"power": 4}},
            "initial_mode": "off",
            "parameters": {"target": 20},
            "signals": {"outside": 10, "price": 0},
            "dynamics": {"T": "power - 0.2*(T - outside)"},
        },
        "objective": {"running": "(T - target)^2 + price*power"},
        "rules": list(rules),
        "controller": {"step": 1, "horizon": 6, "compile": False},
        "simulation": {"duration": 24},
    }
    if fan:
        source["plant"]["inputs"] = {"fan": {"min": 0, "max": 1, "change_penalty": 0.1}}
        source["plant"]["dynamics"] = {"T": "power*fan - 0.2*(T - outside)"}
        source["constraints"] = [
            {"require": "fan >= 0.6", "in": ["on"]},
            {"require": "fan <= 0.2", "in": ["off"]},
        ]
    return mpc_tv.load(source, overrides={key.replace("__", "."): value for key, value in overrides.items()})


def controller(*rules, **options):
    return mpc_tv.Controller(scenario(*rules, **options))


def modes(controller, readings, times, **arguments):
    return [controller.step(readings, t, **arguments).mode for t in times]


def closed_loop(controller, times, temperature=19.0):
    """The decisions, and the temperature after the last."""
    decisions = []
    for t in times:
        decisions.append(decision := controller.step({"T": temperature}, t))
        power = 4 * (decision.mode == "on") * decision.inputs.get("fan", 1)
        temperature += power - 0.2 * (temperature - 10)
    return decisions, temperature


@contextlib.contextmanager
def failing(error=None, method="plan"):
    with mock.patch.object(
        Planner, method, side_effect=error or PlanningFailure("solver_failed", "no")
    ) as broken:
        yield broken


def tampering(**fields):
    """The planner's plans come back with these fields filled with one value."""
    sound = Planner.plan

    def plan(planner, request):
        good = sound(planner, request)
        return replace(good, **{name: np.full_like(getattr(good, name), v) for name, v in fields.items()})

    return mock.patch.object(Planner, "plan", plan)
