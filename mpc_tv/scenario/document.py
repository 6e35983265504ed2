"""A scenario before it is checked: mappings, lists and scalars that remember where they were written."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Keys = tuple[str | int, ...]

ANY = "*"

# Where a scalar stands for a mapping with this one key.
_SHORT_FORMS: dict[Keys, str] = {
    ("plant", "states", ANY): "initial",
    ("controller", "safe_mode"): "mode",
    ("estimator",): "method",
}


class Origin(NamedTuple):
    """Where a value was written, for messages and for relative paths."""

    source: str  # a file's name, or what stands in for one
    line: int | None = None
    folder: Path = Path()  # what relative paths start from

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"


@dataclass(frozen=True, slots=True)
class Node:
    """A value of a document, with its origin."""

    value: Any  # a dict of nodes, a list of nodes, or a scalar
    origin: Origin

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def child(self, key: str | int) -> "Node | None":
        if isinstance(self.value, dict):
            return self.value.get(key)
        listed = isinstance(self.value, list) and isinstance(key, int) and key < len(self.value)
        return self.value[key] if listed else None

    def nearest(self, keys: Keys) -> "Node":
        """The node at these keys, or the last one on the way there."""
        node = self
        for key in keys:
            if (child := node.child(key)) is None:
                break
            node = child
        return node

    def find(self, pattern: Keys, keys: Keys = ()) -> Iterator[tuple[Keys, "Node"]]:
        """The nodes that the pattern leads to. ANY stands for every key of a mapping."""
        if not pattern:
            yield keys, self
        elif isinstance(self.value, dict):
            for key in self.value if pattern[0] == ANY else self.value.keys() & {pattern[0]}:
                yield from self.value[key].find(pattern[1:], (*keys, key))


def matches(keys: Keys, pattern: Keys) -> bool:
    return len(keys) == len(pattern) and all(p in (key, ANY) for key, p in zip(keys, pattern, strict=True))


def long_form(node: Node, keys: Keys) -> Node:
    """`T: 19` as `T: {initial: 19}`, so that more keys can be laid over it."""
    if node.value is not None and not isinstance(node.value, dict | list):
        for pattern, key in _SHORT_FORMS.items():
            if matches(keys, pattern):
                return Node({key: node}, node.origin)
    return node


def merge(base: Node, overlay: Node, keys: Keys = ()) -> Node:
    """Mappings merge, lists and scalars replace, and null removes a key."""
    base = long_form(base, keys)
    if not (isinstance(base.value, dict) and isinstance(overlay.value, dict)):
        return overlay
    merged = dict(base.value)
    for key, node in overlay.value.items():
        if key not in merged:
            merged[key] = node
        elif node.value is None:
            del merged[key]
        else:
            merged[key] = merge(merged[key], node, (*keys, key))
    return Node(merged, base.origin if keys else overlay.origin)
