"""The time column: which one it is, and its cells in plant time."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.scenario.tables.cells import CLOCK, DATE, CellKind, Column, Sheet, kind_of, spread
from mpc_tv.scenario.tables.header import Header, plain_name
from mpc_tv.scenario.tables.numbers import parse_numbers
from mpc_tv.scenario.tables.options import TableOptions
from mpc_tv.scenario.tables.timestamps import count_from, parse_clock_times, parse_timestamps
from mpc_tv.scenario.tables.zones import is_newest_first, parse_zone, refuse_clock_change, seconds_since

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXCEL_EPOCH = datetime(1899, 12, 30)
# Numbers that are more likely dates of our time than times since the start, and their time_format.
_ENCODED_DATES = (
    (25_000, 75_000, "excel"),
    (1970_01_01, 2100_01_01, '"%Y%m%d"'),
    (1970_01_01_00, 2100_01_01_00, '"%Y%m%d%H"'),
    (1e8, 4e9, "unix"),
    (1970_01_01_00_00, 2100_01_01_00_00, '"%Y%m%d%H%M"'),
    (1e11, 4e12, "unix, with time_unit: ms"),
)
_TIME_NAMES = {"time", "timestamp", "datetime", "date", "zeit", "zeitstempel", "datum"}
_COUNTER_NAMES = {"1", "index", "id", "no", "no.", "nr", "nr.", "row"}  # "1" is a first column with no name
_UNITS = {unit: unit for unit in SECONDS} | {
    "sec": "s",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
}
_UTC_IN_NAME = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![A-Z])")
_LATEST = 1e100  # beyond this, differences and changes of unit could overflow


def column_at(header: Header, body: Sheet, index: int) -> Column:
    cells = [row[index] for row in body.rows]
    if body.delimiter is not None:  # a workbook's cells come trimmed
        cells = [cell.strip() for cell in cells]
    return Column(body.name, header.names[index], cells, body.lines)


def find_time(header: Header, body: Sheet, wanted: str | None) -> int | None:
    """The column that is named as time, by `wanted` or by the file, or that holds timestamps."""
    if wanted is not None:
        return header.find(wanted)
    named = [i for i, name in enumerate(header.names) if _is_time_name(name)]
    if 0 in named or _unit_in_name(header.names[0]) or _unit(header.units[0]):
        return 0
    if plain_name(header.names[0]) in _COUNTER_NAMES:
        named += [i for i, name in enumerate(header.names) if _unit_in_name(name) or _unit(header.units[i])]
    dated = [i for i in range(len(header.names)) if _mostly(body, i) is CellKind.TIME]
    return next(iter(dated + named), None)


def _is_time_name(name: str) -> bool:
    # A capital T is a temperature.
    return plain_name(name) in _TIME_NAMES or (plain_name(name) == "t" and name.startswith("t"))


def _unit(text: str) -> str | None:
    return _UNITS.get(text) or (_UNITS.get(text.lower().removesuffix("s")) if len(text) > 2 else None)


def _unit_in_name(name: str) -> str | None:
    """Of a column called hours, t_min or time/s."""
    rest = re.sub(r"^(?:t|time)(?:_| in | ?/ ?)", "", name, flags=re.I)
    return _unit(rest) if rest != name or len(name) > 1 else None


def _mostly(body: Sheet, index: int) -> CellKind:
    """Of the column's values, the more common kind; TEXT if it has none."""
    kinds = [kind_of(body.rows[i][index]) for i in spread(len(body.rows), 15)]
    kind = max((CellKind.TIME, CellKind.NUMBER), key=kinds.count)
    return kind if kind in kinds else CellKind.TEXT


@dataclass(frozen=True)
class TimeColumn:
    """The column that holds a table's time, and how its cells become plant time."""

    header: Header
    body: Sheet
    index: int
    options: TableOptions

    @property
    def indices(self) -> tuple[int, ...]:
        """The time column or, where a date and a time of day stand apart, those two."""
        row = [cell.strip() for cell in self.body.rows[0][: len(self.header.names)]]
        dates = [i for i, cell in enumerate(row) if DATE.fullmatch(cell)]
        hours = [i for i, cell in enumerate(row) if CLOCK.match(cell)]
        if self.index in dates and hours:
            return self.index, hours[0]
        return (dates[0], self.index) if self.index in hours and dates else (self.index,)

    def times(self, clock: Clock | None) -> Floats:
        """Plant time, row by row. With no clock: numbers as they are, or seconds since the earliest row."""
        column = self._column()
        pattern = self.options.time_format
        if not pattern and _mostly(self.body, self.index) is CellKind.NUMBER:
            return self._plain_times(column, clock)
        undated = not pattern and bool(CLOCK.fullmatch(column.cells[0]))
        stamps = None if undated else self._timestamps(column)
        if clock and (clock.unit is None or (clock.start is None and not undated)):
            keys = "time_unit" if undated else "start (the date and time of t = 0) and time_unit"
            raise column.mistake(0, f"is not a plain number, so the scenario needs {keys}")
        seconds = self._seconds(column, stamps, clock or Clock())
        return seconds / SECONDS[clock.unit] if clock and clock.unit else seconds - seconds.min()

    def _column(self) -> Column:
        column, *hours = (column_at(self.header, self.body, index) for index in self.indices)
        if not hours:
            return column
        # An empty time of day must not pass for midnight.
        cells = [f"{date} {hour or '?'}" for date, hour in zip(column.cells, hours[0].cells, strict=True)]
        return replace(column, cells=cells)

    def _timestamps(self, column: Column) -> list[datetime]:
        if self.options.time_format == "unix":
            unit = SECONDS[self.options.time_unit or "s"]
            return count_from(_EPOCH, self._numbers(column) * unit, column)
        if self.options.time_format == "excel":
            # A day number as text has some nine decimals, which is not enough for milliseconds.
            return count_from(_EXCEL_EPOCH, np.round(self._numbers(column) * SECONDS["d"]), column)
        return parse_timestamps(column, self.options)

    def _numbers(self, column: Column) -> Floats:
        times = parse_numbers(column, self.body, self.options.decimal)
        if (bad := np.flatnonzero(~(np.abs(times) < _LATEST))).size:
            raise column.mistake(bad[0], "is not a time; mend the row, or set time to the column that has it")
        return times

    def _plain_times(self, column: Column, clock: Clock | None) -> Floats:
        times = self._numbers(column)
        _refuse_disorder(times, column, "sort the rows, or set time to the column that has the time")
        unit = self.options.time_unit or _unit(self.header.units[self.index]) or _unit_in_name(column.name)
        if clock and clock.unit and unit:
            return times if unit == clock.unit else times * SECONDS[unit] / SECONDS[clock.unit]
        if clock and self.options.time_unit:
            raise column.mistake(0, f"is in {unit}, but plant time has no unit; set the scenario's time_unit")
        if clock and clock.start and not unit:
            _refuse_encoded_dates(times, column)
        return times

    def _seconds(self, column: Column, stamps: list[datetime] | None, clock: Clock) -> Floats:
        """Since t = 0. With no timestamps, the cells are clock times on the day of the start."""
        start = clock.start or _EPOCH
        stated = self._stated_zone() or clock.zone
        zone = stated or start.tzinfo or UTC
        if stamps is None:
            zone = zone if clock.start else UTC
            stamps = parse_clock_times(column, datetime.combine(start.astimezone(zone), datetime.min.time()))
            wall = seconds_since(start, stamps, UTC, column, None)
            _refuse_disorder(wall, column, "past midnight, add the date or count on as in 25:00")
        seconds = seconds_since(start, stamps, zone, column, self.options.repeated_hour)
        if stated is None:
            refuse_clock_change(stamps, seconds, column)
        return seconds

    def _stated_zone(self) -> tzinfo | None:
        """The key time_zone, or a header such as "time (UTC)"."""
        if self.options.time_zone:
            return parse_zone(self.options.time_zone)
        labels = " ".join(f"{self.header.names[i]} {self.header.units[i]}" for i in self.indices)
        match = _UTC_IN_NAME.search(labels.upper())
        return parse_zone(match[0]) if match else None


def _refuse_disorder(times: Floats, column: Column, remedy: str) -> None:
    steps = np.diff(times) * (-1 if is_newest_first(times) else 1)
    if (back := np.flatnonzero(steps < 0)).size:
        raise column.mistake(back[0] + 1, f"is out of order after {column.cells[back[0]]!r}; {remedy}")


def _refuse_encoded_dates(times: Floats, column: Column) -> None:
    for least, most, pattern in _ENCODED_DATES:
        if least <= times.min() and times.max() <= most:
            remedy = f"if so, set time_format: {pattern}; if it counts from t = 0, set time_unit"
            raise column.mistake(0, f"looks like a date written as a number; {remedy}")
