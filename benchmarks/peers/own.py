"""mpc_tv itself, in the loop that the peers run in."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.peers.loop import Move, Outcome, drive, timed
from mpc_tv import Controller, Scenario, Status
from mpc_tv.arrays import Floats
from mpc_tv.simulation import simulate_relaxed
from mpc_tv.simulation.plant import SimulatedPlant

Start = tuple[float, Sequence[float]]  # a time, and the state then


def controlled(scenario: Scenario) -> Outcome:
    with Controller(scenario) as controller:
        return drive(scenario, partial(_decide, controller))


def sampled(scenario: Scenario, starts: Sequence[Start], steps: int) -> Outcome:
    """A few steps from each start, for a controller that is too slow for the whole run.

    Each stretch begins with one more step, which has no plan to start from and so is not counted.
    """
    moves, wall, cpu = [], [], []
    with Controller(scenario) as controller, tempfile.TemporaryDirectory() as folder:
        policy, unused = partial(_decide, controller), Path(folder, "unused.json")
        controller.save(unused)
        for t, state in starts:
            controller.restore(unused)
            plant = SimulatedPlant(scenario)
            plant.t, plant.state = t, np.array(state)
            move = policy(plant.state, plant.t)
            for _ in range(steps):
                plant.advance(move.mode, move.inputs, scenario.controller.step)
                moves.append(move := timed(policy, plant.state, plant.t, wall, cpu))
    return Outcome(None, None, None, wall, cpu, sum(move.failed for move in moves), 0)


def floor(scenario: Scenario) -> Outcome:
    """The relaxed controller. Its run keeps wall-clock times only."""
    run = simulate_relaxed(scenario)
    failed = sum(status != Status.OK for status in run.statuses)
    cost = None if run.stopped else run.cost + run.penalty
    return Outcome(cost, None, None, run.step_seconds.tolist(), [], failed, 0)


def _decide(controller: Controller, state: Floats, t: float) -> Move:
    decision = controller.step(state, t)
    mode, inputs = controller.scenario.plant.modes.index(decision.mode), np.array([*decision.inputs.values()])
    return Move(mode, inputs, decision.status is not Status.OK, decision.status is Status.TIMEOUT)
