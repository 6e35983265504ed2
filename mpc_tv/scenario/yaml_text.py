"""YAML with the scalars of version 1.2, and a line for every value.

Only PyYAML's parser is used, so no tag can construct an object. `on`, `no` and `22:00` are text, `1e-3`
is a number, and a key is always the text that was written.
"""

import re
from collections.abc import Iterator
from typing import Any, NoReturn

import yaml

from mpc_tv.scenario.document import ANY, Keys, Node, Origin, matches
from mpc_tv.scenario.limits import MAX_NESTING, MAX_VALUES
from mpc_tv.scenario.mistakes import Mistakes, shorten

__all__ = ["read_yaml", "write_yaml"]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?$")
_SPECIAL = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_NULL = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}

# At and below these keys, a value refers to a name, so 01 and 1.50 stay as they are written.
_NAMES: tuple[Keys, ...] = (
    ("name",),
    ("extends",),
    ("plant", "initial_mode"),
    ("controller", "safe_mode"),
    ("constraints", ANY, "in"),
    ("rules", ANY, "of"),
    ("rules", ANY, "forbid"),
    (ANY, "signals", ANY, "column"),
)


def read_yaml(text: str, origin: Origin, mistakes: Mistakes, keys: Keys = ()) -> Node:
    """The document, or the value that stands at `keys`. Lines count only if `origin` has one."""
    text = text.replace("\u00a0", " ")  # text copied from a web page is indented with these
    text = re.sub("[\x80-\x9f]", "\ufffd", text)  # a comment in an Asian code page must do no harm
    try:
        return _EventReader(yaml.parse(text, Loader=_LOADER), origin, mistakes).document(keys)
    except yaml.MarkedYAMLError as error:
        line, message = _explain(error, text.split("\n"))
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        message = f"holds a character that YAML does not allow{f': {odd[0]!a}' if odd else ''}"
    mistakes.add_at(origin._replace(line=origin.line and line), message)
    raise mistakes.error()


def write_yaml(mapping: dict[str, Any]) -> str:
    """A line for each key at the top; below it, what holds only scalars stands in brackets."""
    options: dict[str, Any] = {"Dumper": _Dumper, "sort_keys": False, "allow_unicode": True, "width": 110}
    return "".join(
        yaml.dump(
            {key: value}, default_flow_style=None if isinstance(value, dict | list) else False, **options
        )
        for key, value in mapping.items()
    )


class _Dumper(yaml.SafeDumper):
    """Writes every value out in full, with no anchors."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", _FLOAT, list("-+.0123456789"))  # quotes "1e3"


class _EventReader:
    """Builds a document from the YAML parser's events, so that each value keeps its line."""

    def __init__(self, events: Iterator[Any], origin: Origin, mistakes: Mistakes) -> None:
        self._events, self._origin, self._mistakes = events, origin, mistakes
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self, keys: Keys) -> Node:
        root = Node(None, self._origin)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, keys)
                if node.value is not None and root.value is not None:
                    self._refuse(node.origin, "a second document starts here; a file holds one scenario")
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, keys: Keys) -> Node:
        origin = self._place(event)
        if isinstance(event, yaml.AliasEvent):
            return Node(self._alias(event, keys).value, origin)
        self._tally(origin, len(keys))
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            self._refuse(origin, f"tags such as {shorten(event.tag)!r} are not supported")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value, keys)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, (*keys, index)) for index, item in enumerate(self._items())]
        else:
            value = self._mapping(keys, flow=bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = Node(value, origin)
        return Node(value, origin)

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, keys: Keys, *, flow: bool) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for event in self._items():
            origin = self._place(event)
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(origin, "a key must be a name")
            key = str(event.value)
            node = Node(self._node(next(self._events), (*keys, key)).value, origin)
            if key == "<<" and not event.style:
                inherited = self._inherited(node) | inherited
            elif flow and node.value is None and self._rejoin(entries, key, keys):
                continue
            elif key in entries:
                line = entries[key].origin.line
                self._mistakes.add_at(
                    origin, "is given twice" + f", first on line {line}" * bool(line), (*keys, key)
                )
            else:
                entries[key] = node
        return inherited | entries

    def _rejoin(self, entries: dict[str, Node], rest: str, keys: Keys) -> bool:
        """Between braces, a comma ends a value: {a: min(x, 1)} and {a: 1,5} each hold two keys."""
        if not entries:
            return False
        key, node = next(reversed(entries.items()))
        if isinstance(node.value, str) and node.value.count("(") > node.value.count(")"):
            value, advice = f"{node.value}, {rest}", "put the expression in quotes"
        elif type(node.value) is int and re.fullmatch(r"[0-9]+( ?[a-z]+)?", rest):
            value, advice = f"{node.value}.{rest}", "the decimal mark is a point"
        else:
            return False
        self._mistakes.add_at(
            node.origin, f"between {{ and }}, a comma ends the value; {advice}", (*keys, key)
        )
        entries[key] = Node(value, node.origin)
        return True

    def _inherited(self, node: Node) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                self._refuse(node.origin, "<< takes a mapping, or a list of them")
            entries = source.value | entries
        return entries

    def _alias(self, event: Any, keys: Keys) -> Node:
        origin = self._place(event)
        if event.anchor not in self._anchors:
            self._refuse(origin, f"*{shorten(event.anchor)} refers to no anchor that is complete before it")
        # Counted as though written out, so that aliases of aliases cannot grow without bound.
        pending = [(self._anchors[event.anchor], len(keys))]
        while pending:
            node, depth = pending.pop()
            self._tally(origin, depth)
            if isinstance(node.value, dict | list):
                children = node.value.values() if isinstance(node.value, dict) else node.value
                pending += [(child, depth + 1) for child in children]
        return self._anchors[event.anchor]

    def _tally(self, origin: Origin, depth: int) -> None:
        self._count += 1
        if self._count > MAX_VALUES:
            self._refuse(origin, f"has more than {MAX_VALUES:,} values with its aliases expanded, the limit")
        if depth > MAX_NESTING:
            self._refuse(origin, f"is nested more than {MAX_NESTING} deep, the limit")

    def _place(self, event: Any) -> Origin:
        source, line, folder = self._origin
        return Origin(source, line and event.start_mark.line + 1, folder)

    def _refuse(self, origin: Origin, message: str) -> NoReturn:
        self._mistakes.add_at(origin, message)
        raise self._mistakes.error()


def _scalar(text: str, keys: Keys) -> Any:
    if text in _NULL:
        return None
    value: Any
    if text in _BOOLEANS:
        value = _BOOLEANS[text]
    elif _INTEGER.fullmatch(text):
        value = int(text)
    elif _FLOAT.fullmatch(text):
        value = float(text)
    elif _SPECIAL.fullmatch(text):
        value = float(text.replace(".", ""))
    else:
        return text
    candidates = [pattern for pattern in _NAMES if pattern[-1] in keys]
    return text if any(matches(keys[: len(pattern)], pattern) for pattern in candidates) else value


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line to look at, and the likely cause. The line is not quoted, since it could hold a secret."""
    context, problem = error.context or "", error.problem or ""
    noticed = error.problem_mark.line if error.problem_mark else 0
    began = error.context_mark.line if error.context_mark else noticed
    text = lines[noticed] if noticed < len(lines) else ""
    if "\t" in text[: len(text) - len(text.lstrip())]:
        return noticed + 1, "is indented with a tab; YAML takes only spaces"
    if "flow mapping" in context or "flow sequence" in context:
        return (
            began + 1,
            f"a bracket that opens here is not closed, or a comma is missing by line {noticed + 1}",
        )
    if "quoted scalar" in context:
        escape = "escape" in problem or "hex" in problem
        return (
            began + 1,
            "put a text with backslashes in 'single quotes'" if escape else "a quote is never closed",
        )
    if "simple key" in context:
        return began + 1, "expected `key: value`, with a space after the colon"
    if "mapping values" in problem:
        return noticed + 1, "unexpected colon; check the indentation, or put a text with a colon in quotes"
    if "block" in context:
        return noticed + 1, "does not fit the lines above; check its indentation, quotes and brackets"
    if "nesting depth" in problem:
        return noticed + 1, f"is nested more than {MAX_NESTING} deep, the limit"
    if "cannot start any token" in problem:
        return noticed + 1, "a value that starts with `, @ or % must be put in quotes"
    return noticed + 1, f"is not valid YAML: {problem}"
