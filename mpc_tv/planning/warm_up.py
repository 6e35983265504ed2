"""A planner that has compiled all that any step needs; on a first start, with the help of a second core.

Numba compiles a kernel when it is first called, so the kernels are reached by planning. The *specimen* is a
tiny plant that stands in where the user's cannot: it calls the same kernels with the same types.
"""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mpc_tv.interrupts import SignalGuard
from mpc_tv.planning.plan import Request
from mpc_tv.planning.planner import Planner
from mpc_tv.planning.search.forward import search
from mpc_tv.processes import LOST, Subprocess, serve
from mpc_tv.rounding import round_plan
from mpc_tv.rules import Automaton, History, available, follow
from mpc_tv.rules.conflicts import objections
from mpc_tv.rules.jit import awaits_cache
from mpc_tv.rules.layout import DUTY
from mpc_tv.scenario import Scenario, load

log = logging.getLogger(__name__)

# The helper's share is about as large as the caller's, so it is stuck if it needs this many times more.
PATIENCE = 2.0


def ready_planner(scenario: Scenario) -> Planner:
    settings = scenario.controller
    choices: dict[str, Any] = {"solver": settings.solver, "rounding": settings.rounding}
    with _helper(choices):
        planner = Planner(scenario)
        with SignalGuard():
            searched = _search_once(planner, scenario)
            available(Automaton.blank())  # evens out the shares
    with SignalGuard():
        if not (_step_once(planner, scenario) and searched):  # the model may be undefined at the start
            choices |= {"relaxed_tv": settings.relaxed_tv}
            specimen = _specimen(choices, with_input=bool(scenario.plant.inputs))
            _search_once(stand_in := Planner(specimen), specimen)
            _step_once(stand_in, specimen)
        if settings.rounding == "exact":  # it searches only where the first plan leaves a doubt
            _round_once(_specimen(choices))
        if any(rule.kind == DUTY for rule in scenario.rules):  # a duty that cannot be met has its own kernel
            lost = _automaton(_specimen(choices, rule={"min_total_on": 7, "every": 8, "of": "on"})).capped(0)
            follow(lost, np.full(len(lost.t) - 1, -1))
    return planner


def _search_once(planner: Planner, scenario: Scenario) -> bool:
    """With a deadline that has passed, the search returns at once; with several banks, before any pass."""
    try:
        return planner.rescue(replace(_first_request(scenario), deadline=-np.inf)) is not None
    except Exception:  # for a step to report
        log.debug("the warm-up's search failed", exc_info=True)
        return False


def _step_once(planner: Planner, scenario: Scenario) -> bool:
    """An ordinary step, as if after the relaxed solution. A first plan would search far more widely."""
    request = _first_request(scenario)
    try:
        last = planner.relax(request)
        return not planner.plan(replace(request, previous=last, inputs=last.inputs[0])).solver_message
    except Exception:
        log.debug("the warm-up's plan failed", exc_info=True)
        return False


def _round_once(specimen: Scenario) -> None:
    automaton = _automaton(specimen)
    dt = np.diff(automaton.t)
    share = np.linspace(0.1, 0.8, len(dt))
    round_plan(np.column_stack([share, 1 - share]), dt, automaton, specimen.controller.rounding)


def _first_request(scenario: Scenario) -> Request:
    plant = scenario.plant
    return Request(0.0, plant.initial_state, History(plant.initial_mode), plant.parameter_values)


def _automaton(specimen: Scenario) -> Automaton:
    return specimen.rules.automaton(_first_request(specimen).history, np.arange(9.0))


def _specimen(choices: dict[str, Any], with_input: bool = False, rule: Any = None) -> Scenario:
    plant = {
        "states": {"x": 0},
        "modes": {"off": {"push": 0}, "on": {"push": 1}},
        "initial_mode": "off",
        "inputs": {"u": {"min": 0.5, "max": 1}} if with_input else {},
        "dynamics": {"x": f"push*{'u' if with_input else 1} - x/2"},
    }
    return load(
        {
            "format": 1,
            "name": "specimen",
            "plant": plant,
            "objective": {"running": "(x - 1)^2"},
            "rules": [rule or {"max_switches": 2, "per": "horizon"}],
            "controller": {"step": 1, "horizon": 8, "compile": False, **choices},
            "simulation": {"duration": 8},
        }
    )


@contextmanager
def _helper(choices: dict[str, Any]) -> Iterator[None]:
    """While the block compiles the search, a process compiles the rounding and the solver into the cache.

    Nothing depends on it: what it does not deliver is compiled here when it is called.
    """
    process = None
    if awaits_cache(search) and _cores() > 1:
        with suppress(OSError):
            process = Subprocess(_help)
    if process is None:
        yield
        return

    def ask() -> None:
        with suppress(*LOST):
            process.ask(choices)

    began, asking = time.monotonic(), threading.Thread(target=ask, daemon=True)
    try:
        asking.start()
        yield
        asking.join(PATIENCE * (time.monotonic() - began))
    finally:
        process.kill()
        log.debug("the process that helped to compile has ended (%s)", process.end())


def _help() -> None:
    serve(_compile_share)


def _compile_share(choices: dict[str, Any]) -> None:
    """The rounding comes first: by its end, the caller has cached the kernels that lead up to the solver."""
    blank = Automaton.blank()  # a real one would compile `replay`, which the caller is doing now
    round_plan(np.full((1, 2), 0.5), np.ones(1), blank, choices["rounding"])
    objections(blank)
    specimen = _specimen(choices)
    Planner(specimen).relax(_first_request(specimen))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
