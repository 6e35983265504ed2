"""Sensor values in, a vector and its faults out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.arguments import as_number
from mpc_tv.control.decision import Fault, Status
from mpc_tv.errors import ArgumentError
from mpc_tv.model.plant import Plant


def read(readings: Any, names: Sequence[str]) -> tuple[Floats, list[Fault]]:
    """The readings in the order of `names`, with NaN for each that is missing or bad."""
    numbers, faults = [], []
    for name, value in zip(names, _in_order(readings, names), strict=True):
        number = as_number(value)
        if value is None:
            faults.append(Fault(Status.MISSING_READING, f"no reading of {name}"))
        elif not math.isfinite(number):
            shown = repr(value)[:40] if math.isnan(number) and not isinstance(value, float) else number
            faults.append(Fault(Status.BAD_READING, f"{name} reads {shown}"))
            number = math.nan
        numbers.append(number)
    return np.array(numbers), faults


def outside_domain(state: Floats, plant: Plant) -> list[Fault]:
    limits = zip(
        plant.states, state.tolist(), plant.state_min.tolist(), plant.state_max.tolist(), strict=True
    )
    return [
        Fault(Status.OUT_OF_DOMAIN, f"{name} reads {value:g}, outside [{low:g}, {high:g}]")
        for name, value, low, high in limits
        if value < low or value > high
    ]


def _in_order(readings: Any, names: Sequence[str]) -> list[Any]:
    if readings is None:
        return [None] * len(names)
    if isinstance(readings, Mapping) or _is_labelled(readings):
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
