"""A table that has been read, and its columns as numbers or as series over time."""

from dataclasses import dataclass, field

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import Error, TableError
from mpc_tv.scenario.tables.cells import Column, Sheet
from mpc_tv.scenario.tables.delimited import read_delimited
from mpc_tv.scenario.tables.header import Header
from mpc_tv.scenario.tables.layout import lay_out
from mpc_tv.scenario.tables.limits import MAX_BYTES, check_size
from mpc_tv.scenario.tables.numbers import parse_numbers
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.series import find_known, merge_duplicates, refuse_gaps, refuse_garbled
from mpc_tv.scenario.tables.time_column import TimeColumn, column_at, find_time
from mpc_tv.scenario.tables.workbook import is_workbook, read_workbook
from mpc_tv.scenario.text import decode

_DEFAULTS = TableOptions()


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A data file's rows. Only the columns that are asked for are checked; others may hold anything."""

    _header: Header
    _body: Sheet
    _options: TableOptions
    _times: dict[Clock | None, Floats] = field(default_factory=dict)  # several signals share one file

    @property
    def columns(self) -> tuple[str, ...]:
        """The names; "1", "2" and so on where the file gives none."""
        return self._header.names

    @property
    def has_header(self) -> bool:
        return self._header.line is not None

    @property
    def lines(self) -> list[int]:
        """For each row, its line in the file."""
        return self._body.lines

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The column that is plainly time, by its name or its dates; two for a date and a time; or none."""
        index = find_time(self._header, self._body, self._options.time)
        return () if index is None else tuple(self.columns[i] for i in self._time_column().indices)

    def numbers(self, column: str | int, *, gaps: bool = False) -> Floats:
        """A column's values in the file's order: all finite or, with `gaps`, NaN where a cell has none."""
        cells, values = self._read(column)
        if gaps:
            refuse_garbled(values, cells)
        elif (bad := np.flatnonzero(np.isnan(values))).size:
            raise cells.mistake(bad[0], "is not a finite number")
        return values

    def times(self, clock: Clock | None = None) -> Floats:
        """Plant time in the file's order. With no clock, timestamps are seconds since the earliest."""
        if clock not in self._times:
            self._times[clock] = self._time_column().times(clock)
        return self._times[clock].copy()

    def series(self, column: str | int, clock: Clock) -> tuple[Floats, Floats]:
        """Strictly ascending plant times, and the column's values at them."""
        cells, values = self._read(column)
        known = find_known(values, cells, skip=self._options.missing == "skip")
        if self._time_column().index == self._header.find(column) and self._options.time is None:
            raise cells.mistake(0, "would be both time and value; set time to the column that has the time")
        times = self.times(clock)
        rows = np.argsort(times, kind="stable")
        rows, values = merge_duplicates(times, values, rows[known[rows]], cells, self._options.duplicates)
        refuse_gaps(times, rows, cells, clock, self._options.max_gap)
        return times[rows], values

    def _read(self, column: str | int) -> tuple[Column, Floats]:
        cells = column_at(self._header, self._body, self._header.find(column))
        return cells, parse_numbers(cells, self._body, self._options.decimal)

    def _time_column(self) -> TimeColumn:
        index = find_time(self._header, self._body, self._options.time)
        if index is None:  # the first column, which in a spreadsheet need not be A
            rows = self._body.rows
            index = next((i for i in range(len(self.columns)) if any(row[i].strip() for row in rows)), 0)
        return TimeColumn(self._header, self._body, index, self._options)


def read_table(data: bytes, name: str, options: TableOptions = _DEFAULTS) -> Table:
    """Read delimited text or an xlsx workbook, told apart by content. `name` is for messages."""
    check_size(name, len(data), MAX_BYTES, "bytes")
    if is_workbook(data):
        sheet = read_workbook(data, name, options.sheet)
    else:
        try:
            text = decode(data, name, options.encoding)
        except Error as error:
            raise TableError(str(error)) from None
        sheet = read_delimited(text, name, options.delimiter)
    return Table(*lay_out(sheet, options.header_line), options)
