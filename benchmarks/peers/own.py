"""mpc_tv itself, in the loop that the peers run in."""

import numpy as np

from benchmarks.peers.loop import Move, Outcome, drive
from mpc_tv import Controller, Scenario, Status
from mpc_tv.arrays import Floats
from mpc_tv.simulation import simulate_relaxed


def controlled(scenario: Scenario, *, steps: int | None = None) -> Outcome:
    with Controller(scenario) as controller:

        def policy(state: Floats, t: float) -> Move:
            decision = controller.step(state, t)
            mode, inputs = scenario.plant.modes.index(decision.mode), np.array([*decision.inputs.values()])
            return Move(mode, inputs, decision.status is not Status.OK, decision.status is Status.TIMEOUT)

        return drive(scenario, policy, steps=steps)


def floor(scenario: Scenario) -> Outcome:
    """The relaxed controller. Its run keeps wall-clock times only."""
    run = simulate_relaxed(scenario)
    failed = sum(status != Status.OK for status in run.statuses)
    cost = None if run.stopped else run.cost + run.penalty
    return Outcome(cost, None, None, run.step_seconds.tolist(), [], failed, 0)
