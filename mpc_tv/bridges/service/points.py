"""Data points: the values that pass between controller and plant, each at an address of the transport."""

from collections.abc import Sequence
from typing import Any

from mpc_tv.clock import Clock
from mpc_tv.control import Status
from mpc_tv.errors import ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import Connection, OpcuaConnection, Points

Key = tuple[str, ...]  # names a data point as the scenario does: ("mode",) or ("states", "T_air")
Value = bool | int | float | str

MODE: Key = ("mode",)
REPORTED_MODE: Key = ("reported_mode",)
TIME: Key = ("time",)
STATUS: Key = ("status",)
HEARTBEAT: Key = ("heartbeat",)

# PLC programs rely on these positions: add at the end only.
STATUS_CODES = (
    Status.OK,
    Status.LATE_CALL,
    Status.SKIPPED_CALL,
    Status.REPEATED_CALL,
    Status.CLOCK_STEPPED_BACK,
    Status.SHORT_FORECAST,
    Status.MISSING_READING,
    Status.BAD_READING,
    Status.OUT_OF_DOMAIN,
    Status.INFEASIBLE,
    Status.SOLVER_FAILED,
    Status.TIMEOUT,
    Status.RULE_CONFLICT,
    Status.CONSTRAINT_BROKEN,
    Status.SWITCH_FAILED,
)


def connection_of(scenario: Scenario) -> Connection:
    """The scenario's section for a transport; without one, OPC UA's defaults."""
    return scenario.connection or OpcuaConnection()


def duration_of(scenario: Scenario, given: float | str | None, default: float) -> float:
    """A duration from the transport's section, in plant time. Where that has no unit, it counts seconds."""
    return default if given is None else Clock(scenario.clock.unit or "s").duration(given)


def keyed(group: str, names: Sequence[str], numbers: Any) -> dict[Key, float]:
    return {(group, name): float(number) for name, number in zip(names, numbers, strict=True)}


def sensor_group(scenario: Scenario) -> str:
    """What the controller reads: a field of both the plant and `Points`."""
    return "states" if scenario.estimator is None else "measurements"


def addresses_of(scenario: Scenario) -> dict[Key, str]:
    """The address of each data point: the scenario's own, or the default that both commands agree on."""
    connection, group = connection_of(scenario), sensor_group(scenario)
    points = connection.points or _default_points(scenario)
    if not getattr(points, group):
        reason = "has no estimator" if scenario.estimator is None else "has an estimator"
        raise ScenarioError(
            f"{connection.key}.{connection.points_key} needs `{group}`, since the scenario {reason}"
        )
    unused = {"states", "measurements"} - {group}
    return {key: address for key, address in points.entries() if key[0] not in unused}


def _default_points(scenario: Scenario) -> Points:
    def address(*key: str) -> str:
        return connection_of(scenario).default_address(scenario.name, key)

    modes = () if scenario.plant.actuators else (MODE, REPORTED_MODE)
    single = {key: address(key) for (key,) in (*modes, TIME, STATUS, HEARTBEAT)}
    groups = {
        group: {
            name: address(group, name) for name in getattr(scenario.plant, group.removeprefix("reported_"))
        }
        for group in (sensor_group(scenario), "inputs", "actuators", "reported_actuators")
    }
    return Points.model_validate(single | groups)
