"""Data points to messages and back. An address is TOPIC, or TOPIC#FIELD for a field of a JSON payload."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from mpc_tv.bridges.service.points import Key, Value

_ABSENT = object()


class TopicMap:
    """Which data points travel in which topic."""

    def __init__(self, addresses: Mapping[Key, str]) -> None:
        self._places = {key: address.partition("#")[::2] for key, address in addresses.items()}

    def topics(self, keys: Iterable[Key]) -> list[str]:
        return list(dict.fromkeys(self._places[key][0] for key in keys if key in self._places))

    def decode(self, topic: str, payload: bytes) -> dict[Key, Any]:
        """The data points in a message. A device may leave fields out; any other payload spoils them all."""
        content = _parse(payload)
        found = {}
        for key, (own, field) in self._places.items():
            if own == topic:
                value = _field(content, field) if field and isinstance(content, dict | list) else content
                if field and value is content:
                    value = f"no JSON with {field}"
                if value is not _ABSENT:
                    found[key] = value
        return found

    def encode(self, values: Mapping[Key, Value]) -> dict[str, bytes]:
        """A payload for each topic, in the order of their last values. Fields of one topic go together."""
        contents: dict[str, Any] = {}
        for key, value in values.items():
            if key not in self._places:
                continue
            topic, field = self._places[key]
            earlier = contents.pop(topic, None)
            if not field:
                contents[topic] = value
                continue
            contents[topic] = inner = earlier if isinstance(earlier, dict) else {}
            *outer, last = field.split(".")
            for name in outer:
                inner = inner.setdefault(name, {})
            inner[last] = value
        return {
            topic: (content if isinstance(content, str) else json.dumps(content)).encode()
            for topic, content in contents.items()
        }


def number_of(value: Any) -> float:
    """A finite number, also from text such as "21.5"; otherwise NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    return math.nan


def _parse(payload: bytes) -> Any:
    text = payload.decode(errors="replace").strip()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _field(content: Any, path: str) -> Any:
    """`a.b` is b within a, unless a key has that very name; a number is a position in a list."""
    if isinstance(content, dict) and path in content:
        return content[path]
    first, _, rest = path.partition(".")
    if isinstance(content, list) and first.isdecimal() and int(first) < len(content):
        inner = content[int(first)]
    elif isinstance(content, dict) and first in content:
        inner = content[first]
    else:
        return _ABSENT
    return _field(inner, rest) if rest else inner
