"""A forecast as weather and price services deliver it: a list of records, each with a time and a value."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.control.arguments import as_number, is_absent, plant_time
from mpc_tv.errors import ArgumentError

# Field names in order of preference, in lower case and without underscores.
START = (
    "start",
    "starttime",
    "startsat",
    "periodstart",
    "validfrom",
    "from",
    "datetime",
    "time",
    "timestamp",
    "t",
)
END = ("end", "endtime", "endsat", "periodend", "validto", "to", "till")


class UnclearValueError(Exception):
    """The field that was meant may be one that has no value, as when a service has an outage."""


def read_records(signal: str, records: Sequence[Any], clock: Clock) -> tuple[Floats, Floats, bool]:
    """Times and values, and whether the records are periods with an end.

    Each period then gives a point at its end too: NaN where a gap follows, and the last value at the last.
    """
    if not all(isinstance(record, Mapping) for record in records):
        raise ArgumentError(f"the forecast of {signal} mixes records with other values")
    fields = list(dict.fromkeys(field for record in records for field in record))
    start, end = _find(START, fields), _find(END, fields)
    if start is None:
        raise ArgumentError(
            f"the records of {signal}'s forecast need a field start or time; they have {_listed(fields)}"
        )
    field = _value_field(signal, records, [field for field in fields if field not in (start, end)])
    times = np.array([plant_time(record.get(start), clock) for record in records])
    values = np.array([as_number(record.get(field)) for record in records])
    if end is None:
        return times, values, False
    ends = np.array([plant_time(record.get(end), clock) for record in records])
    after = np.where(ends == ends.max(), values, math.nan)
    # Some services end a period a second before the next starts. Ends come first, as a later point wins.
    order = np.sort(times)
    following = np.append(order, math.inf)[order.searchsorted(times, side="right")]
    apart = following - ends > 0.02 * (ends - times)
    return np.append(ends[apart], times), np.append(after[apart], values), True


def _value_field(signal: str, records: Sequence[Mapping[Any, Any]], fields: list[Any]) -> Any:
    """The one named as the signal, or `value`, or else the only one that holds numbers."""
    if (named := _find((_plain(signal), "value"), fields)) is not None:
        return named
    numeric = [field for field in fields if any(math.isfinite(as_number(r.get(field))) for r in records)]
    if len(numeric) > 1:
        raise ArgumentError(
            f"the records of {signal}'s forecast have several numbers ({_listed(numeric)}): "
            f"call the one that is meant {signal} or value"
        )
    empty = [field for field in fields if all(_is_empty(record.get(field)) for record in records)]
    if numeric and empty:
        raise UnclearValueError(
            f"has no value under {_listed(empty)}, and {numeric[0]} may not be what is meant "
            f"(call the field that is {signal} or value)"
        )
    return numeric[0] if numeric else None


def _is_empty(value: Any) -> bool:
    return is_absent(value) or (isinstance(value, float | np.floating) and not math.isfinite(value))


def _find(names: Sequence[str], fields: Sequence[Any]) -> Any:
    return next((field for name in names for field in fields if _plain(field) == name), None)


def _plain(field: Any) -> str:
    return str(field).lower().replace("_", "")


def _listed(fields: Sequence[Any]) -> str:
    return ", ".join(map(str, fields)) or "none"
