"""The planner's entry: no checks on the arguments, and always a plan."""

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rounding.amdr import amdr
from mpc_tv.rounding.exact import WORK_LIMIT, ExactSearch
from mpc_tv.rounding.greedy import sur
from mpc_tv.rounding.problem import Problem
from mpc_tv.rounding.sequences import deviation
from mpc_tv.rules import Automaton, follow
from mpc_tv.rules.conflicts import longest_start

_WORK_PER_INTERVAL = 10_000  # a control step cannot wait as long as a person can


def round_plan(
    alpha: Floats, dt: Floats, automaton: Automaton, method: str = "amdr", max_switches: int | None = None
) -> Ints:
    """Legal whenever the automaton admits a plan. `max_switches` is one more cap; the rules overrule it."""
    problem = Problem.of(alpha, dt)
    capped = automaton if max_switches is None else automaton.capped(max(max_switches, 0))
    plan = _first_plan(problem, capped, method)
    if plan is None:
        lazy, _ = follow(automaton, np.full(len(dt), -1))
        capped = automaton.capped(automaton.switches(lazy))
        if (plan := _first_plan(problem, capped, method)) is None:
            return lazy
    if method == "exact":
        search = ExactSearch(problem, capped, min(_WORK_PER_INTERVAL * len(dt), WORK_LIMIT))
        plan, _ = search.improve(plan, deviation(alpha, dt, plan))
    return plan


def _first_plan(problem: Problem, automaton: Automaton, method: str) -> Ints | None:
    if method != "sur":
        return amdr(problem, automaton)
    plan = longest_start(automaton, sur(problem))
    return plan if len(plan) == len(problem.dt) else None
