"""Who is compared on what, and how one of them is run in a process of its own."""

import multiprocessing
import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

import numpy as np

from benchmarks.peers.loop import Outcome
from mpc_tv import load


class Case(NamedTuple):
    plant: str
    budget: int  # switches in any one horizon


class Effort(NamedTuple):
    """What keeps the mixed-integer peers from taking hours."""

    time_limit: float = 5.0  # Bonmin's, in seconds a step
    dompc_steps: int = 3  # spread over the run; 0 for all of it, in closed loop
    intervals: int = 6  # CasADi's horizon
    patience: float = 30.0  # CPU seconds after which CasADi's run is cut short


class Result(NamedTuple):
    outcome: Outcome
    megabytes: float  # the process's peak, imports included
    note: str


CASES = (
    Case("fishing", 4),
    Case("fishing", 2),
    Case("double-tank", 4),
    Case("room-heating", 4),
    Case("room-heating", 8),
    Case("egerstedt-receding", 4),
    Case("adsorption-cooling", 8),
)
CONTENDERS = {
    "default": "mpc_tv",
    "uncompiled": "mpc_tv, not compiled",
    "amdr": "plain AMDR",
    "thermostat": "tuned thermostat",
    "casadi-bonmin": "CasADi, Bonmin",
    "floor": "relaxed floor",
    "dompc-ipopt": "do-mpc, Ipopt, relaxed",
    "dompc-bonmin": "do-mpc, Bonmin, no budget",
}
WITHOUT_BUDGET = ("floor", "dompc-ipopt", "dompc-bonmin")
THERMOSTAT_LEVELS = {"room-heating": np.linspace(18, 24, 121)}


def takes_part(contender: str, case: Case) -> bool:
    return contender != "thermostat" or case.plant in THERMOSTAT_LEVELS


def run_apart(contender: str, case: Case, effort: Effort) -> Result | None:
    """In a fresh process, so that its memory is its own. None if a solver crashes that process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_silence) as pool:
        try:
            return pool.submit(run, contender, case, effort).result()
        except BrokenProcessPool:
            return None


def run(contender: str, case: Case, effort: Effort) -> Result:
    outcome, note = _outcome(contender, case, effort)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Result(outcome, peak / (2**20 if sys.platform == "darwin" else 2**10), note)


def _outcome(contender: str, case: Case, effort: Effort) -> tuple[Outcome, str]:
    from benchmarks.peers import minlp, own, thermostat

    overrides = {"rules.0.max_switches": case.budget}
    if contender == "uncompiled":
        overrides["controller.compile"] = False
    scenario = load(case.plant, overrides=overrides, config="paper" if contender == "amdr" else None)
    if contender.startswith("dompc"):
        from benchmarks.peers import dompc  # only here, or its import would count in everyone's memory

        if contender == "dompc-ipopt":
            return dompc.relaxed(scenario), ""
        note = f"{effort.time_limit:g} s limit"
        if not effort.dompc_steps:
            return dompc.bonmin(scenario, time_limit=effort.time_limit), note
        samples = effort.dompc_steps * (3 if case.plant == "fishing" else 1)  # a target rests on its median
        outcome = dompc.bonmin_sampled(scenario, samples, time_limit=effort.time_limit)
        return outcome, f"{note}, sampled steps"
    if contender == "casadi-bonmin":
        limits = {"intervals": effort.intervals, "time_limit": effort.time_limit, "patience": effort.patience}
        return minlp.budgeted(scenario, **limits), f"horizon of {effort.intervals} steps"
    if contender == "thermostat":
        outcome, (low, high) = thermostat.tuned(scenario, THERMOSTAT_LEVELS[case.plant])
        return outcome, f"on below {low:g}, off above {high:g}"
    return own.floor(scenario) if contender == "floor" else own.controlled(scenario), ""


def _silence() -> None:
    """Bonmin writes to the standard output whatever its options say."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
