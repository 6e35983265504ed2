"""The tables within a JSON document, wherever they stand in it.

A table is one of: a list of records; lists of equal length, as columns; a list of rows, with the names above
or beside it; or a mapping from times to values or records.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, TypeGuard

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.block import Block, Conventions, check_shape, join
from mpc_tv.scenario.tables.cells import CellKind, Row, Sheet, kind_of, mistake
from mpc_tv.scenario.tables.header import header_of
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from mpc_tv.scenario.tables.time_column import is_time_name, names_an_end

# A row of units such as "[h] [kW]" also starts with a bracket.
_OPENING = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]"]|\[\s*-?[\d.eE+-]+\s*,)')
_DAY = re.compile(r"yesterday|today|tomorrow")  # price feeds part one series in this way
_UNIX = re.compile(r"\d{10}(\d{3}){0,3}(\.\d+)?")
_TAGS = ("tags", "labels", "metric")  # mappings that name the series beside them
_DEEPEST = 30

Record = dict[str, Any]
_Found = tuple[str, Sequence[str], list[Row]]  # where a table stands, its names and its rows


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def parse_json(text: str, name: str) -> Any:
    """One document, or one on each line. Numbers stay text, like the cells of any other table."""
    check_size(name, text.count(","), MAX_CELLS, "cells")
    # Each of these costs far more memory than its bytes; a row may hold some further ones.
    check_size(name, (text.count("{") + text.count("[")) // 4, MAX_ROWS, "rows")
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents, at, filled = [], 0, re.compile(r"\S")
    try:
        while following := filled.search(text, at):
            document, at = decoder.raw_decode(text, following.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise mistake(name, error.lineno, f"is not valid JSON: {error.msg} at column {error.colno}") from None
    except RecursionError:
        raise _too_deep(name) from None
    return documents[0] if len(documents) == 1 else documents


def find_tables(document: Any, name: str) -> list[Block]:
    """Tables that stand at the same path, within the entries of a list, are joined."""
    by_path: dict[str, list[Block]] = {}
    rows = cells = 0
    for count, (path, names, body) in enumerate(_Finder(name).tables(document, (), {})):
        if not (names and body):
            continue
        check_size(name, count, MAX_COLUMNS, "tables")
        check_size(name, rows := rows + len(body), MAX_ROWS, "rows")
        check_size(name, cells := cells + len(body) * len(names), MAX_CELLS, "cells")
        label, title = f"{name}, {path}" if path else name, _DAY.sub("today", path)
        sheet = Sheet(label, body, list(range(1, len(body) + 1)), ",", "record")
        by_path.setdefault(title, []).append(Block(header_of(label, names), sheet, title))
    if not by_path:
        raise TableError(f"{name}: is JSON, but holds neither a list of records nor lists of equal length")
    return [_finished(join(blocks)) for blocks in by_path.values()]


def _finished(block: Block) -> Block:
    """`main.temp` is also `temp`; and a record that states its end holds until then."""
    names = block.header.names
    first = zip(names, block.body.rows[0], strict=True)
    ends = any(names_an_end(name) and _is_time(cell) for name, cell in first)
    starts = any(not names_an_end(n) and _is_time(c) for n, c in zip(names, block.body.rows[0], strict=True))
    block = block.also_named({name: name.rpartition(".")[2] for name in names})
    return replace(block, conventions=Conventions(unix=True, marks="start" if ends and starts else None))


class _Finder:
    """Walks a document. `labels` are the plain fields of the list entries that it has passed through."""

    def __init__(self, name: str) -> None:
        self._name = name

    def tables(self, node: Any, path: tuple[str, ...], labels: Record) -> Iterator[_Found]:
        if len(path) > _DEEPEST:
            raise _too_deep(self._name)
        if isinstance(node, dict):
            yield from self._in_mapping(node, path, labels)
        elif isinstance(node, list) and node:
            yield from self._in_list(node, path, labels)

    def _in_mapping(self, node: Record, path: tuple[str, ...], labels: Record) -> Iterator[_Found]:
        rows = node.get("values", node.get("data"))
        if _is_flat(names := node.get("columns")) and _is_list_of(rows, list):
            if _is_flat(index := node.get("index")) and len(index) == len(rows):
                names, rows = ["index", *names], [[key, *row] for key, row in zip(index, rows, strict=True)]
            yield self._rows(names, rows, path, labels)
        elif _is_by_time(node):
            own = next(filter(None, reversed(path)), "value")
            entries = (v if isinstance(v, dict) else {own: v} for v in node.values())
            yield self._records([{"time": t, **v} for t, v in zip(node, entries, strict=True)], path, labels)
        elif node and all(_is_by_time(v) and _is_flat(list(v.values())) for v in node.values()):
            times = dict.fromkeys(time for column in node.values() for time in column)
            check_shape(self._name, len(times), len(node))
            rows = [[time, *(column.get(time) for column in node.values())] for time in times]
            yield self._rows(["time", *node], rows, path, labels)
        else:
            columns = {key: value for key, value in node.items() if _is_flat(value)}
            lengths = Counter(map(len, columns.values()))
            length = max(lengths, key=lambda length: (lengths[length] > 1, length), default=0)
            if lengths[length] > 1:
                names = [key for key, column in columns.items() if len(column) == length]
                yield self._rows(names, list(zip(*map(columns.get, names), strict=True)), path, labels)
            elif len(columns) > 1 and any(map(is_time_name, columns)):
                sizes = ", ".join(f"{key} has {len(column)}" for key, column in islice(columns.items(), 9))
                raise TableError(f"{self._name}: the columns differ in length: {sizes}")
            for key, value in node.items():
                if key not in columns:
                    yield from self.tables(value, (*path, key), labels)

    def _in_list(self, node: list[Any], path: tuple[str, ...], labels: Record) -> Iterator[_Found]:
        first = node[0]
        if _is_flat(first) and _is_list_of(node, list):
            named = all(kind_of(_cell(value)) is CellKind.TEXT for value in first)
            yield self._rows(first if named else range(1, len(first) + 1), node[named:], path, labels)
        elif isinstance(first, dict) and (_has_time(first) or not _holds_list(first)):
            yield self._records(node, path, labels)
        else:
            for entry in node:
                fields = entry.items() if isinstance(entry, dict) else ()
                own = self._flat({k: v for k, v in fields if k in _TAGS or not isinstance(v, dict)})
                yield from self.tables(entry, (*path, ""), labels | own)

    def _records(self, records: list[Any], path: tuple[str, ...], labels: Record) -> _Found:
        check_size(self._name, len(records), MAX_ROWS, "rows")
        flat = [self._flat(record) for record in records if isinstance(record, dict)]
        names = list(dict.fromkeys(name for record in flat for name in record))
        check_shape(self._name, len(flat), len(names))
        return self._labelled(names, [[r.get(name, "") for name in names] for r in flat], path, labels)

    def _rows(self, names: Any, rows: Sequence[Any], path: tuple[str, ...], labels: Record) -> _Found:
        check_shape(self._name, len(rows), len(names))
        for number, row in enumerate(rows, 1):
            if len(row) != len(names):
                cause = f"has {len(row)} values, but the table has {len(names)} columns"
                raise TableError(f"{self._name}, record {number}: {cause}")
        return self._labelled(list(map(str, names)), [list(map(_cell, row)) for row in rows], path, labels)

    def _labelled(self, names: list[str], rows: list[Row], path: tuple[str, ...], labels: Record) -> _Found:
        if labels := {name: text for name, text in labels.items() if name not in names}:
            check_shape(self._name, len(rows), len(names) + len(labels))
            names, rows = [*names, *labels], [[*row, *labels.values()] for row in rows]
        return ".".join(filter(None, path)), names, rows

    def _flat(self, record: Record, depth: int = 0) -> Record:
        """The plain fields as cells, with those of inner mappings under dotted names."""
        if depth > _DEEPEST:
            raise _too_deep(self._name)
        flat: Record = {}
        for key, value in record.items():
            if isinstance(value, dict):
                if not _is_by_time(value):
                    flat |= {f"{key}.{k}": cell for k, cell in self._flat(value, depth + 1).items()}
            elif not isinstance(value, list):
                flat[key] = _cell(value)
        return flat


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else str(value).lower() if isinstance(value, bool) else "[1 list or mapping]"


def _is_list_of(node: Any, kind: type) -> TypeGuard[list[Any]]:
    return isinstance(node, list) and all(isinstance(entry, kind) for entry in node)


def _is_flat(node: Any) -> TypeGuard[list[Any]]:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], list | dict)


def _is_time(text: Any) -> bool:
    return isinstance(text, str) and (kind_of(text) is CellKind.TIME or bool(_UNIX.fullmatch(text)))


def _is_by_time(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 1 and all(map(_is_time, islice(node, 5)))


def _has_time(record: Record) -> bool:
    """Whether it is a row of a series, and no wrapper of one that merely says when it was made."""
    inner = (v for v in record.values() if isinstance(v, list) and v and isinstance(v[0], dict))
    return any(map(_is_time, record.values())) and not any(any(map(_is_time, v[0].values())) for v in inner)


def _holds_list(record: Record, depth: int = 0) -> bool:
    return depth < _DEEPEST and any(
        (isinstance(value, list) and len(value) > 1)
        or (isinstance(value, dict) and (_is_by_time(value) or _holds_list(value, depth + 1)))
        for value in record.values()
    )


def _too_deep(name: str) -> TableError:
    return TableError(f"{name}: is nested more than {_DEEPEST} levels deep, the limit for a table")
