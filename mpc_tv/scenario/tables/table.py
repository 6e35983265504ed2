"""A table that has been read, and its columns as numbers or as series over time."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import TableError
from mpc_tv.scenario.tables import long_tables, series
from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.cells import CellKind, Column, quote
from mpc_tv.scenario.tables.data_file import DataFile
from mpc_tv.scenario.tables.exports import read_blocks
from mpc_tv.scenario.tables.numbers import parse_numbers, strip_unit
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.series import TimeSeries
from mpc_tv.scenario.tables.time_column import TimeColumn, find_time, mostly
from mpc_tv.scenario.tables.times import RowTimes, read_times, refuse_disorder

_DEFAULTS = TableOptions()
_ALWAYS = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A data file's rows. Only the columns that are asked for are checked; others may hold anything."""

    _blocks: list[Block]
    _options: TableOptions
    _parts: dict[tuple[Block, str], "_Part"] = field(default_factory=dict)  # several signals share one file

    @property
    def columns(self) -> tuple[str, ...]:
        """The names; "1", "2" and so on where the file gives none."""
        return self._main.block.header.names

    @property
    def has_header(self) -> bool:
        return self._main.block.header.line is not None

    @property
    def lines(self) -> list[int]:
        """For each row, its line in the file."""
        return self._main.block.body.lines

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The column that is plainly time, by its name or its dates; several for a split date; or none."""
        return self._main.time.names if self._main.time.is_plain else ()

    def with_options(self, options: TableOptions) -> "Table":
        """The same rows under other keys, of which those that find the cells play no part any more."""
        same = options.model_dump(exclude={"where"}) == self._options.model_dump(exclude={"where"})
        return Table(self._blocks, options, self._parts if same else {})

    def find(self, name: str) -> str | None:
        """The full name of the column, or of a long table's series, that goes by this one; not the time."""
        for block in self._blocks:
            part = self._part(block, self._options.where)
            if block.header.has(name) and not name.isdecimal():
                if (index := block.header.find(name)) not in part.time.indices:
                    return block.header.names[index]
            elif long_tables.value_column(block) is not None and (
                found := long_tables.find_series(part.block, name)
            ):
                return next(iter(found.values()))[0]
        return None

    def contents(self) -> str:
        """For a message: what can be asked for."""
        block = self._main.block
        names = ", ".join(map(quote, block.header.names[:40]))
        return f"Its columns are {names}{long_tables.series_names(block)}"

    def first_day(self, zone: tzinfo | None) -> datetime | None:
        """Midnight before the earliest row, if the rows have dates."""
        part, clock = self._main, Clock("s", datetime.fromtimestamp(0, UTC), zone)
        source = part.block.conventions
        if part.time.holds_numbers and not (self._options.time_format or source.unix or source.parse_time):
            return None
        if not (found := part.times(clock)).dated:
            return None
        first = clock.calendar_time(float(np.fmin.reduce(found.times)))
        return first.replace(hour=0, minute=0, second=0, microsecond=0)

    def holds_numbers(self, column: str | int) -> bool:
        """Whether most of its values are numbers."""
        return mostly(self._main.block, self._main.block.header.find(column)) is CellKind.NUMBER

    def numbers(self, column: str | int, *, gaps: bool = False) -> Floats:
        """A column's values in the file's order: all finite or, with `gaps`, NaN where a cell has none."""
        block = self._main.block
        cells = block.column(block.header.find(column))
        values = parse_numbers(cells, self._options.decimal)
        if gaps:
            series.refuse_garbled(values, cells)
        elif (bad := np.flatnonzero(np.isnan(values))).size:
            raise cells.mistake(bad[0], "is not a finite number")
        return values

    def times(self, clock: Clock | None = None) -> Floats:
        """Plant time in the file's order. With no clock, timestamps are seconds since the earliest."""
        self._main.refuse_disorder(clock)
        found = self._main.times(clock)
        found.refuse_skipped()
        return found.times.copy()

    def series(
        self,
        column: str | int,
        clock: Clock,
        *,
        span: tuple[float, float] = _ALWAYS,
        words: Mapping[str, float] = series.SWITCH_WORDS,
        by_default: bool = False,
    ) -> TimeSeries:
        """A column, or the series of that name in a long table.

        span: the plant times that will be used. A known source's series ends at a hole outside them.
        words: the values of cells that are words.
        by_default: the name is only a guess, so that a long table's column of values will do.
        """
        block, where, index = self._locate(str(column), by_default)
        return self._part(block, where).series(index, clock, span, words)

    @cached_property
    def _main(self) -> "_Part":
        return self._part(max(self._blocks, key=lambda block: len(block.body.rows)), self._options.where)

    def _part(self, block: Block, where: dict[str, list[str]]) -> "_Part":
        if (key := (block, json.dumps(where))) not in self._parts:
            self._parts[key] = _Part(long_tables.select(block, where), where, self._options)
        return self._parts[key]

    def _locate(self, name: str, by_default: bool) -> tuple[Block, dict[str, list[str]], int]:
        where = self._options.where
        holders = [block for block in self._blocks if block.header.has(name)]
        holders = [block for block in holders if len(block.body.rows) > 1] or holders
        if len(holders) > 1:
            raise TableError(
                f"{holders[0].header.file}: several tables have a column {quote(name)}; "
                f"set sheet to one of {_titles(holders)}"
            )
        if holders:
            return holders[0], where, holders[0].header.find(name)
        for block in self._blocks:
            if (values := long_tables.value_column(block)) is not None:
                if picked := long_tables.find_series(self._part(block, where).block, name):
                    return block, {**where, **picked}, values
                if by_default and where:
                    return block, where, values
        block = max(self._blocks, key=lambda block: len(block.body.rows))
        try:
            return block, where, block.header.find(name)
        except TableError as error:
            others = [other for other in self._blocks if other is not block]
            more = f"; the file also holds {_titles(others)}" if others else long_tables.series_names(block)
            raise TableError(f"{error}{more}") from None


class _Part:
    """The rows of one block that `where` picks, with their times."""

    def __init__(self, block: Block, where: dict[str, list[str]], options: TableOptions) -> None:
        self.block, self._where, self._options = block, where, options
        self._times: dict[Clock | None, RowTimes] = {}

    @cached_property
    def time(self) -> TimeColumn:
        return find_time(self.block, self._options.time)

    def times(self, clock: Clock | None) -> RowTimes:
        if clock not in self._times:
            self._times[clock] = read_times(self.time, self._options, clock)
        return self._times[clock]

    def refuse_disorder(self, clock: Clock | None) -> None:
        """Dates may come in any order, but numbers that do are probably no times."""
        if (found := self.times(clock)).plain:
            refuse_disorder(
                found.times, found.column, "sort the rows, or set time to the column that has the time"
            )

    def series(
        self, index: int, clock: Clock, span: tuple[float, float], words: Mapping[str, float]
    ) -> TimeSeries:
        block, options, source = self.block, self._options, self.block.conventions
        long_tables.refuse_keyed_mixture(block, index, self._where)
        column, unit = strip_unit(block.column(index))
        states = series.parse_words(block.column(index), words)
        values = parse_numbers(column, options.decimal) if states is None else states
        known = series.find_known(values, column, source.no_reading.get(column.name, ()))
        if self.time.parts.get("time") == index and options.time is None:
            raise column.mistake(0, "would be both time and value; set time to the column that has the time")
        found = self.times(clock)
        found.refuse_skipped(known)
        warnings = [*found.warnings, *self._refuse_mixture(index, np.flatnonzero(known), found.times, values)]
        self.refuse_disorder(clock)

        if source.jumps and options.duplicates == "refuse":
            found = replace(found, times=series.part_jumps(found.times, values))
        rows = np.argsort(found.times, kind="stable")
        blanks = rows[~known[rows] & ~np.isnan(found.times[rows])]
        rows, merged = series.merge_duplicates(
            found.times, values, rows[known[rows]], column, found.column, options.duplicates
        )
        kept = self._unbroken(
            found.times, rows, blanks, values, column, clock, _ALWAYS if found.typical else span
        )
        times, values, repeat = found.times[rows[kept]], merged[kept], None
        if found.typical:
            times, picked, repeat = found.typical.lay_out(times)
            values = values[picked]
            if not times.size:
                raise column.complaint(0, "holds only a 29 February, which the year of start has not")
        marks = "end" if column.name in source.period_ends else found.marks or source.marks
        return TimeSeries(
            times=times + source.delays.get(column.name, 0) / SECONDS[clock.unit or "s"],
            values=values,
            marks=options.time_marks or marks or "instant",
            holds=states is not None,
            repeat=repeat,
            blanks=found.times[blanks[:0] if found.typical else blanks],
            file=block.body.name,
            source=source.source,
            column=column.name,
            unit=unit or block.header.units[index],
            where=self._where,
            time_column=found.column.name,
            time_basis=found.basis,
            time_unit_assumed=found.unit_assumed,
            on_change=source.on_change,
            warnings=tuple(warnings),
        )

    def _refuse_mixture(self, index: int, rows: Ints, times: Floats, values: Floats) -> list[str]:
        """Gives a warning instead where `duplicates` may well be meant to merge the series."""
        besides = (index, *self.time.indices)
        if (found := long_tables.find_mixture(self.block, rows, times, values, besides, self._where)) is None:
            return []
        complaint, sure = found
        if sure or self._options.duplicates == "refuse":
            raise complaint
        return [f"duplicates merges what may be several series: {complaint}"]

    def _unbroken(
        self,
        times: Floats,
        rows: Ints,
        blanks: Ints,
        values: Floats,
        column: Column,
        clock: Clock,
        span: tuple[float, float],
    ) -> slice:
        """Of `rows`, those around `span` that no hole parts. A hole within the span is refused."""
        options, source = self._options, self.block.conventions
        skip = options.missing == "skip" or (options.missing is None and source.sparse)
        if blanks.size and not skip and not source.source:
            raise series.missing_value(blanks.min(), values, column)
        steps = np.diff(times[rows])
        # For each blank row, the step that it lies in; outside them, it only shortens the series.
        blank_steps = np.searchsorted(times[rows], times[blanks]) - 1
        has_blank = np.isin(np.arange(len(steps)), blank_steps)
        longest = series.longest_step(steps, clock, options.max_gap, column.body.name)
        gap: Bools = steps > longest * (1 + 1e-5)
        if (
            source.on_change and options.max_gap is None
        ):  # a steady value leaves no rows, so only outages count
            gap = np.isfinite(series.outages(times[rows], times[blanks], clock))
        hole = gap | (has_blank & (not skip))
        begin, end = span if source.source else _ALWAYS
        first = np.flatnonzero(hole & (times[rows][1:] <= begin)).max(initial=-1) + 1
        last = np.flatnonzero(hole & (times[rows][:-1] >= end)).min(initial=len(steps))
        if not skip and (inside := blanks[(first <= blank_steps) & (blank_steps < last)]).size:
            raise series.missing_value(inside[0], values, column)
        if (gaps := first + np.flatnonzero(gap[first:last])).size:
            raise series.long_gap(gaps, times, rows, column, clock)
        return slice(first, last + 1)


def read_table(data: bytes, name: str, options: TableOptions = _DEFAULTS) -> Table:
    """Read delimited text, an xlsx workbook or JSON, told apart by content. `name` is for messages."""
    file = DataFile(data, name, options)
    blocks = read_blocks(file)
    if options.sheet is not None and any(block.title for block in blocks):
        by_key = {str(number): block for number, block in enumerate(blocks, 1)}
        by_key |= {block.title.rpartition(".")[2].casefold(): block for block in blocks}
        by_key |= {block.title.casefold(): block for block in blocks}
        if (block := by_key.get(options.sheet.strip().casefold())) is None:
            raise TableError(f"{name}: has no table {options.sheet!r}; set sheet to one of {_titles(blocks)}")
        blocks = [block]
    return Table(blocks, options)


def _titles(blocks: list[Block]) -> str:
    return ", ".join(quote(block.title) for block in blocks[:20])
