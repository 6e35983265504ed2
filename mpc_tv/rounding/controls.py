"""`round_controls`: relaxed weights from any source, rounded under switching rules."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Floats, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.rounding import arguments as check
from mpc_tv.rounding.amdr import SELECTIONS
from mpc_tv.rounding.exact import WORK_LIMIT
from mpc_tv.rounding.greedy import sur
from mpc_tv.rounding.methods import RoundedPlan, Rounder
from mpc_tv.rounding.problem import Problem, in_ticks
from mpc_tv.rounding.sequences import move_costs, switching_cost
from mpc_tv.rules import RuleSet, parse_rules
from mpc_tv.rules.catalogue.unavailability import SingleSpan, Unavailable
from mpc_tv.rules.written import mode_index

FORMAT = 1  # of a stored result

# What each method can honour. Anything else is refused, never ignored.
METHODS = {
    "amdr": {"max_switches", "rules", "first_mode", "max_deviation"},
    "exact": {"max_switches", "rules", "first_mode", "max_deviation", "start_costs", "stop_costs"},
    "mdr": {"max_switches", "rules", "first_mode", "threshold"},
    "algorithm4": {"max_switches"},
    "sur": set(),
}


@dataclass(frozen=True, eq=False)
class Rounding:
    """What `round_controls` returns: a plan, and what is proved about it."""

    modes: Ints  # for each of the N intervals, the index of its mode
    deviation: float  # θ, in units of time
    switches: int  # a change from the history's last mode counts
    lower_bound: float  # proved: no plan that keeps the rules and the budget has a smaller deviation
    switch_bound: int  # proved: no plan within `max_deviation`, or else this deviation, has fewer switches
    optimal: bool  # proved: the deviation is the smallest or, with `max_deviation`, the switches or costs
    method: str
    mode_names: tuple[str, ...]
    t: Floats = field(repr=False)
    switching_cost: float | None = None  # None if no costs were given

    @property
    def weights(self) -> Floats:
        """(N, modes) of 0 and 1."""
        return np.eye(len(self.mode_names))[self.modes]

    @property
    def schedule(self) -> list[tuple[float, str]]:
        """(time, mode) at the start and at each switch: the form that `history` takes."""
        starts = np.flatnonzero(np.diff(self.modes, prepend=-1))
        return [(float(self.t[j]), self.mode_names[self.modes[j]]) for j in starts]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, for JSON."""
        return {
            "format": FORMAT,
            "modes": self.modes.tolist(),
            "deviation": self.deviation,
            "switches": self.switches,
            "lower_bound": self.lower_bound,
            "switch_bound": self.switch_bound,
            "optimal": self.optimal,
            "method": self.method,
            "mode_names": list(self.mode_names),
            "t": self.t.tolist(),
            **({} if self.switching_cost is None else {"switching_cost": self.switching_cost}),
        }


def round_controls(
    alpha: ArrayLike,
    t: ArrayLike,
    *,
    max_switches: int | None = None,
    method: str = "amdr",
    rules: Iterable[Mapping[str, Any]] | None = None,
    history: int | str | Iterable[tuple[float, int | str]] | None = None,
    modes: Sequence[str] | None = None,
    max_deviation: float | None = None,
    threshold: float | None = None,
    selection: str = "both",
    first_mode: int | str | None = None,
    shift: bool = False,
    final: bool = True,
    work_limit: int = WORK_LIMIT,
    time_unit: str | None = None,
    start: datetime | None = None,
    start_costs: ArrayLike | Mapping[Any, float] | None = None,
    stop_costs: ArrayLike | Mapping[Any, float] | None = None,
) -> Rounding:
    """Choose one mode per interval, so that each mode's running time follows its relaxed weight.

    Args:
        alpha: (N, modes) weights whose rows sum to 1. A single column is the weight of mode 1 against 0.
        t: the N + 1 points of the grid, even or not.
        max_switches: the most switches in the result, a change from the history's last mode included.
        method: "amdr", "exact", "mdr" (at `threshold`), "algorithm4" or "sur".
        rules: as in a scenario, such as `{"min_on": 0.3, "of": 1}`; `per: horizon` spans the grid.
        history: the mode that has been on for long, or (time, mode) pairs up to t[0].
        modes: names for the columns, for use in rules and history.
        max_deviation: find the fewest switches within this deviation, not the least deviation.
        threshold: the deviation at which "mdr" switches.
        selection: which mode MDR switches to: "gamma", "next-forced", or the better of "both".
        first_mode: prescribes the mode of the first interval.
        shift: move the result earlier by its deviation, against MDR's habit of switching late.
        final: False if the plant goes on after the grid, so that the plan must not end in a dead end.
        work_limit: the most partial plans that "exact" extends before it settles for its best.
        time_unit: of `t`, from "us" to "d", for rules that say "15 min" or "22:00".
        start: the calendar time of t = 0, whose zone daily clock times follow.
        start_costs, stop_costs: of entering and of leaving each mode, as a list or by name. With them,
            "exact" finds the least switching cost within `max_deviation`.

    Raises:
        ArgumentError: an argument is wrong, or no plan keeps the rules.
    """
    weights = check.check_weights(alpha)
    grid = check.check_grid(t, len(weights))
    names = check.check_names(modes, weights.shape[1])
    clock = check.check_clock(time_unit, start)
    past = check.check_history(history, names, grid[0])
    run = (-math.inf if past.past.spent else min([grid[0], *past.times]), grid[-1] if final else math.inf)
    rule_set = parse_rules(_listed(rules), names, clock, horizon=float(grid[-1] - grid[0]), run=run)
    prices = {"start_costs": start_costs, "stop_costs": stop_costs}
    options = {"max_switches": max_switches, "first_mode": first_mode, "threshold": threshold, **prices}
    _check_method(method, {**options, "rules": len(rule_set) or None, "max_deviation": max_deviation})
    check.check_choice("selection", selection, SELECTIONS)
    if max_deviation is not None:
        max_deviation = check.check_positive("max_deviation", max_deviation)
        if shift:
            raise ArgumentError("shift changes the deviation, so it cannot go with max_deviation")
    costs = None
    if start_costs is not None or stop_costs is not None:
        if max_deviation is None:
            raise ArgumentError("switching costs need max_deviation: without it, never switching is cheapest")
        costs = move_costs(*(check.check_costs(name, value, names) for name, value in prices.items()))
    cap = None if max_switches is None else check.check_count("max_switches", max_switches)
    first = -1 if first_mode is None else mode_index(first_mode, names)
    rule_set = _starting_with(rule_set, first, grid)
    automaton = rule_set.automaton(past, grid, final=final, excerpt=True)
    ticks, tick = in_ticks(grid)
    rounder = Rounder(
        weights,
        Problem.of(weights, ticks.astype(float) * tick),
        rule_set,
        automaton if cap is None else automaton.capped(cap),
        cap,
        first,
        selection,
        check.check_count("work_limit", work_limit),
    )
    outcome = _round(rounder, method, threshold, max_deviation, costs)
    if shift:
        outcome = outcome._replace(plan=rounder.shifted(outcome.plan))
    return _result(rounder, outcome, method, max_deviation, costs)


def _listed(rules: object) -> Iterable[object]:
    if rules is None:
        return ()
    return rules if isinstance(rules, Iterable) and not isinstance(rules, Mapping | str) else [rules]


def _check_method(method: str, options: Mapping[str, object]) -> None:
    check.check_choice("method", method, METHODS)
    for name, value in options.items():
        if value is not None and name not in METHODS[method]:
            able = " or ".join(other for other, names in METHODS.items() if name in names)
            raise ArgumentError(f"method {method} cannot honour {name}: use {able}")
    if method == "mdr" and options["threshold"] is None:
        raise ArgumentError("method mdr needs a threshold; amdr finds one for a budget")


def _starting_with(rules: RuleSet, first: int, grid: Floats) -> RuleSet:
    """To prescribe the first mode is to make the others unavailable in the first interval."""
    if first < 0:
        return rules
    rule = Unavailable(
        context=rules.context,
        text=f"first_mode: {rules.modes[first]}",
        of=tuple(name for name in rules.modes if name != rules.modes[first]),
        times=SingleSpan(*grid[:2]),
    )
    return replace(rules, rules=(*rules, rule))


def _round(
    rounder: Rounder, method: str, threshold: float | None, max_deviation: float | None, costs: Floats | None
) -> RoundedPlan:
    if max_deviation is not None and costs is not None:
        return rounder.cheapest(max_deviation, costs)
    if max_deviation is not None:
        return rounder.fewest_switches(max_deviation, exact=method == "exact")
    if method == "mdr":
        return rounder.mdr(check.check_positive("threshold", threshold))
    if method == "sur":
        return RoundedPlan(sur(rounder.problem))
    return {"amdr": rounder.amdr, "exact": rounder.exact, "algorithm4": rounder.algorithm_4}[method]()


def _result(
    rounder: Rounder, outcome: RoundedPlan, method: str, max_deviation: float | None, costs: Floats | None
) -> Rounding:
    theta, switches = rounder.deviation(outcome.plan), rounder.switches(outcome.plan)
    lower = outcome.lower_bound or rounder.lower_bound(theta)
    if theta - lower <= 4 * rounder.problem.noise:
        lower = theta
    fewest = int(min(max(outcome.switch_bound, rounder.switch_bound(max_deviation or theta)), switches))
    optimal = lower == theta if max_deviation is None else fewest == switches
    cost = None
    if costs is not None:
        cost, optimal = switching_cost(costs, outcome.plan, rounder.automaton.previous), outcome.cheapest
    names, t = tuple(rounder.rules.modes), rounder.automaton.t
    return Rounding(outcome.plan, theta, switches, lower, fewest, optimal, method, names, t, cost)
