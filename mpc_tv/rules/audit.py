"""Checks a finished sequence against the rules as the manual states them.

On purpose, this shares no logic with the automaton that plans are made under: each is a check on the
other. It takes from a rule only the values that were written.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from mpc_tv.positions import split
from mpc_tv.rules.applied import Applied, Stay
from mpc_tv.rules.catalogue.budgets import Budget, Forbid, MaxSwitches
from mpc_tv.rules.catalogue.totals import Total
from mpc_tv.rules.catalogue.unavailability import Unavailable
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.tolerance import slack

Faults = Iterator[tuple[float, str]]  # when, and why


class Breach(NamedTuple):
    """A rule, by its index, that was broken at time t."""

    rule: int
    t: float
    message: str


def audit(rules: RuleSet, t: ArrayLike, modes: ArrayLike, initial_mode: int | None = None) -> list[Breach]:
    """Every breach, in order of time. `modes` holds N indices and `t` N + 1 times."""
    seen = rules.as_seen(t, modes, initial_mode)
    breaches = [
        Breach(index, when, f"{{{rule.text}}} is broken at t = {when:.12g}: {cause}")
        for index, rule in enumerate(rules)
        for when, cause in _CHECKS[rule.key](rule, seen[rule.context.bank])
    ]
    return sorted(breaches, key=lambda breach: (breach.t, breach.rule))


def _exceeds(more: float, less: float, t: float) -> bool:
    # Twice what a plan may use, so that a different order of sums raises no false alarm.
    return more - less > 2 * slack(min(more, less), t)


def _positions(rule: Rule, mode: int) -> dict[str, str]:
    """By actuator. Plain modes are taken for the positions of one that has no name."""
    context = rule.context
    if not context.space.actuators:
        return {"": context.modes[mode]}
    return context.space.positions(mode) if context.bank is None else context.own.positions[mode]


def _max_switches(rule: MaxSwitches, applied: Applied) -> Faults:
    events = []
    for t, old, new in applied.switches:
        if rule.of:
            events += [t] * ((old in rule.group) != (new in rule.group))
        else:
            before, after = _positions(rule, old), _positions(rule, new)
            events += [t for name in rule.actuators or before if before[name] != after[name]]
    return _over_budget(rule, applied, events)


def _max_starts(rule: Budget, applied: Applied) -> Faults:
    events = [t for t, old, new in applied.switches if old not in rule.group and new in rule.group]
    return _over_budget(rule, applied, events)


def _over_budget(rule: Budget, applied: Applied, events: list[float]) -> Faults:
    if rule.window is not None:
        for earlier, t in zip(events, events[int(rule.limit) :], strict=False):
            if _exceeds(rule.window, t - earlier, t):
                yield t, f"that makes {rule.limit + 1} since t = {earlier:.12g}"
        return
    budgets = applied.budgets(events, rule.periods, rule.limit, rule.carry_over)
    for period, times in groupby(events, rule.periods.number):
        for count, t in enumerate(times, 1):
            if count > budgets[period]:
                yield t, f"that makes {count} where {budgets[period]:.0f} are allowed"


def _forbid(rule: Forbid, applied: Applied) -> Faults:
    def holds(name: str, mode: int) -> bool:
        wanted = split(name) if rule.context.space.actuators else {"": name}
        return wanted.items() <= _positions(rule, mode).items()

    for t, old, new in applied.switches:
        left = any(holds(name, old) and not holds(name, new) for name in rule.of)
        if left and any(holds(name, new) and not holds(name, old) for name in rule.to):
            yield t, "the move was made"


def _too_short(rule: Rule, stays: list[Stay], last: float) -> Faults:
    for start, end, _ in stays:
        if end < last and _exceeds(rule.limit, end - start, end):
            yield end, f"it lasted only {rule.context.clock.describe(end - start)}"


def _too_long(rule: Rule, applied: Applied, *, inside: bool) -> Faults:
    for start, end, is_inside in applied.stays(rule.group):
        if is_inside == inside and _exceeds(end - start, rule.limit, end):
            what = "stay" if inside else "pause"
            yield start + rule.limit, f"the {what} lasted {rule.context.clock.describe(end - start)}"


def _max_total_on(rule: Total, applied: Applied) -> Faults:
    for _, pieces in groupby(applied.pieces(rule.group, rule.periods), lambda piece: piece[0]):
        total = 0.0
        for _, start, end in pieces:
            total += end - start
            if _exceeds(total, rule.limit, end):
                yield max(start, end - (total - rule.limit)), "the time was used up"


def _min_total_on(rule: Total, applied: Applied) -> Faults:
    """The duty is broken at the moment when the rest of its period becomes too short for it."""
    idle = applied.pieces(rule.context.all_modes - rule.group, rule.periods)
    for period, pieces in groupby(idle, lambda piece: piece[0]):
        part, owed = applied.share(rule.limit, rule.periods, period)
        spare = part - owed
        for _, start, end in pieces:
            if end - start - spare > 2 * slack(rule.limit, end):
                yield (
                    start + max(spare, 0),
                    f"too little time is left for {rule.context.clock.describe(owed)}",
                )
                break
            spare -= end - start
    whole_run = applied.end - applied.t[0]
    if (
        not rule.periods.repeat
        and rule.group.issuperset(applied.modes)
        and _exceeds(rule.limit, whole_run, applied.end)
    ):
        yield applied.t[0], "the run is too short for it"


def _unavailable(rule: Unavailable, applied: Applied) -> Faults:
    for start, end, inside in applied.stays(rule.group):
        for shut, reopened in rule.times.spans(start, end) if inside else ():
            first, last = max(start, shut), min(end, reopened)
            scale = rule.context.step or min(reopened - shut, rule.reach or math.inf)
            if last - first > 2 * slack(scale, last):
                yield first, f"it ran until t = {last:.12g}"


_CHECKS: dict[str, Callable[[Any, Applied], Faults]] = {
    "max_switches": _max_switches,
    "max_starts": _max_starts,
    "forbid": _forbid,
    "min_on": lambda rule, applied: _too_short(rule, applied.runs(rule.group), applied.t[-1]),
    "min_off": lambda rule, applied: _too_short(rule, applied.pauses(rule.group), applied.t[-1]),
    "max_on": lambda rule, applied: _too_long(rule, applied, inside=True),
    "max_off": lambda rule, applied: _too_long(rule, applied, inside=False),
    "max_total_on": _max_total_on,
    "min_total_on": _min_total_on,
    "unavailable": _unavailable,
}
