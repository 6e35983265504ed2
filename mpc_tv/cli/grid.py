"""The values of `--vary` and `--seeds`."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from mpc_tv.errors import ArgumentError
from mpc_tv.scenario import parse_override
from mpc_tv.simulation.sweeps import MOST_CASES, SEED

_RANGE = re.compile(r"(-?\d{1,9})\.\.(-?\d{1,9})")
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def parse_grid(varied: Sequence[str], seeds: int | None) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for text in [*varied, *([f"{SEED}=0..{seeds - 1}"] if seeds else [])]:
        key, equals, listed = (part.strip() for part in text.partition("="))
        items = [item.strip() for item in _split(listed)]
        if not (key and equals and all(items)):
            raise ArgumentError(
                f"--vary {text}: write a key and its values, as in rules.0.max_switches=2,4,8"
            )
        if key in grid:
            raise ArgumentError(f"{key} is varied twice; list all of its values in one --vary")
        values = [value for item in items for value in _values(key, item)]
        grid[key] = list({repr(value): value for value in values}.values())
    if not grid:
        raise ArgumentError("nothing to sweep: give --vary KEY=A,B,C or --seeds N")
    return grid


def _split(text: str) -> Iterator[str]:
    """At the commas outside quotes and brackets, so that a value may be a list or a formula."""
    item, depth = "", 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            yield item
            item = ""
        else:
            item += token
    yield item


def _values(key: str, item: str) -> Sequence[Any]:
    match = _RANGE.fullmatch(item)
    if match is None:
        return [parse_override(f"{key}={item}")[1]]
    values = range(int(match[1]), int(match[2]) + 1)
    if not 0 < len(values) <= MOST_CASES:
        raise ArgumentError(f"{key}={item}: a range counts upwards, through at most {MOST_CASES:,} values")
    return values
