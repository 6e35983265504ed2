"""Turning a plan, or the lack of one, into a move that keeps the rules."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.control.engine import Engine
from mpc_tv.planning import Plan
from mpc_tv.rules import History, follow, resolve_conflicts
from mpc_tv.scenario import Scenario


class Wish(NamedTuple):
    modes: Ints  # for each interval of the grid
    inputs: Floats  # for the first
    words: str = ""  # what a fallback does, for the decision's message
    plan: Plan | None = None  # if it was made for this step


class Action(NamedTuple):
    mode: int
    inputs: Floats
    gave_way: tuple[int, ...]


def planned(plan: Plan, words: str = "") -> Wish:
    return Wish(plan.mode_indices, plan.inputs[0], words, plan)


def fall_back(
    scenario: Scenario, grid: Floats, last: Plan | None, rescue: Callable[[], Plan | None], held: Wish
) -> Wish:
    middles = (grid[:-1] + grid[1:]) / 2  # a call that comes a little early still gets its own interval
    if last is not None and last.t[0] <= middles[0] < last.t[-1]:
        index = np.searchsorted(last.t[:-1], middles, side="right") - 1
        return Wish(last.mode_indices[index], last.inputs[index[0]], "following the last plan")
    settings = scenario.controller
    if settings.safe_mode is not None:
        return Wish(np.full(len(middles), settings.safe_mode), settings.safe_inputs, "using the safe mode")
    if (plan := rescue()) is not None:
        return planned(plan, "planned without the solver")
    return held


def hold(scenario: Scenario, grid: Floats, mode: int | None, inputs: Floats | None) -> Wish:
    inputs = scenario.controller.safe_inputs if inputs is None else inputs
    return Wish(np.full(len(grid) - 1, mode or 0), inputs, "holding the mode")


def make_legal(wish: Wish, engine: Engine, history: History, grid: Floats, parameters: Floats) -> Action:
    """Every move passes through here, whoever proposed it."""
    mode, scenario = int(wish.modes[0]), engine.scenario
    gave_way: tuple[int, ...] = ()
    if mode != history.mode or engine.stays_can_end:  # else no rule can object, and most steps are such
        automaton, _ = resolve_conflicts(
            scenario.rules, history, grid, final=grid[-1] == scenario.controller.until
        )
        modes, gave_way = follow(automaton, wish.modes)
        mode = int(modes[0])
    inputs = engine.planner.clip(mode, wish.inputs, parameters) if len(wish.inputs) else wish.inputs
    return Action(mode, inputs, gave_way)
