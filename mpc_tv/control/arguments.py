"""Checks of what the caller passes. A mistake in the calling program raises; a bad value does not."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.formats import NUMBER
from mpc_tv.modes import ModeSpace
from mpc_tv.spelling import suggestion

MOST_STEPS = 2e12  # enough for Unix time in steps of a millisecond
NO_VALUE = {"", "none", "null", "unavailable", "unknown", "undef"}  # as home automation writes it


def is_absent(value: Any) -> bool:
    """Whether it says that there is no value: None, a masked element, pandas' NA, or a word for it."""
    if isinstance(value, str | bytes):
        return _text(value).lower() in NO_VALUE
    if type(value).__name__ == "NAType":  # pandas, without importing it
        return True
    return value is None or (isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value)))


def as_number(value: Any) -> float:
    """The value as a float; NaN for whatever is not a number. Text counts if it is a plain decimal one."""
    if isinstance(value, float):
        return value
    if is_absent(value):
        return math.nan
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):  # NumPy scalars and 1-by-1 arrays
        value = value.item()
    if isinstance(value, str | bytes):
        return float(text) if NUMBER.fullmatch(text := _text(value)) else math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def plant_time(t: Any, clock: Clock) -> float:
    """From a number, an aware datetime, or ISO 8601 text with an offset."""
    if isinstance(t, str):
        try:
            number = math.nan if NUMBER.fullmatch(t) else clock.plant_time(datetime.fromisoformat(t.strip()))
        except ArgumentError:
            raise
        except ValueError:
            number = math.nan
    else:
        number = clock.plant_time(t) if isinstance(t, datetime) and t == t else as_number(t)  # NaT != NaT
    if not math.isfinite(number):
        raise ArgumentError(f"a time must be a finite number, an aware datetime or ISO text, not {t!r}")
    return float(number)


def key_time(t: Any, clock: Clock) -> float:
    """As `plant_time`, for a mapping's key. JSON can write a number there only as text."""
    return plant_time(float(t) if isinstance(t, str) and NUMBER.fullmatch(t) else t, clock)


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


def applied_modes(
    applied: Any, space: ModeSpace, clock: Clock, last: int | None
) -> int | dict[float, int] | None:
    """The mode that ran, or each mode by the time from which it ran.

    An actuator that is left out, or has no value, stays as it was: at first, as in the `last` mode.
    """

    def find(mode: Any, base: int | None) -> int | None:
        if space.actuators and isinstance(mode, Mapping):
            given = by_name(mode, list(space.actuators), "actuator").items()
            taken = {
                name: p
                for name, p in given
                if p is not None and (str(p) in space.actuators[name] or not is_absent(p))
            }
            return (
                space.find(taken, base) if taken and (base is not None or len(taken) == len(given)) else None
            )
        if mode is None or (is_absent(mode) and (space.actuators or str(mode) not in space.names)):
            return None
        return space.find(mode, base) if space.actuators else index_of(mode, space.names, "mode")

    if not isinstance(applied, Mapping) or (space.actuators and not _is_timed(applied, space)):
        return find(applied, last)
    changes = {}
    for t, mode in sorted(
        ((key_time(t, clock), mode) for t, mode in applied.items() if mode is not None),
        key=lambda change: change[0],
    ):
        if (found := find(mode, last)) is not None:
            changes[t] = last = found
    return changes or None


def _is_timed(applied: Mapping[Any, Any], space: ModeSpace) -> bool:
    """Whether its keys are times, and not the names of actuators, rightly spelt or not."""
    for key in applied:
        if str(key) in space.actuators or (isinstance(key, str) and not key.strip("+-. ")[:1].isdigit()):
            return False
    return True


def _text(value: str | bytes) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
