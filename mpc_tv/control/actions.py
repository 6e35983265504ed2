"""From what a plan or a fallback proposes to an action that keeps the rules and the limits."""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import compress
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.control.action_limits import ActionLimits, Fit
from mpc_tv.control.forecasts import Sources, lay_over
from mpc_tv.planning import Plan, Planner
from mpc_tv.rules import History, JointRules
from mpc_tv.rules.conflicts import objections
from mpc_tv.scenario import Scenario

POLISH = 1e-3  # of the inputs' size: a smaller change only removes what the solver's tolerance left
ROUNDS_PER_BANK = 8  # of the search for a mode that keeps the limits; a limit on a sum takes at most 1

Fitter = Callable[[int], Fit]  # the best inputs for a mode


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
        self._space = scenario.plant.space
        self._stays_can_end = scenario.rules.can_force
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
            mode, gave_way = self._first_move(self._rules_at(now, now.grid[0]), proposal.modes)
        action = Action(mode, self._clip(mode, proposal.inputs, now), gave_way, mode != proposed)
        return self._keep_limits(action, proposal, now) if self._limits.exist else action

    def blocking(self, action: Action, now: Situation) -> tuple[int, ...]:
        """The rules that forbid some other mode now."""
        rules = self._rules_at(now, now.grid[0])
        blocking: set[int] = set()
        for bank, local in enumerate(self._space.decode(action.mode)):
            automaton = rules.automaton([bank], np.full(len(now.grid) - 1, action.mode))
            broken = np.delete(objections(automaton), local, axis=0).any(axis=0)
            blocking |= set(compress(self._scenario.rules.block([bank]).indices, np.ravel(broken)))
        return tuple(sorted(blocking))

    def _first_move(self, rules: JointRules, wish: Ints) -> tuple[int, tuple[int, ...]]:
        modes, gave_way = rules.follow(wish)
        if rules.shares and modes[0] != wish[0]:  # one bank's later wishes may have taken another's budget
            modes, gave_way = rules.follow(np.append(wish[0], np.full(len(wish) - 1, -1)))
        return int(modes[0]), gave_way

    def _keep_limits(self, action: Action, proposal: Proposal, now: Situation) -> Action:
        limits, signals = self._limits, lay_over(self._scenario.signals, now.forecasts)
        conditions = limits.conditions(now.grid[0], now.grid[1], signals, now.parameters)
        if not (first := limits.judge(action.mode, action.inputs, conditions)).broken:
            return action

        def fit(mode: int) -> Fit:
            return limits.fit(mode, self._clip(mode, proposal.inputs, now), conditions)

        mode, best = action.mode, fit(action.mode)
        if best.broken:
            search = self._alternatives if self._space.listed else self._nearby
            for other, found in search(action, proposal, now, fit):
                if found.rank < best.rank:
                    mode, best = other, found
                if not best.broken:
                    break
        noise = POLISH * np.abs(np.append(action.inputs, best.inputs)).max(initial=0)
        changed = mode != action.mode or (np.abs(best.inputs - action.inputs) > noise).any()
        return Action(
            mode, best.inputs, action.gave_way, action.by_rules, first.broken * int(changed), best.broken
        )

    def _alternatives(
        self, action: Action, proposal: Proposal, now: Situation, fit: Fitter
    ) -> Iterator[tuple[int, Fit]]:
        """The other legal modes: the running one, which costs no switch, then the safe one, then the rest."""
        cases = [self._rules_at(now, t) for t in {now.grid[0], now.surely}]
        for mode in dict.fromkeys(
            [now.history.mode, self._scenario.controller.safe_mode, *range(len(self._space))]
        ):
            if mode is not None and mode != action.mode and self._is_legal(mode, action, proposal, cases):
                yield mode, fit(mode)

    def _nearby(
        self, action: Action, proposal: Proposal, now: Situation, fit: Fitter
    ) -> Iterator[tuple[int, Fit]]:
        """The same for several banks: a best-first search, which changes one bank at a time.

        It goes on from the mode of the least excess and, among equals, of the fewest switches. So for a limit
        on a sum, such as the power of all, it heads straight for a legal mode that keeps it, if there is one.
        """
        space, cases = self._space, [self._rules_at(now, t) for t in {now.grid[0], now.surely}]
        options = set.intersection(*(rules.first_moves(action.gave_way) for rules in cases))
        running = -1 if now.history.mode is None else now.history.mode
        waiting: list[tuple[float, int, int, Fit]] = []
        seen, mode = {action.mode}, action.mode
        for _ in range(ROUNDS_PER_BANK * len(space.banks)):
            for bank, local in sorted(options):
                if (other := int(self._scenario.rules.block([bank]).merged(mode, local))) not in seen:
                    seen.add(other)
                    found = fit(other)
                    heappush(waiting, (found.excess, int(space.moves(running, other)), other, found))
            if not waiting:
                return
            *_, other, found = heappop(waiting)
            if not cases[0].shares or self._is_legal(other, action, proposal, cases):
                mode = other
                yield mode, found

    def _is_legal(self, mode: int, action: Action, proposal: Proposal, cases: list[JointRules]) -> bool:
        results = (self._first_move(rules, np.append(mode, proposal.modes[1:])) for rules in cases)
        return all(first == mode and set(gave_way) <= set(action.gave_way) for first, gave_way in results)

    def _rules_at(self, now: Situation, t: float) -> JointRules:
        grid = now.grid + (t - now.grid[0])
        return JointRules(
            self._scenario.rules, now.history, grid, final=grid[-1] == self._scenario.controller.until
        )

    def _clip(self, mode: int, inputs: Floats, now: Situation) -> Floats:
        return self._planner.clip(mode, inputs, now.parameters) if len(inputs) else inputs
