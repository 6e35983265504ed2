"""Checks of what the caller passes. A mistake in the calling program raises; a bad value does not."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.spelling import suggestion

MOST_STEPS = 2e12  # enough for Unix time in steps of a millisecond


def as_number(value: Any) -> float:
    """The value as a float; NaN for whatever is not a number, text included."""
    if isinstance(value, float):
        return value
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):  # NumPy scalars and 1-by-1 arrays
        value = value.item()
    if isinstance(value, str | bytes):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def plant_time(t: Any, clock: Clock) -> float:
    number = clock.plant_time(t) if isinstance(t, datetime) and t == t else as_number(t)  # NaT != NaT
    if not math.isfinite(number):
        raise ArgumentError(f"a time must be a finite number or an aware datetime, not {t!r}")
    return float(number)


def usable_times(clock: Clock, step: float) -> tuple[float, float]:
    """Beyond these a float cannot resolve a step, or the calendar ends."""
    earliest, latest = -MOST_STEPS * step, MOST_STEPS * step
    if clock.start is not None and clock.unit is not None:
        first, last = (clock.plant_time(datetime(year, 1, 1, tzinfo=UTC)) for year in (100, 9900))
        return max(earliest, first), min(latest, last)
    return earliest, latest


def index_of(name: Any, names: Sequence[str], kind: str) -> int:
    text = str(name)  # a mode may be called 1
    if text in names:
        return names.index(text)
    raise ArgumentError(f"unknown {kind} {name!r}{suggestion(text, names)}")


def by_name(values: Any, names: Sequence[str], kind: str) -> dict[str, Any]:
    if not hasattr(values, "items"):
        raise ArgumentError(f"expected a mapping from {kind} names to values, not {type(values).__name__}")
    return {names[index_of(name, names, kind)]: value for name, value in values.items()}


def applied_modes(applied: Any, modes: Sequence[str], clock: Clock) -> int | dict[float, int] | None:
    """The index of the mode that ran, or of each mode by the time from which it ran."""
    if applied is None:
        return None
    if isinstance(applied, Mapping):
        changes = {plant_time(t, clock): index_of(mode, modes, "mode") for t, mode in applied.items()}
        return dict(sorted(changes.items())) or None
    return index_of(applied, modes, "mode")
