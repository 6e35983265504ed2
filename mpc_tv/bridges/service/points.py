"""Data points: the values that pass between controller and plant, each at an address of the transport."""

from collections.abc import Mapping, Sequence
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
)


class ModeCoding:
    """The one place that knows how a mode stands in data points, as a command or as the plant's report."""

    def __init__(self, commands: Sequence[Value], reports: Sequence[Value]) -> None:
        self._values = {MODE: list(commands), REPORTED_MODE: list(reports)}  # each by the mode's index

    @classmethod
    def as_written(cls, scenario: Scenario) -> "ModeCoding":
        """Where the data points have no types to go by: the section's values, or else the modes' names."""
        section = connection_of(scenario)
        given = (section.mode_values, section.reported_values or section.mode_values)
        return cls(*([values.get(mode, mode) for mode in scenario.plant.modes] for values in given))

    def encode(self, role: Key, mode: int) -> dict[Key, Value]:
        """The data points that say `mode`. The role is MODE or REPORTED_MODE."""
        return {role: self._values[role][mode]}

    def decode(self, role: Key, found: Mapping[Key, Any]) -> int | None:
        """The mode that these data points say, if any. A device may answer `on` with `ON`."""
        value, known = found.get(role), self._values[role]
        if value in known:
            return known.index(value)
        texts = [str(item).casefold() for item in known]
        return texts.index(text) if value is not None and (text := str(value).casefold()) in texts else None

    def describe(self, role: Key, modes: Sequence[str]) -> str:
        return ", ".join(f"{mode} = {value!r}" for mode, value in zip(modes, self._values[role], strict=True))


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

    single = {key: address(key) for (key,) in (MODE, REPORTED_MODE, TIME, STATUS, HEARTBEAT)}
    groups = {
        group: {name: address(group, name) for name in getattr(scenario.plant, group)}
        for group in (sensor_group(scenario), "inputs")
    }
    return Points.model_validate(single | groups)
