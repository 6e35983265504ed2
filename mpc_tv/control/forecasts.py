"""Signals that the caller replaces at run time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.arguments import as_number, by_name, key_time, plant_time
from mpc_tv.control.decision import Fault, Status
from mpc_tv.control.records import UnclearValueError, read_records
from mpc_tv.errors import ArgumentError
from mpc_tv.model.signals import Series, Signals
from mpc_tv.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Forecast:
    """What stands in for one of the scenario's signals, until the caller replaces it."""

    source: Series | float
    holes: tuple[tuple[float, float], ...] = ()  # spans of time whose values were not numbers

    def to_dict(self) -> dict[str, Any]:
        if not isinstance(series := self.source, Series):
            return {"value": series}
        return {
            "times": series.times.tolist(),
            "values": series.values.tolist(),
            "interpolate": series.interpolate,
            "holes": self.holes,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Forecast":
        if "value" in data:
            return cls(float(data["value"]))
        times, values = np.array(data["times"], dtype=float), np.array(data["values"], dtype=float)
        holes = tuple((float(start), float(end)) for start, end in data["holes"])
        return cls(Series(times, values, data["interpolate"]), holes)


Forecasts = Mapping[str, Forecast]
Sources = Mapping[str, Series | float]


def revise(forecasts: Forecasts, given: Any, t: float, scenario: Scenario) -> tuple[Forecasts, list[Fault]]:
    """The forecasts with the given ones in their place. None goes back to the scenario's own signal."""
    revised, faults = dict(forecasts), []
    for name, value in by_name(given, scenario.plant.signals, "signal").items():
        if value is None:
            revised.pop(name, None)
            continue
        try:
            forecast, lack = _parse(name, value, t, scenario), "holds no number"
        except UnclearValueError as error:
            forecast, lack = None, str(error)
        if forecast:
            revised[name] = forecast
        else:
            faults.append(Fault(Status.SHORT_FORECAST, f"the forecast of {name} {lack}: ignored"))
    return revised, faults


def sources(forecasts: Forecasts) -> Sources:
    """As requests carry them. The scenario's own tables need not travel to a worker process."""
    return {name: forecast.source for name, forecast in forecasts.items()}


def lay_over(signals: Signals, given: Sources) -> Signals:
    return signals.replace(given) if given else signals


def shortfalls(signals: Signals, forecasts: Forecasts, start: float, end: float) -> list[Fault]:
    """Where the signals, with the forecasts laid over them, are not known from start to end."""
    short = lay_over(signals, sources(forecasts)).short(start, end)
    messages = [f"{name} does not cover the horizon" for name in short]
    for name, forecast in forecasts.items():
        if any(first < end and start < last for first, last in forecast.holes):
            messages.append(f"the forecast of {name} has a gap within the horizon")
    return [Fault(Status.SHORT_FORECAST, message) for message in messages]


def _parse(name: str, value: Any, t: float, scenario: Scenario) -> Forecast | None:
    interpolate = "previous" if name in scenario.signals.stepwise else "linear"
    if hasattr(value, "index") and hasattr(value, "to_numpy"):  # pandas, without importing it
        value = value.to_numpy() if _only_counts(value.index) else (value.index, value.to_numpy())
    elif isinstance(value, Mapping):
        value = ([key_time(key, scenario.clock) for key in value], list(value.values()))
    elif isinstance(value, tuple | list) and any(isinstance(item, Mapping) for item in value):
        times, values, periods = read_records(name, value, scenario.clock)
        return _from_points(times, values, "previous" if periods else interpolate, ended=periods)
    if not _is_sequence(value):
        number = as_number(value)
        return Forecast(float(number)) if math.isfinite(number) else None
    if isinstance(value, tuple | list) and len(value) == 2 and all(map(_is_sequence, value)):
        times, values = _times(value[0], scenario), _values(name, value[1])
        if len(times) != len(values):
            raise ArgumentError(f"the forecast of {name} has {len(times)} times but {len(values)} values")
        return _from_points(times, values, interpolate)
    values = _values(name, value)
    values = np.append(values, values[-1:])  # the last value lasts to the end of its step
    return _from_points(t + scenario.controller.step * np.arange(len(values)), values, "previous", ended=True)


def _only_counts(index: Any) -> bool:
    """Whether it is the index that pandas gives a plain list, which holds no times."""
    return (getattr(index, "start", None), getattr(index, "step", None), index.name) == (0, 1, None)


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _times(times: Any, scenario: Scenario) -> Floats:
    kind = getattr(getattr(times, "dtype", None), "kind", None)
    if kind == "m" or (kind == "M" and getattr(times.dtype, "tz", None) is None):
        raise ArgumentError("a forecast's times must be plant times, or timestamps with a time zone")
    return np.array([plant_time(t, scenario.clock) for t in times], dtype=float)


def _values(name: str, values: Any) -> Floats:
    items = values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)
    if items.ndim == 0 or items.size not in (0, max(items.shape)):
        raise ArgumentError(
            f"the forecast of {name} must be a number, one value for each step, (times, values), a Series, "
            "a mapping from times to values, or a list of records"
        )
    if items.dtype.kind in "fiub":
        return np.ma.filled(items.astype(float), math.nan).ravel()
    return np.array([as_number(item) for item in items.ravel()], dtype=float)


def _from_points(times: Floats, values: Floats, interpolate: Any, ended: bool = False) -> Forecast | None:
    """`ended` says that the last point only marks where the value before it ends."""
    times, first = np.unique(times[::-1], return_index=True)  # of two values at one time, the later holds
    values = values[::-1][first]
    known = np.isfinite(values)
    if not known.any():
        return None
    # A missing value spoils the time up to the next point and, on a line, back to the one before.
    missing = np.flatnonzero(~known)
    starts = times[np.maximum(missing - (interpolate == "linear"), 0)]
    ends = times[np.minimum(missing + 1, len(times) - 1)]
    holes = tuple(zip(starts.tolist(), ends.tolist(), strict=True))
    series = Series(times[known], values[known], interpolate)
    return Forecast(series if ended or missing.size else series.with_last_period(), holes)
