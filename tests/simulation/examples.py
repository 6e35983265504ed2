"""Small scenarios, and runs of them that need no controller."""

import copy

import numpy as np

import mpc_tv
from mpc_tv.record import Run, storage
from mpc_tv.simulation import SimulatedPlant

ROOM = {
    "format": 1,
    "name": "room",
    "time_unit": "h",
    "plant": {
        "states": {"T": {"initial": 18, "unit": "degC"}},
        "modes": {"off": {"heat": 0}, "on": {"heat": 8}},
        "initial_mode": "off",
        "parameters": {"loss": 0.4},
        "signals": {"outside": {"times": [0, 2, 100], "values": [10, 12, 12]}},
        "dynamics": {"T": "heat - loss*(T - outside)"},
    },
    "objective": {"running": "(T - 21)^2"},
    "constraints": [{"require": "19 <= T <= 22", "penalty": 2}],
    "rules": [{"max_switches": 2, "per": "horizon"}],
    "controller": {"step": 0.25, "horizon": 2, "compile": False},
    "simulation": {"duration": 4},
}


def room(**changes):
    """`simulation__seed=3` sets simulation.seed."""
    return mpc_tv.load(copy.deepcopy(ROOM), overrides={k.replace("__", "."): v for k, v in changes.items()})


def scenario(plant, running=0, terminal=0, step=1, duration=4, simulation=None, **rest):
    """Two modes, in which b is 0 and 1."""
    return mpc_tv.load(
        {
            "format": 1,
            "name": "example",
            "plant": {"modes": {"off": {"b": 0}, "on": {"b": 1}}, **plant},
            "objective": {"running": running, "terminal": terminal},
            "controller": {"step": step, "horizon": 4 * step, "compile": False},
            "simulation": {"duration": duration, **(simulation or {})},
            **rest,
        }
    )


def replay(scenario, modes, inputs=None, **fields):
    plant, n = SimulatedPlant(scenario), len(modes)
    inputs = np.zeros((n, len(scenario.plant.inputs))) if inputs is None else np.array(inputs, dtype=float)
    states, totals = [plant.state], np.zeros(2)
    for mode, row in zip(modes, inputs, strict=True):
        totals += plant.advance(mode, row, scenario.controller.step)
        states.append(plant.state)
    count = len(scenario.plant.modes)
    usual = {
        "kind": "run",
        "t": scenario.controller.step * np.arange(n + 1.0),
        "states": np.array(states),
        "mode_indices": np.array(modes, dtype=np.int64),
        "inputs": inputs,
        "alpha": 0.5 * np.eye(count)[list(modes)] + 0.5 / count,
        "statuses": ("ok",) * n,
        "step_seconds": np.linspace(0.001, 0.002, n),
        "cost": float(totals[0]),
        "penalty": float(totals[1]),
    }
    return Run(scenario, **usual | fields)


def store(run, folder):
    """As `save`, without the time that drawing takes."""
    for name, content in (storage.scenario_files(run.scenario) | storage.record_files(run)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder
