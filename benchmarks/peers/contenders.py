"""Who is compared on what, and how one of them is run in a process of its own."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.cases import load_case
from benchmarks.peers.loop import Outcome, peak_megabytes
from benchmarks.peers.release import COMMIT, run_release


class Case(NamedTuple):
    """A plant, and the number in its rules on switches or starts."""

    plant: str
    budget: int

    def __str__(self) -> str:
        return f"{self.plant}, budget {self.budget}"


class Effort(NamedTuple):
    """What keeps the mixed-integer peers from taking hours."""

    time_limit: float = 5.0  # Bonmin's, in seconds a step
    dompc_steps: int = 3  # spread over the run; 0 for all of it, in closed loop
    intervals: int = 6  # CasADi's horizon
    patience: float = 30.0  # CPU seconds after which CasADi's run is cut short
    milp_limit: float | None = None  # HiGHS's, in seconds a step
    milp_head_start: float = 0.0  # more seconds for its first plan


class Result(NamedTuple):
    """One contender's run of one case."""

    outcome: Outcome
    megabytes: float  # the process's peak, imports included
    note: str


# With their budgets. pumps-daily is the bundled pump-station, in words that the MILP and the release know.
LINEAR = {"pumps": (1, 2, 3, 6), "pumps-daily": (3,), "heat-pump": (2, 4), "water-heater": (3,)}
CASES = (
    Case("fishing", 4),
    Case("fishing", 2),
    Case("double-tank", 4),
    Case("room-heating", 4),
    Case("room-heating", 8),
    Case("egerstedt-receding", 4),
    Case("adsorption-cooling", 8),
    *(Case(plant, budget) for plant, budgets in LINEAR.items() for budget in budgets),
)
CONTENDERS = {
    "default": "mpc_tv",
    "uncompiled": "mpc_tv, not compiled",
    "release": f"mpc_tv at {COMMIT}",
    "amdr": "plain AMDR",
    "thermostat": "tuned thermostat",
    "milp": "MILP, HiGHS",
    "casadi-bonmin": "CasADi, Bonmin",
    "floor": "relaxed floor",
    "dompc-ipopt": "do-mpc, Ipopt, relaxed",
    "dompc-bonmin": "do-mpc, Bonmin, no budget",
}
WITHOUT_BUDGET = ("floor", "dompc-ipopt", "dompc-bonmin")
REPEATABLE = ("default", "uncompiled", "release", "dompc-ipopt")  # every run does the same work in each step
THERMOSTAT_LEVELS = {"room-heating": np.linspace(18, 24, 121)}
DOMPC_SET_UPS = ("collocation", "RK4")


def fastest(runs: list[Result | None]) -> Result | None:
    """The first run, with each step's least time over all. Other work on the machine only ever adds time."""
    finished = [run for run in runs if run is not None]
    if len(finished) < len(runs):
        return None
    wall = np.min([run.outcome.wall_seconds for run in finished], axis=0).tolist()
    cpu = np.min([run.outcome.cpu_seconds for run in finished], axis=0).tolist()
    return finished[0]._replace(outcome=finished[0].outcome._replace(wall_seconds=wall, cpu_seconds=cpu))


def takes_part(contender: str, case: Case) -> bool:
    """The peers on Ipopt and Bonmin take neither hard limits nor an end, which the linear plants have."""
    if case.plant in LINEAR:
        return contender in ("default", "release", "milp")
    return contender != "milp" and (contender != "thermostat" or case.plant in THERMOSTAT_LEVELS)


def run_apart(contender: str, case: Case, effort: Effort) -> Result | None:
    """In a fresh process, so that its memory is its own. None if a solver crashes that process."""
    if contender == "release":
        return Result(*run_release(*case), "")
    if contender.startswith("dompc"):
        return faster({set_up: _spawn(contender, case, effort, set_up) for set_up in DOMPC_SET_UPS})
    return _spawn(contender, case, effort)


def faster(results: dict[str, Result | None]) -> Result | None:
    """The set-up with the shortest median step, of those that failed least. Its note names them all."""
    finished = {name: result for name, result in results.items() if result is not None}
    if not finished:
        return None
    seconds = {name: median(result.outcome.cpu_seconds) for name, result in finished.items()}
    best = min(finished, key=lambda name: (finished[name].outcome.failed, seconds[name]))
    others = [
        f"{name} takes {seconds[name] / seconds[best]:.2f} times as long, and fails {result.outcome.failed}"
        if result
        else f"{name} crashed"
        for name, result in results.items()
        if name != best
    ]
    return finished[best]._replace(note="; ".join(filter(None, [finished[best].note, best, *others])))


def _spawn(contender: str, case: Case, effort: Effort, set_up: str = "") -> Result | None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_silence) as pool:
        try:
            return pool.submit(_run, contender, case, effort, set_up).result()
        except BrokenProcessPool:
            return None


def _run(contender: str, case: Case, effort: Effort, set_up: str) -> Result:
    outcome, note = _outcome(contender, case, effort, set_up)
    return Result(outcome, peak_megabytes(), note)


def _outcome(contender: str, case: Case, effort: Effort, set_up: str) -> tuple[Outcome, str]:
    from benchmarks.peers import minlp, own, thermostat

    overrides = {"controller.compile": False} if contender == "uncompiled" else None
    scenario = load_case(*case, overrides, config="paper" if contender == "amdr" else None)
    if contender.startswith("dompc"):
        from benchmarks.peers import dompc  # only here, or its import would count in everyone's memory

        rk4 = set_up == "RK4"
        if contender == "dompc-ipopt":
            return dompc.relaxed(scenario, rk4=rk4), ""
        note = f"{effort.time_limit:g} s limit"
        if not effort.dompc_steps:
            return dompc.bonmin(scenario, time_limit=effort.time_limit, rk4=rk4), note
        samples = effort.dompc_steps * (3 if case.plant == "fishing" else 1)  # a target rests on its median
        outcome = dompc.bonmin_sampled(scenario, samples, time_limit=effort.time_limit, rk4=rk4)
        return outcome, f"{note}, sampled steps"
    if contender == "milp":
        from benchmarks.peers import receding_milp

        limit, more = effort.milp_limit, effort.milp_head_start
        note = f"{1e3 * limit:.0f} ms limit" + f", {more:g} s more at first" * bool(more)
        return receding_milp.scheduled(scenario, limit, more), note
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
