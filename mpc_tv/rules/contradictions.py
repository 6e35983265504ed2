"""Rules that cannot all be meant: together they stop the plant, or shut out a mode that they regulate."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import permutations

from mpc_tv.clock import Clock
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.unavailability import DAY, Daily, Once
from mpc_tv.rules.wording import whole_steps

Found = Iterator[tuple[int, str]]
Rules = Mapping[int, Rule]
_MARGIN = 1 + 1e-9


def contradictions(rules: Rules, n_modes: int, clock: Clock, step: float | None) -> Found:
    """For each contradiction: the last rule that takes part in it, and the cause."""
    if not rules:
        return
    modes = frozenset(range(n_modes))
    yield from _shorter_than_a_step(rules, clock, step)
    yield from _stays_that_do_not_fit(rules, modes, step)
    yield from _no_way_out(rules, modes)
    yield from _too_few_switches(rules, modes, step)
    yield from _too_little_time(rules, modes)
    yield from _nothing_available(rules, modes)


def _of(rules: Rules, *keys: str) -> dict[int, Rule]:
    return {index: rule for index, rule in rules.items() if rule.key in keys}


def _group(rule: Rule) -> frozenset[int]:
    return rule.group or frozenset()


def _covered(rules: Iterable[Rule]) -> frozenset[int]:
    return frozenset().union(*map(_group, rules))


def _clash(rules: Rules, cause: str) -> tuple[int, str]:
    texts = " and ".join(f"{{{rules[index].text}}}" for index in sorted(rules))
    return max(rules), f"{texts} contradict each other: {cause}"


def _usable(duration: float, step: float | None) -> float:
    return duration if step is None else whole_steps(duration, step, up=False) * step


def _shorter_than_a_step(rules: Rules, clock: Clock, step: float | None) -> Found:
    for index, rule in _of(rules, "max_on", "max_total_on").items():
        if step is not None and rule.limit > 0 and _usable(rule.limit, step) == 0:
            yield index, f"this is less than one step of {clock.describe(step)}, so the mode could never run"


def _longest_stay(rule: Rule) -> float:
    if isinstance(daily := rule.closure, Daily):
        return (1 - (daily.end - daily.start) / DAY) * daily.cycle
    limited = rule.key == "max_on" or (rule.key == "max_total_on" and 0 < rule.limit < rule.period)
    return rule.limit if limited else math.inf


def _stays_that_do_not_fit(rules: Rules, modes: frozenset[int], step: float | None) -> Found:
    for (i, lower), (k, upper) in permutations(rules.items(), 2):
        if lower.key not in ("min_on", "min_off") or (longest := _longest_stay(upper)) == math.inf:
            continue
        held = _group(lower) if lower.key == "min_on" else modes - _group(lower)
        if held <= _group(upper) and lower.limit > _usable(longest, step) * _MARGIN:
            steps = " of whole steps" if lower.limit <= longest else ""
            yield _clash({i: lower, k: upper}, f"no stay{steps} is both long and short enough")


def _no_way_out(rules: Rules, modes: frozenset[int]) -> Found:
    for index, rule in _of(rules, "max_on").items():
        inside = _group(rule)
        exits = {(a, b) for a in inside for b in modes - inside}
        bans = {i: ban for i, ban in _of(rules, "forbid").items() if _group(ban) & inside}
        if exits <= {(a, b) for ban in bans.values() for a in _group(ban) for b in ban.target}:
            yield _clash({index: rule, **bans}, "the stay must end, but every way out is forbidden")


def _too_few_switches(rules: Rules, modes: frozenset[int], step: float | None) -> Found:
    stays = _of(rules, "max_on")
    if _covered(stays.values()) != modes:
        return
    longest = max(min(_usable(r.limit, step) for r in stays.values() if m in _group(r)) for m in modes)
    for index, rule in _of(rules, "max_switches").items():
        if rule.group is None and rule.limit * longest * _MARGIN < rule.reach:
            yield _clash({index: rule, **stays}, "ending every stay in time takes more switches")


def _too_little_time(rules: Rules, modes: frozenset[int]) -> Found:
    totals = {i: rule for i, rule in _of(rules, "max_total_on").items() if rule.period < math.inf}
    share = sum(rule.limit / rule.period for rule in totals.values())
    if _covered(totals.values()) == modes and share * _MARGIN < 1:
        yield _clash(totals, "the times of all modes together do not fill a period")


def _nothing_available(rules: Rules, modes: frozenset[int]) -> Found:
    closures = {index: rule.closure for index, rule in rules.items() if rule.closure is not None}
    # If all modes are ever closed together, they are so just after one of the spans begins.
    starts = [0.0, *(closure.start for closure in closures.values() if isinstance(closure, Once))]
    spans = [(i, span) for i, closure in closures.items() for t in starts for span in closure.spans(t, t)]
    for _, (t, until) in spans:
        t += 1e-6 * (until - t)
        closed = {i: rules[i] for i, (start, end) in spans if start <= t < end}
        if _covered(closed.values()) == modes:
            yield _clash(closed, "at times no mode is available")
            return
