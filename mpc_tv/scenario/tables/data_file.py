"""A file's content in the forms that the readers need, each made only when it is asked for."""

import re
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from mpc_tv.errors import Error, TableError
from mpc_tv.scenario.tables.block import Block, check_shape
from mpc_tv.scenario.tables.cells import Row, Sheet, mistake
from mpc_tv.scenario.tables.delimited import read_delimited
from mpc_tv.scenario.tables.header import header_of
from mpc_tv.scenario.tables.json_tables import find_tables, is_json, parse_json
from mpc_tv.scenario.tables.layout import lay_out
from mpc_tv.scenario.tables.limits import MAX_BYTES, check_size
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.workbook import is_workbook, read_workbook
from mpc_tv.scenario.tables.zone_notes import read_zone_notes
from mpc_tv.scenario.tables.zones import parse_zone
from mpc_tv.scenario.text import decode

_TOP = 60  # rows, among which a source's header stands


class DataFile:
    """Delimited text, an xlsx workbook or JSON, told apart by content. `name` is for messages."""

    def __init__(self, data: bytes, name: str, options: TableOptions) -> None:
        check_size(name, len(data), MAX_BYTES, "bytes")
        self.name, self.options, self._data = name, options, data
        try:
            self.text = "" if is_workbook(data) else decode(data, name, options.encoding)
        except Error as error:
            raise TableError(str(error)) from None
        self.document: Any = parse_json(self.text, name) if is_json(self.text) else None

    @cached_property
    def sheet(self) -> Sheet:
        if is_workbook(self._data):
            return read_workbook(self._data, self.name, self.options.sheet)
        return read_delimited(self.text, self.name, self.options.delimiter)

    @cached_property
    def top(self) -> list[Row]:
        """The first rows, trimmed. Of JSON, the names of each table."""
        if self.document is not None:
            return [list(block.header.names) for block in self.blocks]
        return [[cell.strip() for cell in row] for row in self.sheet.rows[:_TOP]]

    @cached_property
    def blocks(self) -> list[Block]:
        """The file as it is read where nothing is known of its source."""
        if self.document is not None:
            stated = self.document.get("timezone") if isinstance(self.document, dict) else None
            zone = parse_zone(stated) if isinstance(stated, str) else None
            return [block.following("", zone=zone) for block in find_tables(self.document, self.name)]
        header, body = lay_out(self.sheet, self.options.header_line)
        above = (row for row, at in zip(self.top, self.sheet.lines, strict=False) if at < (header.line or 0))
        zone, by_column = read_zone_notes([" ".join(row)[:200].strip() for row in above], header.names)
        return [Block(header, body).following("", zone=zone, column_zones=by_column)]

    def row_with(self, *names: str) -> int | None:
        """The first of the top rows that holds all these names, in any letter case and spacing."""
        return next((index for index, row in enumerate(self.top) if _holds(row, names)), None)

    def blocks_with(self, *names: str) -> list[Block]:
        """The tables whose header holds all these names. In text, each reaches to the next such header."""
        if self.document is not None:
            return [block for block in self.blocks if _holds(list(block.header.names), names)]
        if (first := self.row_with(*names)) is None:
            return []
        rows = self.sheet.rows
        name = next(cell.strip() for cell in rows[first] if _holds([cell], names[:1]))
        alike = {name, name.lower(), name.capitalize(), name.upper()}  # quicker than to fold every cell
        heads = [
            i
            for i, row in enumerate(rows)
            if not alike.isdisjoint(map(str.strip, row)) and _holds(row, names)
        ]
        blocks = []
        for head, end in pairwise([*heads, len(rows)]):
            body = self.sheet.take([i for i in range(head + 1, end) if not rows[i][0].startswith("#")])
            if body.rows:
                blocks.append(block_of(rows[head], body, self.sheet.lines[head], ragged=True))
        return blocks


def block_of(names: Row, body: Sheet, line: int = 0, *, ragged: bool = False) -> Block:
    """Rows under names that are known. Only `ragged` rows may end early."""
    width = len(names)
    if not body.rows:
        raise TableError(f"{body.name}: the file ends without a row of data")
    check_shape(body.name, len(body.rows), width)
    rows = []
    for row, at in zip(body.rows, body.lines, strict=True):
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < width and not ragged):
                raise mistake(body.name, at, f"has {len(row)} cells, but the table has {width} columns")
            row = row[:width] + [""] * (width - len(row))
        rows.append(row)
    return Block(header_of(body.name, names, line), replace(body, rows=rows))


def _holds(row: Row, names: tuple[str, ...]) -> bool:
    return set(map(_folded, row)) >= set(map(_folded, names))


def _folded(name: str) -> str:
    return re.sub(r"(?<=.)[ _]", "", name.strip().casefold())
