"""A two-threshold thermostat under the same budget, with the thresholds that prove best on this very run.

For a heater: the first mode is off, the second is on, and the sensor is the first state.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.peers.loop import Move, Outcome, drive, horizon_steps
from benchmarks.reference.discretised import Discretised
from mpc_tv.arrays import Floats, Ints
from mpc_tv.scenario import Scenario

FINALISTS = 3  # the search integrates coarsely, so the simulated plant has the last word


class Thermostats:
    """Any number at once. One that has no switch left waits until its oldest leaves the window."""

    def __init__(self, scenario: Scenario, thresholds: Floats) -> None:
        (rule,) = scenario.to_dict()["rules"]
        self._window, self._budget = horizon_steps(scenario), rule["max_switches"]
        self._low, self._high = thresholds.T
        self._switched = np.full(
            (len(thresholds), self._budget), -self._window
        )  # the last steps with a switch
        self._mode: Ints | int | None = scenario.plant.initial_mode

    def decide(self, readings: Floats, k: int) -> Ints:
        mode = (readings < self._high).astype(int) if self._mode is None else self._mode
        wish = np.where(readings < self._low, 1, np.where(readings > self._high, 0, mode))
        switching = (wish != mode) & (k - self._switched[:, 0] >= self._window)
        self._switched[switching, :-1] = self._switched[switching, 1:]
        self._switched[switching, -1] = k
        self._mode = np.where(switching, wish, mode)
        return self._mode


def tuned(scenario: Scenario, levels: Sequence[float] | Floats) -> tuple[Outcome, Floats]:
    """The best outcome over all pairs of these levels, and its (low, high)."""
    pairs = np.asarray(levels, dtype=float)[np.column_stack(np.triu_indices(len(levels)))]
    finalists = pairs[np.argsort(_costs(scenario, pairs), kind="stable")[:FINALISTS]]
    return min(((run(scenario, pair), pair) for pair in finalists), key=lambda tried: tried[0].cost)


def run(scenario: Scenario, thresholds: Floats) -> Outcome:
    thermostat, step = Thermostats(scenario, np.array([thresholds])), scenario.controller.step
    return drive(scenario, lambda x, t: Move(int(thermostat.decide(x[:1], round(t / step))[0]), np.empty(0)))


def _costs(scenario: Scenario, pairs: Floats) -> Floats:
    model = Discretised(scenario, scenario.simulation.steps)
    transitions = [model.transition(mode) for mode in (0, 1)]
    thermostats, costs = Thermostats(scenario, pairs), np.zeros(len(pairs))
    states = np.tile(scenario.simulation.initial_state, (len(pairs), 1))
    for k, known in enumerate(model.data):
        modes = thermostats.decide(states[:, 0], k)
        for mode, transition in enumerate(transitions):
            ends = transition(states[modes == mode], known, np.empty(0))
            states[modes == mode] = ends[:, :-2]
            costs[modes == mode] += ends[:, -2]
    return costs
