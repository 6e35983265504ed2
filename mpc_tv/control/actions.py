"""From what a plan or a fallback proposes to an action that keeps the rules."""

from typing import NamedTuple

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning import Plan, Planner
from mpc_tv.rules import History, follow, resolve_conflicts
from mpc_tv.scenario import Scenario


class Proposal(NamedTuple):
    """What the controller would like to apply. It is not yet checked against anything."""

    modes: Ints  # for each interval of the grid
    inputs: Floats  # for the first
    words: str = ""  # what a fallback does, for the decision's message
    plan: Plan | None = None  # if it was made for this step

    @classmethod
    def of(cls, plan: Plan, words: str = "") -> "Proposal":
        return cls(plan.mode_indices, plan.inputs[0], words, plan)


class Action(NamedTuple):
    """What is applied until the next call."""

    mode: int
    inputs: Floats
    gave_way: tuple[int, ...]  # rules that no mode could keep


class ActionFilter:
    """The last check before the plant. Every proposal passes through it, whoever made it."""

    def __init__(self, scenario: Scenario, planner: Planner) -> None:
        self._scenario, self._planner = scenario, planner
        self._stays_can_end = scenario.rules.automaton(History(), planner.grid(0.0)).can_force

    def apply(self, proposal: Proposal, history: History, grid: Floats, parameters: Floats) -> Action:
        mode, inputs, scenario = int(proposal.modes[0]), proposal.inputs, self._scenario
        gave_way: tuple[int, ...] = ()
        if mode != history.mode or self._stays_can_end:  # else no rule can object, and most steps are such
            final = grid[-1] == scenario.controller.until
            automaton, _ = resolve_conflicts(scenario.rules, history, grid, final=final)
            modes, gave_way = follow(automaton, proposal.modes)
            mode = int(modes[0])
        return Action(mode, self._planner.clip(mode, inputs, parameters) if len(inputs) else inputs, gave_way)
