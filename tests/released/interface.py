"""The public interface as data: what a program can name, call and read, and each command's flags."""

import argparse
import dataclasses
import inspect
from importlib import import_module
from unittest import mock

import mpc_tv
from mpc_tv.cli import main
from tests.released.stored import SAMPLES, house

# Where None stands, all of `__all__` is public.
MODULES = {
    "mpc_tv": None,
    "mpc_tv.rounding": ["Bound", "Rounding", "budget_for", "deviation_bounds", "round_controls"],
    "mpc_tv.bridges.dompc": None,
}

# A scenario's parts also hold the planner's working material, which is internal.
PARTS = {
    "Scenario.plant": [
        *("states", "modes", "inputs", "signals", "parameters", "measurements", "units", "discrete"),
        *("initial_state", "initial_mode", "parameter_values"),
        *("state_min", "state_max", "input_min", "input_max"),
    ],
    "Scenario.rules[0]": ["text", "describe"],
}


def describe():
    return {"names": _names(), "objects": _objects(), "commands": _commands()}


def parameters(function):
    """[name, kind] for each, and the default where there is one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def _names():
    found = {}
    for path, names in MODULES.items():
        module = import_module(path)
        found |= {f"{path}.{name}": _name(getattr(module, name)) for name in names or module.__all__}
    return found


def _name(thing):
    if thing is mpc_tv.Status:
        return {"values": {status.name: status.value for status in thing}, "is": _bases(thing)}
    if isinstance(thing, type) and issubclass(thing, Exception):
        return {"is": _bases(thing)}
    return {} if thing is mpc_tv.Scenario else {"parameters": parameters(thing)}  # only `load` makes one


def _bases(kind):
    return {base.__name__: issubclass(kind, base) for base in (str, ValueError, mpc_tv.Error)}


def _objects():
    """Reached as a program reaches them, so that their classes may move or be renamed."""
    from mpc_tv.bridges.dompc import MPC

    scenario, run = house(), mpc_tv.Run.load(SAMPLES / "run")
    with MPC(scenario) as mpc:
        controller = mpc.controller
        decision = controller.step([18, 19], 0)
    restless = dataclasses.replace(run, mode_indices=(run.t[:-1] * 4).astype(int) % 2)
    objects = {
        "Scenario": scenario,
        "Scenario.plant": scenario.plant,
        "Scenario.controller": scenario.controller,
        "Scenario.simulation": scenario.simulation,
        "Scenario.rules[0]": next(iter(scenario.rules)),
        "Controller": controller,
        "Controller.history": controller.history,
        "Controller.history.past": controller.history.past,
        "Decision": decision,
        "Plan": decision.plan,
        "Run": run,
        "Run.breaches[0]": restless.breaches[0],
        "Run.violations[0]": run.violations[0],
        "Rounding": mpc_tv.round_controls([0.2, 0.9], [0, 1, 2], max_switches=1),
        "Bound": import_module("mpc_tv.rounding").deviation_bounds([0, 1, 2, 3], 1)[0],
        "MPC": mpc,
        "MPC.settings": mpc.settings,
    }
    return {label: _object(label, thing) for label, thing in objects.items()}


def _object(label, thing):
    special = {"__enter__", "__exit__"}
    names = PARTS.get(label) or [name for name in dir(thing) if name[0] != "_" or name in special]
    found = {"members": {name: _member(thing, name) for name in names if not hasattr(tuple, name)}}
    if isinstance(thing, tuple):
        found["unpacks to"] = list(thing._fields)
    elif label in mpc_tv.__all__ and dataclasses.is_dataclass(thing):
        found["fields"] = {field.name: True for field in dataclasses.fields(thing) if field.name[0] != "_"}
    return found


def _member(thing, name):
    if inspect.ismethod(member := getattr(thing, name)):
        return {"parameters": parameters(member)}
    return {"can be set": True} if getattr(getattr(type(thing), name, None), "fset", None) else {}


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit(0)
        main([])
    top = parse.call_args.args[0]
    (commands,) = (action.choices for action in top._actions if isinstance(action.choices, dict))
    return {name: _arguments(parser) for name, parser in {"mpc-tv": top, **commands}.items()}


def _arguments(parser):
    flags = {flag: _flag(action) for action in parser._actions for flag in action.option_strings}
    places = [action for action in parser._actions if not action.option_strings]
    required = [
        action.option_strings[0] for action in parser._actions if action.required and action not in places
    ]
    return {"flags": flags, "positional": [action.nargs for action in places], "required": required}


def _flag(action):
    return {
        "values": action.nargs,
        "repeats": isinstance(action, argparse._AppendAction),
        "default": action.default,
        "choices": dict.fromkeys(action.choices, True) if action.choices else None,
    }
