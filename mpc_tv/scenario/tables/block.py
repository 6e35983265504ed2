"""One table within a file, and what its source knows that the cells do not say."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from typing import Any

from mpc_tv.scenario.tables.cells import Column, Row, Sheet
from mpc_tv.scenario.tables.header import Header, header_of
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from mpc_tv.scenario.tables.options import Marks


@dataclass(frozen=True)
class Conventions:
    """How a known source writes its tables. The defaults are those of any other file."""

    source: str = ""

    time: str | None = None  # the time column; of a split date, its year or month
    parse_time: Callable[[str], datetime] | None = None
    time_unit: str | None = None
    unix: bool = False  # large numbers in the time column count from 1970
    date_order: str | None = None
    zone: tzinfo | None = None
    column_zones: Mapping[str, tzinfo] = field(default_factory=dict)  # where the columns differ in it
    zone_binds: bool = False  # the source is never wrong about its zone, so time_zone cannot overrule it
    typical_year: bool = False  # the years in its dates mean nothing

    marks: Marks | None = None  # what a row's time stands for
    period_ends: frozenset[str] = frozenset()  # columns that are means or sums of the period before
    delays: Mapping[str, float] = field(default_factory=dict)  # seconds from a row's time to a column's

    no_reading: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # by column
    sparse: bool = False  # rows without a value are usual
    on_change: bool = False  # a row is written only when the value changes
    jumps: bool = False  # two rows with one time are the two sides of a jump
    keys: tuple[str, ...] = ()  # columns that tell the series of a long table apart


@dataclass(frozen=True, eq=False)
class Block:
    """A header with its rows of data, all of one width. Most files hold one."""

    header: Header
    body: Sheet
    title: str = ""  # tells it from the file's other blocks
    conventions: Conventions = Conventions()

    def column(self, index: int) -> Column:
        cells = [row[index] for row in self.body.rows]
        if self.body.delimiter is not None:  # a workbook's cells come trimmed
            cells = [cell.strip() for cell in cells]
        return Column(self.header.names[index], cells, self.body)

    def take(self, rows: Sequence[int]) -> "Block":
        return replace(self, body=self.body.take(rows))

    def following(self, source: str, **conventions: Any) -> "Block":
        return replace(self, conventions=replace(self.conventions, source=source, **conventions))

    def also_named(self, aliases: Mapping[str, str]) -> "Block":
        """With a second name for some columns, by their first."""
        row = [aliases.get(name, "") for name in self.header.names]
        return replace(self, header=replace(self.header, others=(*self.header.others, row)))


def join(blocks: Sequence[Block]) -> Block:
    """One below the other, with columns matched by name. A column that a block lacks is empty there."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    names = tuple(dict.fromkeys(name for block in blocks for name in block.header.names))
    check_shape(first.body.name, sum(len(block.body.rows) for block in blocks), len(names))
    rows: list[Row] = []
    for block in blocks:
        if block.header.names == names:
            rows += block.body.rows
        else:
            own = {name: index for index, name in enumerate(block.header.names)}
            order = [own.get(name) for name in names]
            rows += [["" if i is None else row[i] for i in order] for row in block.body.rows]
    lines = [line for block in blocks for line in block.body.lines]
    header = header_of(first.header.file, names, first.header.line or 0)
    return replace(first, header=header, body=replace(first.body, rows=rows, lines=lines))


def check_shape(name: str, rows: int, columns: int) -> None:
    check_size(name, rows, MAX_ROWS, "rows")
    check_size(name, columns, MAX_COLUMNS, "columns")
    check_size(name, rows * columns, MAX_CELLS, "cells")
