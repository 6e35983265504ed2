"""Checks a finished sequence against the rules as the manual states them.

On purpose, this shares no logic with the limits that plans are made under: each is a check on the other.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.errors import ArgumentError
from mpc_tv.rules.rule import BUDGETS, Rule
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.tolerance import period_of, slack

Faults = Iterator[tuple[float, str]]


class Breach(NamedTuple):
    rule: int
    t: float
    message: str


class Stay(NamedTuple):
    start: float
    end: float
    inside: bool


class Applied:
    """A sequence of modes, read as switches and stays."""

    def __init__(self, t: ArrayLike, modes: ArrayLike, initial_mode: int | None) -> None:
        self.t: list[float] = np.asarray(t, np.float64).tolist()
        self.modes: list[int] = np.asarray(modes, np.int64).tolist()
        if len(self.t) != len(self.modes) + 1:
            raise ArgumentError(
                f"{len(self.modes)} modes need {len(self.modes) + 1} times, not {len(self.t)}"
            )
        self.initial = None if initial_mode is None or initial_mode < 0 else initial_mode
        moves = zip(self.t, [self.initial, *self.modes], self.modes, strict=False)
        self.switches = [(t, old, new) for t, old, new in moves if old is not None and old != new]

    def events(self, rule: Rule) -> list[float]:
        """The times of the switches that a budget counts, or that are forbidden."""
        group = rule.group
        if group is None:
            return [t for t, _, _ in self.switches]
        if rule.key == "forbid":
            return [t for t, old, new in self.switches if old in group and new in rule.target]
        if rule.key == "max_starts":
            return [t for t, old, new in self.switches if old not in group and new in group]
        return [t for t, old, new in self.switches if (old in group) != (new in group)]

    def stays(self, rule: Rule) -> list[Stay]:
        stays, j = [], 0
        for inside, run in groupby(mode in (rule.group or ()) for mode in self.modes):
            length = len(list(run))
            stays.append(Stay(self.t[j], self.t[j + length], inside))
            j += length
        return stays

    def timed_stays(self, rule: Rule) -> list[Stay]:
        """The stays to which a minimum time applies."""
        stays = self.stays(rule)
        was_inside = self.initial in (rule.group or ())
        if rule.key == "min_on":
            return [stay for k, stay in enumerate(stays) if stay.inside and (k or not was_inside)]
        return [stay for k, stay in enumerate(stays) if not stay.inside and (k or was_inside)]

    def pieces(self, rule: Rule) -> Iterator[tuple[float, float, float]]:
        """The stays inside, cut at the borders of the rule's periods: (period, start, end)."""
        for start, end, inside in self.stays(rule):
            period = period_of(start, rule.period)
            while inside and start < end:
                stop = min(end, (period + 1) * rule.period)
                yield period, start, stop
                period, start = period + 1, stop


def audit(rules: RuleSet, t: ArrayLike, modes: ArrayLike, initial_mode: int | None = None) -> list[Breach]:
    """Every breach, in order of time. `modes` holds N indices and `t` N + 1 times."""
    applied = Applied(t, modes, initial_mode)
    breaches = [
        Breach(index, when, f"{{{rule.text}}} is broken at t = {when:.12g}: {cause}")
        for index, rule in enumerate(rules)
        for when, cause in _faults(rule, applied, rules)
    ]
    return sorted(breaches, key=lambda breach: (breach.t, breach.rule))


def allowances(rule: Rule, start: float, end: float, events: Sequence[float]) -> dict[float, float]:
    """For each fixed period from `start` to `end`: the budget, with what was carried into it."""
    used = Counter(period_of(t, rule.period) for t in events)
    budgets, carried = {}, 0.0
    for period in range(int(period_of(start, rule.period)), int(period_of(end, rule.period)) + 1):
        budgets[float(period)] = rule.limit + carried
        carried = min(max(budgets[period] - used[period], 0), rule.carry_over)
    return budgets


def _exceeds(more: float, less: float, t: float) -> bool:
    # Twice what a plan may use, so that a different order of sums raises no false alarm.
    return more - less > 2 * slack(min(more, less), t)


def _faults(rule: Rule, applied: Applied, rules: RuleSet) -> Faults:
    say = rules.clock.describe
    if rule.key in BUDGETS:
        yield from _fixed(rule, applied) if rule.window is None else _sliding(rule, rule.window, applied)
    elif rule.key == "forbid":
        yield from ((t, "the move was made") for t in applied.events(rule))
    elif rule.key in ("min_on", "min_off"):
        for start, end, _ in applied.timed_stays(rule):
            if end < applied.t[-1] and _exceeds(rule.limit, end - start, end):
                yield end, f"it lasted only {say(end - start)}"
    elif rule.key == "max_on":
        for start, end, inside in applied.stays(rule):
            if inside and _exceeds(end - start, rule.limit, end):
                yield start + rule.limit, f"the stay lasted {say(end - start)}"
    elif rule.key == "max_total_on":
        yield from _total(rule, applied)
    else:
        yield from _unavailable(rule, applied, rules.step)


def _sliding(rule: Rule, window: float, applied: Applied) -> Faults:
    events, limit = applied.events(rule), int(rule.limit)
    for earlier, t in zip(events, events[limit:], strict=False):
        if _exceeds(window, t - earlier, t):
            yield t, f"that makes {limit + 1} since t = {earlier:.12g}"


def _fixed(rule: Rule, applied: Applied) -> Faults:
    events = applied.events(rule)
    budgets = allowances(rule, applied.t[0], applied.t[-1], events)
    for period, times in groupby(events, lambda t: period_of(t, rule.period)):
        for count, t in enumerate(times, 1):
            if count > budgets[period]:
                yield t, f"that makes {count} where {budgets[period]:.0f} are allowed"


def _total(rule: Rule, applied: Applied) -> Faults:
    for _, pieces in groupby(applied.pieces(rule), lambda piece: piece[0]):
        total = 0.0
        for _, start, end in pieces:
            total += end - start
            if _exceeds(total, rule.limit, end):
                yield max(start, end - (total - rule.limit)), "the time was used up"


def _unavailable(rule: Rule, applied: Applied, step: float | None) -> Faults:
    for start, end, inside in applied.stays(rule):
        for shut, reopened in rule.closure.spans(start, end) if inside and rule.closure else ():
            first, last = max(start, shut), min(end, reopened)
            if last - first > 2 * slack(step or min(reopened - shut, rule.reach or math.inf), last):
                yield first, f"it ran until t = {last:.12g}"
