"""The closed loop that all contenders share, and what it records.

This module and own.py also run on the released package (see release.py), so they use only what that has.
"""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpc_tv import Run, Scenario
from mpc_tv.arrays import Floats
from mpc_tv.simulation.plant import SimulatedPlant


class Move(NamedTuple):
    mode: int | Floats  # or a weight for each mode
    inputs: Floats
    failed: bool = False
    limit_hit: bool = False


Policy = Callable[[Floats, float], Move]  # (state, t)


class Outcome(NamedTuple):
    cost: float | None  # with penalties; None for a run that was cut short
    switches: int | None  # None where modes are blended
    worst_window: int | None  # the most switches within one horizon's length
    wall_seconds: list[float]  # of each step
    cpu_seconds: list[float]
    failed: int
    limit_hits: int
    broken: tuple[str, ...] = ()  # the hard limits and the rules that a run of whole modes broke


def drive(
    scenario: Scenario, policy: Policy, *, steps: int | None = None, patience: float = np.inf
) -> Outcome:
    """Runs to the end, or until `steps` are made or the policy has used `patience` CPU seconds."""
    plant, step, total = SimulatedPlant(scenario), scenario.controller.step, scenario.simulation.steps
    moves, states, wall, cpu, cost = [], [plant.state], [], [], 0.0
    while len(moves) < min(steps or total, total) and sum(cpu) < patience:
        move = timed(policy, plant.state.copy(), len(moves) * step, wall, cpu)
        moves.append(move)
        cost += sum(plant.advance(move.mode, move.inputs, len(moves) * step - plant.t))
        states.append(plant.state)
    return Outcome(
        cost + sum(plant.terminal()) if len(moves) == total else None,
        *_count_switches(scenario, [move.mode for move in moves]),
        wall,
        cpu,
        sum(move.failed for move in moves),
        sum(move.limit_hit for move in moves),
        _broken(scenario, moves, states),
    )


def replay(scenario: Scenario, modes: Sequence[int], inputs: Sequence[Sequence[float]]) -> Outcome:
    """Applies a schedule for the whole run."""
    moves = map(Move, modes, np.array(inputs, dtype=float))
    return drive(scenario, lambda state, t: next(moves))


def what_broke(run: Run) -> tuple[str, ...]:
    """The hard limits, and then the rules."""
    return (*run.broken, *dict.fromkeys(breach["rule"] for breach in run.summary()["breaches"]))


def timed(policy: Policy, state: Floats, t: float, wall: list[float], cpu: list[float]) -> Move:
    """Appends the seconds that the policy takes, by both clocks."""
    started = time.perf_counter(), time.process_time()
    move = policy(state, t)
    wall.append(time.perf_counter() - started[0])
    cpu.append(time.process_time() - started[1])
    return move


def peak_megabytes() -> float:
    """Of this process, imports included."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def horizon_steps(scenario: Scenario) -> int:
    return round(scenario.controller.horizon / scenario.controller.step)


def _count_switches(scenario: Scenario, modes: list[int | Floats]) -> tuple[int | None, int | None]:
    if np.ndim(modes[0]):
        return None, None
    first = scenario.plant.initial_mode
    switched = np.diff(modes, prepend=modes[0] if first is None else first) != 0
    in_window = np.convolve(switched, np.ones(horizon_steps(scenario), dtype=int))
    return int(switched.sum()), int(in_window.max())


def _broken(scenario: Scenario, moves: list[Move], states: list[Floats]) -> tuple[str, ...]:
    if np.ndim(moves[0].mode):
        return ()
    modes = np.array([move.mode for move in moves])
    run = Run(
        scenario=scenario,
        kind="run",
        t=scenario.controller.step * np.arange(len(states)),
        states=np.array(states),
        mode_indices=modes,
        inputs=np.array([move.inputs for move in moves]),
        alpha=np.zeros((len(modes), 0)),  # no check reads it, and this code also runs on the release
        statuses=("ok",) * len(moves),
        step_seconds=np.zeros(len(moves)),
        cost=0.0,
        penalty=0.0,
        stopped=None if len(moves) == scenario.simulation.steps else "cut short",
    )
    return what_broke(run)
