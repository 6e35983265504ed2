"""Single values changed from outside the files, as `--set rules.0.max_switches=8` does."""

import re
from collections.abc import Mapping
from typing import Any

from mpc_tv.errors import ArgumentError
from mpc_tv.scenario.document import Keys, Node, Origin, long_form
from mpc_tv.scenario.limits import MAX_NESTING
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.python_values import from_python
from mpc_tv.scenario.yaml_text import read_yaml
from mpc_tv.spelling import closest

__all__ = ["OVERRIDE", "apply_overrides", "parse_override"]

OVERRIDE = Origin("--set")


def parse_override(text: str) -> tuple[str, Any]:
    """The key and the value of "KEY=VALUE". The value is read as in a scenario file."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise ArgumentError(f"--set {shorten(text)!r}: write KEY=VALUE, as in rules.0.max_switches=8")
    mistakes = Mistakes()
    node = read_yaml(value, Origin(f"--set {shorten(key)}"), mistakes, tuple(_split(key)))
    mistakes.raise_any()
    return key, node.plain()


def apply_overrides(document: Node, overrides: Mapping[str, Any], mistakes: Mistakes) -> Node:
    """Each value replaces the one at its key; None removes it."""
    for key, value in overrides.items():
        parts = _split(str(key))
        try:
            if not all(parts) or len(parts) > MAX_NESTING:
                raise ArgumentError("is not a key; join names and list positions with dots")
            document = _set(document, parts, from_python(value, OVERRIDE, mistakes, tuple(parts)), ())
        except ArgumentError as error:
            mistakes.add_at(OVERRIDE, str(error), (str(key),))
    return document


def _split(key: str) -> list[str]:
    return re.sub(r"\[(-?\d+)\]", r".\1", key).split(".")


def _set(node: Node, parts: list[str], new: Node, keys: Keys) -> Node:
    node = long_form(node, keys)
    if node.value is None:
        node = Node([] if keys in (("rules",), ("constraints",), ("controller", "coarsen")) else {}, OVERRIDE)
    if not isinstance(node.value, dict | list):
        raise ArgumentError(f"{'.'.join(map(str, keys))} is a single value, with no {parts[0]!r} in it")
    key, rest = _entry(node.value, parts) if isinstance(node.value, dict) else _item(node.value, parts)
    value: Any = node.value.copy()
    old = node.child(key)
    if new.value is None and old is None:
        # Removing what is absent does no harm, unless it is a slip for what is there.
        if isinstance(value, dict) and (close := closest(str(key), value)):
            raise ArgumentError(f"there is nothing to remove; did you mean {close!r}?")
        return node
    if rest:
        new = _set(old or Node(None, OVERRIDE), rest, new, (*keys, key))
    if new.value is None:
        del value[key]
    elif old is None and isinstance(value, list):
        value.append(new)
    else:
        value[key] = new
    return Node(value, node.origin)


def _entry(mapping: dict[str, Node], parts: list[str]) -> tuple[str | int, list[str]]:
    """A name may hold dots itself, so the longest one that exists counts."""
    length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in mapping), 1)
    return ".".join(parts[:length]), parts[length:]


def _item(items: list[Node], parts: list[str]) -> tuple[str | int, list[str]]:
    if not re.fullmatch(r"-?[0-9]{1,9}", parts[0]):
        raise ArgumentError(f"a list is entered by position, counted from 0, not by {parts[0]!r}")
    index = int(parts[0])
    if not -len(items) <= index <= len(items):
        raise ArgumentError(f"the list has no item {index}: it has {len(items)}, counted from 0")
    return index + len(items) * (index < 0), parts[1:]
