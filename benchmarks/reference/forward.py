"""Enumeration and dynamic programming, forward in time.

A label is the start of a schedule: its end state, its cost, and the state of the rules. Each interval
extends every label by every mode that the rules permit, and drops what breaks a hard limit. The methods
differ only in which other labels they drop.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.reference.discretised import Discretised, Schedule
from benchmarks.reference.rules import RuleState, StepRules
from mpc_tv import Scenario
from mpc_tv.arrays import Floats, Ints

FEASIBLE = 1e-7  # the violation of a hard limit that counts as none
FIRST_GUESS = 5000  # labels of the quick pass that gives branch and bound its first schedule


class Labels(NamedTuple):
    """One row for each."""

    state: Floats
    cost: Floats
    rule_state: Ints  # an index into the interval's list of them
    parent: Ints
    action: Ints

    def take(self, rows: Ints) -> "Labels":
        return Labels(*(column[rows] for column in self))


def enumerate_all(scenario: Scenario) -> Schedule | None:
    """The best of all legal schedules, or None if none keeps the hard limits."""
    return _search(scenario, lambda labels: labels, optimal=True)


def branch_and_bound(scenario: Scenario) -> Schedule | None:
    """Enumeration for costs that are never negative: a label that is dearer than a known schedule ends."""
    guess = _search(scenario, lambda labels: labels.take(np.argsort(labels.cost)[:FIRST_GUESS]))
    ceiling = np.inf if guess is None else guess.cost * (1 + 1e-9)
    return _search(scenario, lambda labels: labels.take(np.flatnonzero(labels.cost <= ceiling)), optimal=True)


def dynamic_programme(
    scenario: Scenario, cell: Sequence[float], *, levels: int = 1, lattice: bool = False
) -> Schedule | None:
    """Keeps the cheapest label for each state of the rules in each cell of a grid of states.

    `cell` has the grid's spacing for each state, and each input is tried at `levels` even values. The states
    are never rounded, so the schedule is feasible. It is optimal if they only take the grid's own values,
    which `lattice` says.
    """

    def cheapest_in_cells(labels: Labels) -> Labels:
        cells = np.column_stack([labels.rule_state, np.rint(labels.state / cell).astype(np.int64)])
        cells -= cells.min(axis=0)
        _, index = np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True)
        least, winners = np.full(index.max() + 1, np.inf), np.empty(index.max() + 1, dtype=np.int64)
        np.minimum.at(least, index, labels.cost)
        rows = np.flatnonzero(labels.cost == least[index])
        winners[index[rows]] = rows
        return labels.take(winners)

    return _search(scenario, cheapest_in_cells, levels=levels, optimal=lattice)


def _search(
    scenario: Scenario, thin: Callable[[Labels], Labels], *, levels: int = 1, optimal: bool = False
) -> Schedule | None:
    plant, steps = scenario.plant, scenario.simulation.steps
    if plant.change_penalty.any() or (optimal and plant.inputs):
        raise ValueError("continuous inputs cannot be enumerated, and their changes cannot be charged")
    model, rules, modes = Discretised(scenario, steps), StepRules(scenario), range(len(plant.modes))
    inputs = product(*np.linspace(plant.input_min, plant.input_max, levels).T)
    actions = list(product(modes, map(np.array, inputs)))

    root = np.zeros(1, dtype=np.int32)
    labels = Labels(np.array([scenario.simulation.initial_state]), np.zeros(1), root, root, root)
    rule_states, trail = [rules.initial], []
    for k in range(steps):
        table, rule_states = _rule_table(rules, rule_states, k, modes)
        children = []
        for action, (mode, values) in enumerate(actions):
            parents = np.flatnonzero(table[labels.rule_state, mode] >= 0).astype(np.int32)
            ends = model.transition(mode, final=k == steps - 1)(labels.state[parents], model.data[k], values)
            kept = (ends[:, -1] <= FEASIBLE) & np.isfinite(ends).all(axis=1)
            parents, ends = parents[kept], ends[kept]
            cost, following = labels.cost[parents] + ends[:, -2], table[labels.rule_state[parents], mode]
            children.append((ends[:, :-2], cost, following, parents, np.full(len(parents), action, np.int16)))
        labels = Labels(*map(np.concatenate, zip(*children, strict=True)))
        if not len(labels.cost):
            return None
        labels = thin(labels)
        trail.append((labels.parent, labels.action))

    row, chosen = labels.cost.argmin(), []
    for parent, action in reversed(trail):
        chosen.insert(0, actions[action[row]])
        row = parent[row]
    return Schedule(*map(np.array, zip(*chosen, strict=True)), float(labels.cost.min()), optimal)


def _rule_table(
    rules: StepRules, states: list[RuleState], k: int, modes: range
) -> tuple[Ints, list[RuleState]]:
    """For each state and mode, the index of the state that follows, or -1; and those states."""
    table, following = np.full((len(states), len(modes)), -1, dtype=np.int32), {}
    for (row, state), mode in product(enumerate(states), modes):
        if (after := rules.after(state, k, mode)) is not None:
            table[row, mode] = following.setdefault(after, len(following))
    return table, list(following)
