"""Values in a node's own data type, and readings out of what a server returns."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from asyncua import ua

from mpc_tv.bridges.service.points import STATUS_CODES, Value
from mpc_tv.control import Status
from mpc_tv.scenario.connection import Connection

Type = ua.VariantType

INTEGERS = {
    Type.SByte: range(-(2**7), 2**7),
    Type.Byte: range(2**8),
    Type.Int16: range(-(2**15), 2**15),
    Type.UInt16: range(2**16),
    Type.Int32: range(-(2**31), 2**31),
    Type.UInt32: range(2**32),
    Type.Int64: range(-(2**63), 2**63),
    Type.UInt64: range(2**64),
}
NUMBERS = (Type.Float, Type.Double, *INTEGERS)
SCALARS = (Type.Boolean, Type.String, *NUMBERS)


def mode_values(modes: Sequence[str], given: Mapping[str, Value], kind: Type) -> list[Value]:
    """What stands for each mode in a node of this type."""
    values = [convert(given[mode], kind) for mode in modes] if given else _plain_values(modes, kind)
    if len(set(values)) < len(values):
        raise ValueError(f"a {kind.name} cannot tell {len(modes)} modes apart")
    return values


def reported_values(modes: Sequence[str], connection: Connection, kind: Type) -> list[Value]:
    """The same for the plant's report. A running bit can say `on`, whatever number commands it."""
    if connection.reported_values:
        return mode_values(modes, connection.reported_values, kind)
    try:
        return mode_values(modes, connection.mode_values, kind)
    except ValueError as error:
        if kind == Type.Boolean and len(modes) == 2 and {"off", "on"} & {mode.lower() for mode in modes}:
            return mode_values(modes, {}, kind)
        cause = error if connection.mode_values else f"the node is a {kind.name}"
        raise ValueError(f"{cause}: say what it reports for each mode with opcua.reported_values") from None


def _plain_values(modes: Sequence[str], kind: Type) -> list[Value]:
    if kind == Type.String:
        return list(modes)
    names = [mode.lower() for mode in modes]
    if len(names) == 2 and {"off", "on"} & set(names):  # whichever comes first, `on` is never 0
        numbers = [int(name == "on" if "on" in names else name != "off") for name in names]
    elif all(name.isdecimal() for name in names):
        numbers = [int(name) for name in names]
    elif kind == Type.Boolean:
        raise ValueError("the node is a Boolean: say what stands for each mode with opcua.mode_values")
    else:
        numbers = list(range(len(names)))
    return [convert(number, kind) for number in numbers]


def convert(value: Value, kind: Type) -> Value:
    """The value as this type holds it; a number is rounded for an integer type."""
    if kind == Type.String:
        return str(value)
    if not isinstance(value, str):
        if kind == Type.Boolean and value in (0, 1):
            return bool(value)
        if kind in (Type.Float, Type.Double):
            return float(value)
        if kind in INTEGERS and math.isfinite(value) and round(value) in INTEGERS[kind]:
            return round(value)
    raise ValueError(f"{value!r} does not fit the node's type, {kind.name}")


def status_value(status: Status, kind: Type) -> Value:
    if kind == Type.String:
        return status.value
    return status is Status.OK if kind == Type.Boolean else convert(STATUS_CODES.index(status), kind)


def heartbeat_value(count: int, kind: Type) -> Value:
    if kind == Type.Boolean:
        return count % 2 == 1
    return convert(count % (INTEGERS[kind].stop if kind in INTEGERS else 2**24), kind)


def content(data: ua.DataValue) -> Any:
    """The value, or None unless its quality is good: an uncertain one is not trusted either."""
    good = data.StatusCode is None or data.StatusCode.is_good()
    return data.Value.Value if good and data.Value is not None else None


def dimensions(rank: int | None, value: Any) -> int:
    """Of a node's array, or 0. The value is the better witness, since servers state the rank loosely."""
    if value is None:
        return 0 if rank is None or rank < 0 else max(rank, 1)  # rank 0 stands for "one or more"
    return 1 + dimensions(None, value[0] if value else None) if isinstance(value, list) else 0


def flaw(data: ua.DataValue, now: datetime, max_age: float = 0.0, *, array: bool = False) -> str | None:
    """Why this is no usable number; None if it is one."""
    if data.StatusCode is not None and not data.StatusCode.is_good():
        return str(data.StatusCode.name)
    value = content(data)
    items = value if array and isinstance(value, list) and value else [value]
    if not all(isinstance(item, int | float) and math.isfinite(item) for item in items):
        return "not a number"
    if max_age and data.SourceTimestamp and (now - data.SourceTimestamp).total_seconds() > max_age:
        return "stale"
    return None
