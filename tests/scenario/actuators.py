"""A small plant with three actuators, which tests load as one bank and as three."""

from contextlib import contextmanager

import pytest

import mpc_tv
from mpc_tv.rules import banking


def pumps(plant=(), **sections):
    return {
        "name": "pumps",
        "time_unit": "h",
        "plant": {
            "states": {"x": 1},
            "actuators": {
                "pump_a": {"off": {"a": 0, "r": 0}, "on": {"a": 1, "r": "sqrt(x)"}},
                "pump_b": {"off": {"b": 0}, "low": {"b": 0.6}, "high": {"b": 1}},
                "fan": {"off": {"c": 0, "q": 0}, "on": {"c": 1, "q": "b*x"}},
            },
            "initial_mode": {"pump_a": "off", "pump_b": "off", "fan": "off"},
            "tables": {"curve": {"grid": [-1, 0, 1, 2], "values": [1, 0, 1, 5]}},
            "dynamics": {"x": "a + 1.5*b - 0.3*a*b + 0.4*c - x/2"},
            **dict(plant),
        },
        "objective": {"running": "(x - 3)^2 + 0.1*(a + b + c)"},
        "controller": {"step": 0.5, "horizon": 3, "compile": False},
        "simulation": {"duration": 4},
        **sections,
    }


@contextmanager
def in_banks():
    """Within this, even a small plant has as many banks as its rules allow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(banking, "ONE_BANK", 0)
        yield


def load_both(source):
    together = mpc_tv.load(source)
    with in_banks():
        return together, mpc_tv.load(source)
