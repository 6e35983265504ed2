"""The rules that the controller plans with, when each switch comes a little after its tick."""

from dataclasses import replace

from mpc_tv.bridges.service.points import connection_of, duration_of
from mpc_tv.errors import ScenarioError
from mpc_tv.rules import RuleError
from mpc_tv.scenario import Scenario


def latency_of(scenario: Scenario) -> float:
    return duration_of(scenario, connection_of(scenario).latency, scenario.controller.step / 10)


def with_margins(scenario: Scenario) -> Scenario:
    """The scenario with rules that a switch still keeps if it comes late by the latency."""
    latency = latency_of(scenario)
    if not latency or not len(scenario.rules):
        return scenario
    try:
        return replace(scenario, rules=scenario.rules.with_margin(latency))
    except RuleError as error:
        margin = scenario.clock.describe(latency)
        raise ScenarioError(
            f"the rules leave no room for a switch that comes {margin} after its tick: "
            f"loosen them, or lower {connection_of(scenario).key}.latency. With that margin,\n{error}"
        ) from None
