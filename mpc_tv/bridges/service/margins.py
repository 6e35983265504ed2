"""The rules that the controller plans with, when each switch comes a little after its tick."""

import math
from typing import Any

from mpc_tv.bridges.service.points import connection_of
from mpc_tv.clock import Clock
from mpc_tv.errors import ScenarioError
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.unavailability import DAY, Closure, Daily
from mpc_tv.scenario import Scenario, load

DEADLINES = ("max_on", "max_total_on", "unavailable")  # the rules that a late switch can break


def latency_of(scenario: Scenario) -> float:
    given = connection_of(scenario).latency
    return (
        scenario.controller.step / 10 if given is None else Clock(scenario.clock.unit or "s").duration(given)
    )


def with_margins(scenario: Scenario) -> Scenario:
    """Deadlines come earlier by the latency, so that a late switch still meets them.

    Minimum times and windows are safe as they are, since they count from when a switch was seen. They
    grow too, so that no plan relies on a switch that will turn out to be allowed only a tick later.
    """
    latency, step = latency_of(scenario), scenario.controller.step
    if not latency or not len(scenario.rules):
        return scenario
    rules = [
        spec | _tighter(rule, earlier=latency, longer=min(latency, step / 10))
        for spec, rule in zip(scenario.to_dict()["rules"], scenario.rules, strict=True)
    ]
    try:
        return load(scenario, overrides={"rules": rules})
    except ScenarioError as error:
        margin = scenario.clock.describe(latency)
        raise ScenarioError(
            f"the rules leave no room for a switch that comes {margin} after its tick: "
            f"loosen them, or lower {connection_of(scenario).key}.latency. With that margin,\n{error}"
        ) from None


def _tighter(rule: Rule, *, earlier: float, longer: float) -> dict[str, Any]:
    if rule.window is not None:
        return {"per": rule.window + longer}
    if rule.closure is not None:
        return {"unavailable": _opened_earlier(rule.closure, earlier)}
    if rule.key in ("min_on", "min_off") and rule.limit > 0:
        return {rule.key: rule.limit + longer}
    return {rule.key: max(rule.limit - earlier, 0.0)} if rule.key in DEADLINES else {}


def _opened_earlier(closure: Closure, by: float) -> list[Any]:
    if isinstance(closure, Daily):
        start = max(closure.start - by * DAY / closure.cycle, closure.end - DAY + 1)
        return [_clock_time(start), _clock_time(closure.end)]
    return [closure.start - by, closure.end]


def _clock_time(seconds: float) -> str:
    minutes, second = divmod(math.floor(seconds % DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
