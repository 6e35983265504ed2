"""Model predictive control for plants that must not switch too often."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpc_tv.errors import ArgumentError, CheckpointError, Error, ScenarioError, TableError

if TYPE_CHECKING:
    from mpc_tv.control import Controller, Decision, Status
    from mpc_tv.fitting import FitResult, fit
    from mpc_tv.planning import Plan
    from mpc_tv.record import Run
    from mpc_tv.rounding import Rounding, round_controls
    from mpc_tv.scenario import Scenario, load
    from mpc_tv.simulation import simulate, solve

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "CheckpointError",
    "Controller",
    "Decision",
    "Error",
    "FitResult",
    "Plan",
    "Rounding",
    "Run",
    "Scenario",
    "ScenarioError",
    "Status",
    "TableError",
    "fit",
    "load",
    "round_controls",
    "simulate",
    "solve",
]

# Loaded on first use, so that `mpc-tv --help` and plain rounding do not wait for CasADi.
_HOMES = {
    "Controller": "control",
    "Decision": "control",
    "Status": "control",
    "Plan": "planning",
    "Rounding": "rounding",
    "round_controls": "rounding",
    "Scenario": "scenario",
    "load": "scenario",
    "Run": "record",
    "simulate": "simulation",
    "solve": "simulation",
    "FitResult": "fitting",
    "fit": "fitting",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
