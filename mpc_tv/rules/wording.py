"""Rules in words."""

import math
from collections.abc import Iterable, Mapping, Sequence

from mpc_tv.clock import Clock
from mpc_tv.rules.rule import BUDGETS, Rule
from mpc_tv.rules.unavailability import DAY, Closure, Daily


def as_written(spec: Mapping[object, object]) -> str:
    return ", ".join(f"{key}: {_flow(value)}" for key, value in spec.items())


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{as_written(value)}}}"
    if isinstance(value, list | tuple | set | frozenset):
        return f"[{', '.join(map(_flow, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def whole_steps(duration: float, step: float, *, up: bool) -> int:
    steps = min(duration / step, 1e18)
    return math.ceil(steps * (1 - 1e-9)) if up else math.floor(steps * (1 + 1e-9))


def meaning(rule: Rule, modes: Sequence[str], clock: Clock, step: float | None) -> str:
    who = _names(rule.group or (), modes)
    if rule.key in BUDGETS:
        return _budget(rule, who, clock)
    if rule.key == "forbid":
        return f"never straight from {who} to {_names(rule.target, modes)}"
    if rule.closure is not None:
        return f"never in {who} {_when(rule.closure, clock)}"
    time = _on_grid(rule.limit, clock, step, up=rule.key.startswith("min"))
    return {
        "min_on": f"each stay in {who} lasts at least {time}",
        "min_off": f"after leaving {who}, at least {time} before the next start",
        "max_on": f"each stay in {who} lasts at most {time}",
        "max_total_on": f"at most {time} in {who} {_within(rule, clock)}",
    }[rule.key]


def _names(group: Iterable[int], modes: Sequence[str]) -> str:
    return " or ".join(repr(modes[mode]) for mode in sorted(group))


def _budget(rule: Rule, who: str, clock: Clock) -> str:
    one = rule.limit == 1
    if rule.key == "max_starts":
        what = f"{'start' if one else 'starts'} of {who}"
    else:
        what = ("switch" if one else "switches") + (f" into or out of {who}" if who else "")
    carried = f", plus up to {rule.carry_over} left over from the period before" if rule.carry_over else ""
    return f"at most {rule.limit:.0f} {what} {_within(rule, clock)}{carried}"


def _within(rule: Rule, clock: Clock) -> str:
    if rule.window is not None:
        return f"in any window of {clock.describe(rule.window)}"
    if rule.period == math.inf:
        return "in the whole run"
    return f"in each period of {clock.describe(rule.period)} from t = 0"


def _on_grid(duration: float, clock: Clock, step: float | None, *, up: bool) -> str:
    text = clock.describe(duration)
    if step is None or math.isclose(kept := whole_steps(duration, step, up=up) * step, duration):
        return text
    return f"{text} ({clock.describe(kept)} in whole steps)"


def _when(closure: Closure, clock: Clock) -> str:
    if not isinstance(closure, Daily):
        return f"from t = {closure.start:.12g} to t = {closure.end:.12g}"
    start, end = (f"{s % DAY // 3600:02.0f}:{s % 3600 // 60:02.0f}" for s in (closure.start, closure.end))
    zone = clock.local_zone if clock.start else "t = 0 is midnight"
    return f"from {start} to {end} each day ({zone})"
