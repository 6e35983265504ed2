"""YAML and tables in, a checked immutable scenario out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpc_tv.scenario.overrides import parse_override
    from mpc_tv.scenario.scenario import Scenario, load

__all__ = ["Scenario", "load", "parse_override"]

# Loaded on first use, so that reading a table or listing what is bundled does not wait for CasADi.
_HOMES = {"Scenario": "scenario", "load": "scenario", "parse_override": "overrides"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
