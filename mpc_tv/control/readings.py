"""Sensor values in, a vector and its faults out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.arguments import as_number, is_absent
from mpc_tv.control.decision import Fault, Status
from mpc_tv.errors import ArgumentError
from mpc_tv.model.plant import Plant
from mpc_tv.scenario import Scenario

JUST_PAST = 0.05  # of a state's range: a reading no further past a bound is the sensor's own error


class Sensors:
    """What the controller reads: the states or, with an estimator, the measurements.

    A sensor that reads a state as it is has that state's bounds.
    """

    def __init__(self, scenario: Scenario) -> None:
        plant, self._estimated = scenario.plant, scenario.estimator is not None
        self.names = plant.measurements if self._estimated else plant.states
        self.stuck_after = scenario.controller.stuck_after
        states = plant.measured_states if self._estimated else range(len(plant.states))
        self._ranges = [_ANYTHING if index is None else _range(plant, index) for index in states]

    def read(self, readings: Any) -> tuple[Floats, list[Fault]]:
        """The readings in the order of `names`, with NaN for each that is missing or no number."""
        numbers, faults = [], []
        for name, value in zip(self.names, _in_order(readings, self.names), strict=True):
            if not math.isfinite(number := as_number(value)):
                if is_absent(value):
                    faults.append(Fault(Status.MISSING_READING, f"no reading of {name}"))
                else:
                    shown = (
                        repr(value)[:40] if math.isnan(number) and not isinstance(value, float) else number
                    )
                    faults.append(Fault(Status.BAD_READING, f"{name} reads {shown}"))
                number = math.nan
            numbers.append(number)
        return np.array(numbers), faults

    def screen(self, readings: Floats) -> tuple[Floats, list[Fault]]:
        """The readings within their bounds: one just past a bound is clipped, and one far outside is NaN."""
        values, faults = readings.tolist(), []
        for index, (low, high, margin, _) in enumerate(self._ranges):
            if (value := values[index]) < low or value > high:
                message, bound = f"{self.names[index]} reads {value:g}", low if value < low else high
                if abs(value - bound) <= margin:
                    values[index] = bound
                    fault = Fault(
                        Status.OUT_OF_DOMAIN, f"{message}, outside [{low:g}, {high:g}]: taken as {bound:g}"
                    )
                else:
                    values[index] = math.nan
                    status = Status.BAD_READING if self._estimated else Status.OUT_OF_DOMAIN
                    fault = Fault(status, f"{message}, far outside [{low:g}, {high:g}]")
                faults.append(fault)
        return np.array(values) if faults else readings, faults

    def size(self, index: int, value: float) -> float:
        """A typical magnitude of this sensor's readings, of which `value` is one."""
        return max(self._ranges[index].size, abs(value)) or 1.0


class _Range(NamedTuple):
    """The values that a sensor may read."""

    low: float
    high: float
    margin: float  # how far past a bound is only just past it
    size: float


_ANYTHING = _Range(-math.inf, math.inf, 0.0, 0.0)


def _range(plant: Plant, index: int) -> _Range:
    """With one bound, the range is the state's `nominal`, or else from that bound to its initial value."""
    low, high, initial, nominal = (
        float(values[index])
        for values in (plant.state_min, plant.state_max, plant.initial_state, plant.state_nominal)
    )
    spans = [span for span in (high - low, nominal) if math.isfinite(span)]
    span = min(spans) if spans else min(initial - low, high - initial) or 1.0
    return _Range(low, high, JUST_PAST * span, nominal if math.isfinite(nominal) else abs(initial))


def _in_order(readings: Any, names: Sequence[str]) -> list[Any]:
    if readings is None:
        return [None] * len(names)
    if isinstance(readings, np.ndarray):
        readings = readings.ravel().tolist()  # with None for each masked element
    elif isinstance(readings, Mapping) or _is_labelled(readings):
        return [readings.get(name) for name in names]
    if hasattr(readings, "full"):  # a CasADi matrix
        readings = readings.full()
    if not isinstance(readings, list | tuple):
        readings = np.asarray(readings, dtype=object).ravel()
    if len(readings) != len(names):
        raise ArgumentError(
            f"readings must be a mapping by name, or {len(names)} values in the order {', '.join(names)}; "
            f"got {len(readings)}"
        )
    return list(readings)


def _is_labelled(readings: Any) -> bool:
    """Whether it is something like a table's row, which has names but is no Mapping."""
    return hasattr(readings, "keys") and any(isinstance(key, str) for key in readings.keys())  # noqa: SIM118
