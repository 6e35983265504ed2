"""The methods of `round_controls`, on arguments that have been checked."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.rounding.amdr import amdr, mdr, selections
from mpc_tv.rounding.blocks import deviation_bound, switch_bound
from mpc_tv.rounding.bounds import algorithm_4
from mpc_tv.rounding.exact import FOUND, NONE, ExactSearch
from mpc_tv.rounding.greedy import LARGEST_GAMMA
from mpc_tv.rounding.problem import Problem
from mpc_tv.rounding.sequences import count_switches, deviation, shift_earlier
from mpc_tv.rules import Automaton, RuleSet, allowance
from mpc_tv.rules.conflicts import longest_start, make_room


class RoundedPlan(NamedTuple):
    """What a method found, and what it proved."""

    plan: Ints
    lower_bound: float = 0.0  # what the method itself proved about the deviation
    switch_bound: int = 0  # and about the switches
    cheapest: bool = False  # and about the switching cost


@dataclass(frozen=True)
class Rounder:
    """One rounding problem with its rules and options; it has a method for each way to solve it."""

    alpha: Floats
    problem: Problem
    rules: RuleSet
    automaton: Automaton  # with the cap
    cap: int | None
    first: int  # the prescribed first mode, or -1
    selection: str
    work_limit: int

    def deviation(self, plan: Ints) -> float:
        return deviation(self.alpha, self.problem.dt, plan)

    def switches(self, plan: Ints) -> int:
        return count_switches(plan, self.automaton.previous)

    def lower_bound(self, reached: float) -> float:
        budget = len(self.alpha) if self.cap is None else self.cap
        if self.automaton.events.any():
            budget = int(allowance(self.automaton)[-1])
        return deviation_bound(self.problem, budget, reached, self.automaton.previous, self.first)

    def switch_bound(self, threshold: float) -> float:
        return switch_bound(self.problem, threshold + self.problem.noise, self.automaton.previous, self.first)

    def amdr(self) -> RoundedPlan:
        plan = amdr(self.problem, self.automaton, self.selection)
        if plan is None:
            raise self._impossible()
        return RoundedPlan(plan)

    def exact(self) -> RoundedPlan:
        plan = self.amdr().plan
        high = self.deviation(plan)
        low = self.lower_bound(high)
        if low < high:
            plan, low = ExactSearch(self.problem, self.automaton, self.work_limit).improve(plan, high, low)
        return RoundedPlan(plan, low)

    def mdr(self, threshold: float) -> RoundedPlan:
        """Of the runs from each first mode: the fewest switches within the threshold, else the nearest."""
        start = self.first if self.first >= 0 else self.automaton.previous
        runs = [
            mdr(self.problem, self.automaton, threshold, first, rule)
            for first in ([start] if start >= 0 else range(self.automaton.n_modes))
            for rule in selections(self.problem, self.selection)
        ]
        plans = [plan for plan in runs if plan is not None] or [self.amdr().plan]

        def rank(plan: Ints) -> tuple[float, int, float]:
            theta = self.deviation(plan)
            return max(theta, threshold + 2 * self.problem.noise), self.switches(plan), theta

        return RoundedPlan(min(plans, key=rank))

    def algorithm_4(self) -> RoundedPlan:
        if self.automaton.n_modes != 2 or not self.cap or self.automaton.previous >= 0:
            raise ArgumentError("algorithm4 is for two modes, max_switches of 1 or more, and no history")
        threshold, first = algorithm_4(self.problem, self.automaton.t, self.cap)
        plan = mdr(self.problem, self.automaton, threshold, first, LARGEST_GAMMA)
        assert plan is not None  # with no rules, staying is always legal
        return RoundedPlan(plan)

    def fewest_switches(self, threshold: float, *, exact: bool) -> RoundedPlan:
        """Definition 8. MDR answers unless that is not proved best and `exact` is set, or it misses."""
        plan, limit = self.mdr(threshold).plan, threshold + 2 * self.problem.noise
        bound = self.switch_bound(threshold)
        within = self.deviation(plan) <= limit
        if within and (not exact or self.switches(plan) == bound):
            return RoundedPlan(plan)
        most = self.switches(plan) - 1 if within else len(plan) if self.cap is None else self.cap
        result = ExactSearch(self.problem, self.automaton.capped(most), self.work_limit).within(limit)
        if result.verdict == FOUND:
            return RoundedPlan(result.plan, switch_bound=self.switches(result.plan))
        if within:
            return RoundedPlan(plan, switch_bound=self.switches(plan) if result.verdict == NONE else 0)
        nearest = self.amdr().plan
        if self.deviation(nearest) <= limit:
            return RoundedPlan(nearest)
        verdict = "stays" if result.verdict == NONE or bound > most else "found within work_limit stays"
        raise ArgumentError(
            f"no plan {verdict} within a deviation of {threshold:g}; AMDR reaches {self.deviation(nearest):g}"
        )

    def cheapest(self, threshold: float, costs: Floats) -> RoundedPlan:
        """The least switching cost within the threshold or, at the work limit, a plan with few switches."""
        search = ExactSearch(self.problem, self.automaton, self.work_limit, costs)
        result = search.within(threshold + 2 * self.problem.noise)
        if result.verdict == FOUND:
            return RoundedPlan(result.plan, cheapest=True)
        return self.fewest_switches(threshold, exact=False)

    def shifted(self, plan: Ints) -> Ints:
        """Section 8.4; a switch that a rule holds back comes as soon as it may."""
        intervals = int((self.deviation(plan) + self.problem.noise) / self.problem.dt.max())
        moved = longest_start(self.automaton, shift_earlier(plan, intervals))
        return moved if len(moved) == len(plan) else plan

    def _impossible(self) -> ArgumentError:
        free = self.automaton.capped(math.inf)
        relaxed, _ = make_room(free)
        if len(relaxed.waived):
            j, r = np.argwhere(relaxed.waived)[0]
            cause = f"{{{self.rules[r].text}}} has to give way by t = {free.t[j]:g}"
        elif relaxed.step != free.step:
            cause = "every plan ends in a dead end after the grid's end"
        else:
            cause = f"they take more than max_switches={self.cap}"
        return ArgumentError(f"found no plan that keeps all rules: {cause}")
