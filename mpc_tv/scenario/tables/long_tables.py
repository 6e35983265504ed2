"""Long tables, which hold several series one below the other: picking one, and never merging two unasked.

A *label* is a column whose text tells the series apart, such as the name of a sensor.
"""

import json
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.cells import CellKind, Column, quote
from mpc_tv.scenario.tables.header import plain_name
from mpc_tv.scenario.tables.time_column import mostly
from mpc_tv.scenario.tables.zones import is_newest_first

Where = Mapping[str, Sequence[str]]

_SERIES_NAME = re.compile(
    r"(entity|statistic|sensor|station|stations|device|meter|location|series|channel|point)(id|name|no|nr)?"
    r"|metadataid|topic|metric|variable|parameter|measurement|field"
)
_MAYBE_NAME = re.compile(r"id|name|table|.*(id|code|area|zone)")
_VALUE_NAMES = ("value", "state", "wert")


def select(block: Block, where: Where) -> Block:
    """The rows in which each column has one of its texts."""
    for name, wanted in where.items():
        column = block.column(block.header.find(name))
        present = dict.fromkeys(column.cells)
        kept: set[str] = set()
        for text in wanted:
            if not (found := _alike(text, present)):
                raise TableError(
                    f"{block.body.name}: where: no row has {quote(text)} in column {quote(column.name)}; "
                    f"there are {_listed(present)}"
                )
            kept.update(found)
        if not kept:
            raise TableError(f"{block.body.name}: where: give a text for {quote(name)}")
        block = block.take([row for row, cell in enumerate(column.cells) if cell in kept])
    return block


def find_series(block: Block, name: str) -> dict[str, list[str]] | None:
    """The `where` that picks the series of this name. In `sensor.outdoor`, the part after the dot will do."""
    columns = [(block.header.names[i], set(block.column(i).cells)) for i in _labels(block)]
    for short in (False, True):
        for label, texts in columns:
            found = [
                text
                for text in texts
                if plain_name(text.rpartition(".")[2] if short else text) == plain_name(name)
            ]
            if len(found := [name] if name in found else found) == 1:
                return {label: found}
    return None


def series_names(block: Block) -> str:
    """For a message: what the long table holds."""
    for index in _labels(block):
        if _is_key(block, index) and len(texts := dict.fromkeys(block.column(index).cells)) > 1:
            return f"; column {quote(block.header.names[index])} names the series {_listed(texts)}"
    return ""


def value_column(block: Block) -> int | None:
    """The column in which a long table has its values."""
    names = [plain_name(name) for name in block.header.names]
    return next((names.index(name) for name in _VALUE_NAMES if name in names), None)


def refuse_keyed_mixture(block: Block, values: int, where: Where) -> None:
    """The rows that are filled in column `values` must agree in the source's keys."""
    keys = [block.header.find(key) for key in block.conventions.keys if block.header.has(key)]
    rows = [i for i, row in enumerate(block.body.rows) if row[values].strip()] if keys else []
    for index in keys:
        if index != values and index not in _picked(block, where):
            column = block.column(index)
            if len({column.cells[row] for row in rows}) > 1:
                raise _mixture(column, np.array(rows))


def find_mixture(
    block: Block, rows: Ints, times: Floats, values: Floats, besides: Iterable[int], where: Where
) -> tuple[TableError, bool] | None:
    """The complaint, if a label parts these rows into series that run side by side; and whether it is sure.

    A status or a remark also changes from row to row, but time does not restart or stand still as it does.
    """
    labels = _labels(block, {*besides, *_picked(block, where)})
    if not labels:
        return None
    # Joined exports repeat rows, under whatever label.
    rows = rows[np.sort(np.unique(times[rows] + 1j * values[rows], return_index=True)[1])]
    times = times[rows] * (-1 if is_newest_first(times[rows]) else 1)
    restarts, halts = np.diff(times) < 0, np.diff(times) == 0
    for index in labels:
        named = _is_key(block, index)
        if not (named or restarts.any() or 5 * halts.sum() > len(rows)):
            continue
        column = block.column(index)
        texts, group = np.unique([column.cells[row][:100] for row in rows.tolist()], return_inverse=True)
        if not 1 < len(texts) < len(rows) - (not named):
            continue
        order = np.argsort(group, kind="stable")
        within = np.diff(times[order])[np.diff(group[order]) == 0]
        changes = np.diff(group) != 0
        explained = ((restarts | halts) & changes).sum() > 2 * min((within <= 0).sum(), (within >= 0).sum())
        interleaved = (np.diff(group[np.argsort(times, kind="stable")]) != 0).sum() >= len(texts)
        if interleaved and (named or explained):
            return _mixture(column, rows), named
    return None


def _labels(block: Block, besides: Container[int] = ()) -> list[int]:
    """The columns that may be labels, those first that are by their name."""
    indices = [i for i in range(len(block.header.names)) if i not in besides]
    keys = [i for i in indices if _is_key(block, i)]
    maybe = (i for i in indices if i not in keys)
    return keys + [
        i
        for i in maybe
        if mostly(block, i) is CellKind.TEXT or _MAYBE_NAME.fullmatch(plain_name(block.header.names[i]))
    ]


def _is_key(block: Block, index: int) -> bool:
    name = block.header.names[index]
    if name in block.conventions.keys:
        return True
    if not _SERIES_NAME.fullmatch(plain := plain_name(name)):
        return False
    return plain.endswith("id") or mostly(block, index) is CellKind.TEXT  # "sensor" may also be its reading


def _picked(block: Block, where: Where) -> set[int]:
    return {block.header.find(name) for name in where}


def _mixture(column: Column, rows: Ints) -> TableError:
    texts = dict.fromkeys(column.cells[row] for row in rows.tolist())
    first = column.cells[rows[0]]
    row = next(row for row in rows.tolist() if column.cells[row] != first)
    name, text = (
        word if re.fullmatch(r"[\w .|-]+", word) else json.dumps(word, ensure_ascii=False)
        for word in (column.name, first)
    )
    return column.complaint(
        row,
        f"parts the rows into several series, {_listed(texts)}; pick one, as with where: {{{name}: {text}}}",
    )


def _alike(wanted: str, present: Iterable[str]) -> list[str]:
    """The text itself; else in another letter case, or the same number."""
    if wanted in present:
        return [wanted]
    return [text for text in present if _folded(text) == _folded(wanted)]


def _folded(text: str) -> str | float:
    with suppress(ValueError):
        return float(text)
    return " ".join(text.casefold().split())


def _listed(texts: Mapping[str, None]) -> str:
    return ", ".join(map(quote, list(texts)[:12])) + ", …" * (len(texts) > 12)
