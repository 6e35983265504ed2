"""A document from the mappings, lists and numbers of a Python program."""

from collections.abc import Mapping
from datetime import date, timedelta
from os import PathLike, fsdecode
from typing import Any

from mpc_tv.scenario.document import Keys, Node, Origin
from mpc_tv.scenario.limits import MAX_NESTING, MAX_VALUES
from mpc_tv.scenario.mistakes import Mistakes

__all__ = ["from_python"]


def from_python(value: Any, origin: Origin, mistakes: Mistakes, keys: Keys = ()) -> Node:
    count = 0

    def convert(value: Any, keys: Keys) -> Node:
        nonlocal count
        count += 1
        if count > MAX_VALUES or len(keys) > MAX_NESTING:
            mistakes.add_at(
                origin, f"has more than {MAX_VALUES:,} values or {MAX_NESTING} levels, the limits"
            )
            raise mistakes.error()
        if hasattr(value, "tolist"):  # NumPy and pandas
            value = value.tolist()
        if isinstance(value, Mapping):
            return Node(
                {name(key, keys): convert(item, (*keys, str(key))) for key, item in value.items()}, origin
            )
        if isinstance(value, list | tuple | range):
            return Node([convert(item, (*keys, index)) for index, item in enumerate(value)], origin)
        try:
            return Node(_scalar(value), origin)
        except (TypeError, OverflowError):
            mistakes.add_at(
                origin, f"cannot hold this {type(value).__name__}; use texts, numbers, lists", keys
            )
            mistakes.spoil(keys)
            return Node(None, origin)

    def name(key: Any, keys: Keys) -> str:
        if isinstance(key, bool):
            cause = f"has the key {key}: yaml.safe_load reads on and off so; pass the file's path instead"
            mistakes.add_at(origin, cause, keys)
        return str(key)

    return convert(value, keys)


def _scalar(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, PathLike):
        return fsdecode(value)
    raise TypeError
