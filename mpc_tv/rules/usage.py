"""How much of each rule a finished sequence used, for plots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Floats
from mpc_tv.rules.audit import Applied, allowances
from mpc_tv.rules.rule import BUDGETS, Rule
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.tolerance import period_of, slack


class Usage(NamedTuple):
    """used[j] and limit[j] hold from t[j] to t[j + 1]; the last value is repeated to close the curve."""

    label: str
    t: Floats
    used: Floats  # for a minimum time: the length of the stay, NaN where the rule does not apply
    limit: Floats
    upper: bool  # False for a minimum
    unit: str


def usage(rules: RuleSet, t: ArrayLike, modes: ArrayLike, initial_mode: int | None = None) -> list[Usage]:
    applied = Applied(t, modes, initial_mode)
    grid = np.array(applied.t)
    curves = []
    for rule in rules:
        used, limit = _curve(rule, applied, grid)
        unit = {
            "max_switches": "switches",
            "max_starts": "starts",
            "forbid": "moves",
            "unavailable": "in use",
        }
        used, limit = (np.append(x, x[-1] if len(x) else 0.0) for x in (used, limit))
        upper = not rule.key.startswith("min")
        curves.append(Usage(rule.text, grid, used, limit, upper, unit.get(rule.key, rules.clock.unit or "")))
    return curves


def _curve(rule: Rule, applied: Applied, grid: Floats) -> tuple[Floats, Floats]:
    starts, ends = grid[:-1], grid[1:]
    limit = np.full(len(starts), float(rule.limit))
    if rule.key in (*BUDGETS, "forbid"):
        return _counts(rule, applied, starts)
    inside = np.isin(applied.modes, list(rule.group or ()))
    if rule.closure is not None:
        limit[:] = 1
        for shut, reopened in rule.closure.spans(grid[0], grid[-1]):
            limit[np.minimum(ends, reopened) - np.maximum(starts, shut) > slack(reopened - shut, shut)] = 0
        return inside.astype(np.float64), limit
    if rule.key == "max_total_on":
        total = np.append(0.0, np.cumsum(inside * np.diff(grid)))
        borders = [period_of(t, rule.period) * rule.period if rule.reach else grid[0] for t in starts]
        until = np.minimum(ends, np.add(borders, rule.period))
        return np.interp(until, grid, total) - np.interp(borders, grid, total), limit
    if rule.key == "max_on":
        since = np.maximum.accumulate(np.where(inside, grid[0], ends))
        return ends - since, limit
    used = np.full(len(starts), np.nan)
    for start, end, _ in applied.timed_stays(rule):
        if end < grid[-1] or end - start >= rule.limit:  # the run's end may cut a stay short
            used[np.searchsorted(grid, start) : np.searchsorted(grid, end)] = end - start
    return used, limit


def _counts(rule: Rule, applied: Applied, starts: Floats) -> tuple[Floats, Floats]:
    events = applied.events(rule)
    made = np.searchsorted(events, starts, side="right").astype(np.float64)
    if rule.window is not None:
        gone = np.searchsorted(events, [t - rule.window + 2 * slack(rule.window, t) for t in starts], "right")
        return made - gone, np.full(len(starts), float(rule.limit))
    periods = [period_of(t, rule.period) for t in starts]
    budgets = allowances(rule, applied.t[0], applied.t[-1], events)
    gone = np.searchsorted([period_of(t, rule.period) for t in events], periods)
    return made - gone, np.array([budgets[period] for period in periods])
