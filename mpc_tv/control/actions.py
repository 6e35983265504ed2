"""From what a plan or a fallback proposes to an action that keeps the rules and the limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.control.action_limits import ActionLimits
from mpc_tv.control.forecasts import Sources, lay_over
from mpc_tv.planning import Plan, Planner
from mpc_tv.rules import Automaton, History, follow, resolve_conflicts
from mpc_tv.rules.conflicts import objections
from mpc_tv.scenario import Scenario

POLISH = 1e-3  # of the inputs' size: a smaller change only removes what the solver's tolerance left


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
    by_rules: bool  # the rules did not allow the proposed mode
    by_limits: tuple[str, ...] = ()  # the limits for which the proposal was changed
    broken: tuple[str, ...] = ()  # the limits on mode and inputs that no legal action keeps


class Situation(NamedTuple):
    """What an action is checked in."""

    history: History
    grid: Floats
    parameters: Floats
    forecasts: Sources
    surely: float  # a time that has surely come: grid[0], unless the clock cannot be trusted


class ActionFilter:
    """The last check before the plant. Every proposal passes through it, whoever made it.

    The rules come first. Among the actions that keep them, it takes one that also keeps the hard limits on
    mode and inputs, or else one that breaks those least.
    """

    def __init__(self, scenario: Scenario, planner: Planner) -> None:
        self._scenario, self._planner, self._limits = scenario, planner, ActionLimits(scenario)
        self._stays_can_end = scenario.rules.automaton(History(), planner.grid(0.0)).can_force
        # Once through, so that no step waits for the rules' kernels to load.
        settings, plant = scenario.controller, scenario.plant
        blank = Situation(History(), grid := planner.grid(0.0), plant.parameter_values, {}, 0.0)
        self.blocking(
            self.apply(Proposal(np.zeros(len(grid) - 1, np.int64), settings.safe_inputs), blank), blank
        )

    def apply(self, proposal: Proposal, now: Situation) -> Action:
        mode = proposed = int(proposal.modes[0])
        gave_way: tuple[int, ...] = ()
        if mode != now.history.mode or self._stays_can_end:  # else no rule can object; most steps are such
            modes, gave_way = follow(self._automaton(now.history, now.grid), proposal.modes)
            mode = int(modes[0])
        action = Action(mode, self._clip(mode, proposal.inputs, now), gave_way, mode != proposed)
        return self._keep_limits(action, proposal, now) if self._limits.exist else action

    def blocking(self, action: Action, now: Situation) -> tuple[int, ...]:
        """The rules that forbid some other mode now."""
        broken = objections(self._automaton(now.history, now.grid))
        return tuple(np.flatnonzero(np.delete(broken, action.mode, axis=0).any(axis=0)).tolist())

    def _keep_limits(self, action: Action, proposal: Proposal, now: Situation) -> Action:
        limits, signals = self._limits, lay_over(self._scenario.signals, now.forecasts)
        conditions = limits.conditions(now.grid[0], now.grid[1], signals, now.parameters)
        if not (first := limits.judge(action.mode, action.inputs, conditions)).broken:
            return action
        mode, best = action.mode, limits.fit(action.mode, action.inputs, conditions)
        if best.broken:
            for other in self._alternatives(action, proposal, now):
                fit = limits.fit(other, self._clip(other, proposal.inputs, now), conditions)
                if fit.rank < best.rank:
                    mode, best = other, fit
                if not best.broken:
                    break
        noise = POLISH * np.abs(np.append(action.inputs, best.inputs)).max(initial=0)
        changed = mode != action.mode or (np.abs(best.inputs - action.inputs) > noise).any()
        return Action(
            mode, best.inputs, action.gave_way, action.by_rules, first.broken * int(changed), best.broken
        )

    def _alternatives(self, action: Action, proposal: Proposal, now: Situation) -> Iterator[int]:
        """The other legal modes: the running one, which costs no switch, then the safe one, then the rest."""
        history, scenario = now.history, self._scenario
        automata = [self._automaton(history, now.grid + (t - now.grid[0])) for t in {now.grid[0], now.surely}]
        for mode in dict.fromkeys([history.mode, scenario.controller.safe_mode, *range(automata[0].n_modes)]):
            if mode is not None and mode != action.mode:
                results = (follow(automaton, np.append(mode, proposal.modes[1:])) for automaton in automata)
                if all(modes[0] == mode and set(gave) <= set(action.gave_way) for modes, gave in results):
                    yield mode

    def _automaton(self, history: History, grid: Floats) -> Automaton:
        final = grid[-1] == self._scenario.controller.until
        return resolve_conflicts(self._scenario.rules, history, grid, final=final)[0]

    def _clip(self, mode: int, inputs: Floats, now: Situation) -> Floats:
        return self._planner.clip(mode, inputs, now.parameters) if len(inputs) else inputs
