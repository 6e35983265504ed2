"""The cells of a time column in plant time."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.scenario.tables.block import Conventions
from mpc_tv.scenario.tables.cells import CLOCK, Column, spread
from mpc_tv.scenario.tables.numbers import parse_numbers
from mpc_tv.scenario.tables.options import Marks, TableOptions
from mpc_tv.scenario.tables.periods import doubt_about_ends, find_marks
from mpc_tv.scenario.tables.time_column import UNIT_SECONDS, TimeColumn, unix_unit
from mpc_tv.scenario.tables.timestamps import count_from, parse_clock_times, parse_each, parse_timestamps
from mpc_tv.scenario.tables.typical_year import TypicalYear, is_stitched
from mpc_tv.scenario.tables.zone_choice import ZoneChoice
from mpc_tv.scenario.tables.zones import (
    fixed_zone_advice,
    is_newest_first,
    refuse_clock_change,
    seconds_since,
    seconds_to_ends,
    standard_time,
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXCEL_EPOCH = datetime(1899, 12, 30)
# Numbers that are more likely dates of our time than times since the start, and their time_format.
_ENCODED_DATES = (
    (25_000, 75_000, "excel"),
    (1970_01_01, 2100_01_01, '"%Y%m%d"'),
    (1970_01_01_00, 2100_01_01_00, '"%Y%m%d%H"'),
    (1e8, 4e9, "unix"),
    (1970_01_01_00_00, 2100_01_01_00_00, '"%Y%m%d%H%M"'),
    (1e11, 4e12, "unix"),
    (1970_01_01_00_00_00, 2100_01_01_00_00_00, '"%Y%m%d%H%M%S"'),
)
_LATEST = 1e100  # beyond this, differences and changes of unit could overflow


@dataclass(frozen=True, eq=False)
class RowTimes:
    """The plant time of each row, and how it was found."""

    times: Floats  # NaN where the clocks skipped it; in a typical year, from 1 January
    column: Column
    basis: str  # the zone or the unit, in words
    marks: Marks | None = None
    typical: TypicalYear | None = None
    plain: bool = False  # the cells count time, and are no dates
    dated: bool = False  # they are dates of the calendar, and no mere times of day
    unit_assumed: bool = False
    skipped_advice: str = ""
    warnings: tuple[str, ...] = ()

    def refuse_skipped(self, used: Bools | bool = True) -> None:
        if (rows := np.flatnonzero(np.isnan(self.times) & used)).size:
            raise self.column.mistake(rows[0], self.skipped_advice)


def read_times(found: TimeColumn, options: TableOptions, clock: Clock | None) -> RowTimes:
    """With no clock: numbers as they are, or seconds since the earliest row."""
    return _TimeReader(found, options, clock).read()


class _TimeReader:
    """Reads one time column against one clock."""

    def __init__(self, found: TimeColumn, options: TableOptions, clock: Clock | None) -> None:
        self._found, self._options, self._clock = found, options, clock
        self._column = found.column()
        own = found.block.conventions
        # What a source says of its time column does not hold for another that the key `time` picks.
        picked_other = own.time is not None and found.block.header.find(own.time) not in found.indices
        self._source = Conventions(unix=own.unix) if picked_other else own
        self._marks = find_marks(found, self._column)
        self._zones = ZoneChoice(found, self._column.name, options, clock, self._source)

    def read(self) -> RowTimes:
        column, pattern = self._column, self._options.time_format
        if pattern == "unix":
            return self._dated(self._from_unix(self._numbers()))
        if pattern == "excel":
            # A day number as text has some nine decimals, which is not enough for milliseconds.
            return self._dated(count_from(_EXCEL_EPOCH, np.round(self._numbers() * SECONDS["d"]), column))
        if not pattern and self._source.parse_time:
            complaint = f"is not a time as {self._source.source} writes it"
            return self._dated(parse_each(column, self._source.parse_time, complaint))
        if not pattern and self._found.holds_numbers:
            numbers = self._numbers()
            return self._dated(self._from_unix(numbers)) if self._is_unix(numbers) else self._plain(numbers)
        if not pattern and CLOCK.fullmatch(column.cells[0]):
            return self._dated(None)
        marks = self._options.time_marks or self._source.marks or self._marks == "end"
        if self._found.counts_hours_from_one and not marks:
            raise column.complaint(
                0,
                "counts the hours from 1 to 24; set time_marks: end if hour 1 is the period from 00:00 to "
                "01:00, as with prices and means, or time_marks: instant if it is a reading at 01:00",
            )
        date_order = self._options.date_order or self._source.date_order
        year = self._clock.start.year if self._clock and self._clock.start else None
        return self._dated(parse_timestamps(column, pattern, date_order, year))

    def _numbers(self) -> Floats:
        times = parse_numbers(self._column, self._options.decimal)
        if (bad := np.flatnonzero(~(np.abs(times) < _LATEST))).size:
            raise self._column.mistake(
                bad[0], "is not a time; mend the row, or set time to the column that has it"
            )
        return times

    def _is_unix(self, numbers: Floats) -> bool:
        """Only where nothing else can be meant: 1768176000 may be a plant time, and 2026011208 a date."""
        unit = unix_unit(numbers)
        if not (
            self._clock
            and numbers.min() * UNIT_SECONDS[unit] >= 1e9
            and numbers.max() * UNIT_SECONDS[unit] < 4e9
        ):
            return False
        name = self._column.name.casefold()
        stated = self._source.unix or "unix" in name or "epoch" in name
        if unit == "s" and numbers.min() > 1970_01_01_00 and not name.startswith(("unix", "epoch")):
            return False
        if self._clock.start is None:
            return self._source.unix and self._clock.unit != unit
        return stated or (unit != "s" and not self._options.time_unit)

    def _from_unix(self, numbers: Floats) -> list[datetime]:
        unit = self._options.time_unit or unix_unit(numbers)
        return count_from(_EPOCH, numbers * UNIT_SECONDS[unit], self._column)

    def _plain(self, times: Floats) -> RowTimes:
        column, clock, source = self._column, self._clock, self._source
        unit = self._options.time_unit or self._found.unit or source.time_unit
        if clock and clock.unit and unit:
            if source.typical_year:
                return self._typical(times * UNIT_SECONDS[unit], 365, self._zones.stated())
            scaled = times if unit == clock.unit else times * UNIT_SECONDS[unit] / SECONDS[clock.unit]
            return RowTimes(scaled, column, f"in {unit} from t = 0", plain=True)
        if clock and self._options.time_unit:
            raise column.mistake(0, f"is in {unit}, but plant time has no unit; set the scenario's time_unit")
        if clock and clock.start and not unit:
            _refuse_encoded_dates(times, column)
        if clock and clock.unit:
            return RowTimes(
                times, column, f"taken to be in {clock.unit} from t = 0", plain=True, unit_assumed=True
            )
        return RowTimes(times, column, "in plant time", plain=True)

    def _dated(self, stamps: list[datetime] | None) -> RowTimes:
        """With no timestamps, the cells are clock times on the day of the start."""
        column, clock = self._column, self._clock or Clock()
        if self._clock and (clock.unit is None or (clock.start is None and stamps is not None)):
            keys = "time_unit" if stamps is None else "start (the date and time of t = 0) and time_unit"
            raise column.mistake(0, f"is not a plain number, so the scenario needs {keys}")
        dated = stamps is not None
        self._zones.consult_rows(stamps)
        start, stated = clock.start or _EPOCH, self._zones.stated()
        zone = stated or clock.zone or start.tzinfo or UTC
        if stamps is None:
            zone = zone if clock.start else UTC
            stamps = parse_clock_times(column, datetime.combine(start.astimezone(zone), datetime.min.time()))
            wall = seconds_since(start, stamps, UTC, column, None)
            refuse_disorder(wall, column, "past midnight, add the date or count on as in 25:00")
        elif self._clock and (self._source.typical_year or self._found.lacks_year or is_stitched(stamps)):
            return self._typical(*TypicalYear.seconds_into(stamps), stamps[0].tzinfo or stated)
        warnings = self._zones.row_warnings(zone, stamps) + self._period_warnings()
        stamps = self._zones.laid_on(stamps)
        ends = (self._options.time_marks or self._marks) == "end"
        seconds = (seconds_to_ends if ends else seconds_since)(
            start, stamps, zone, column, self._options.repeated_hour
        )
        if not (stated or clock.zone):
            refuse_clock_change(stamps, seconds, column)
        naive = [stamps[i] for i in spread(len(stamps)) if not stamps[i].tzinfo]
        advice = f"does not exist in {zone}, where the clocks went forward; remove the row"
        if not self._zones.of_file():
            advice += f" {fixed_zone_advice(standard_time(zone, stamps[0].year))}"
        return RowTimes(
            seconds / SECONDS[clock.unit] if clock.unit else seconds - np.fmin.reduce(seconds),
            column,
            self._zones.in_words(zone) if naive else self._own_offsets(stamps),
            marks=self._marks,
            dated=dated,
            skipped_advice=advice,
            warnings=warnings + self._zones.warnings(zone, naive),
        )

    def _typical(self, seconds: Floats, days: int, stated: tzinfo | None) -> RowTimes:
        clock = self._clock
        assert clock and clock.unit
        zone = standard_time(stated or clock.local_zone or UTC, clock.start.year if clock.start else 2000)
        basis = (
            f"a typical year in {self._zones.in_words(zone)}" if clock.start else "from t = 0 on 1 January"
        )
        warnings = self._zones.warnings(zone, [datetime(2000, 1, 15)]) + self._period_warnings()
        typical = TypicalYear(days, zone, clock)
        return RowTimes(
            seconds / SECONDS[clock.unit], self._column, basis, self._marks, typical, warnings=warnings
        )

    @staticmethod
    def _own_offsets(stamps: list[datetime]) -> str:
        zones = dict.fromkeys(str(stamps[i].tzinfo) for i in spread(len(stamps)))
        return f"{' and '.join(list(zones)[:3])}, as the rows say"

    def _period_warnings(self) -> tuple[str, ...]:
        return () if self._options.time_marks or self._marks else doubt_about_ends(self._found, self._column)


def refuse_disorder(times: Floats, column: Column, remedy: str) -> None:
    steps = np.diff(times) * (-1 if is_newest_first(times) else 1)
    if (back := np.flatnonzero(steps < 0)).size:
        raise column.mistake(back[0] + 1, f"is out of order after {column.cells[back[0]]!r}; {remedy}")


def _refuse_encoded_dates(times: Floats, column: Column) -> None:
    for least, most, pattern in _ENCODED_DATES:
        if least <= times.min() and times.max() <= most:
            zone = ", and time_zone unless it is the scenario's" * (pattern != "unix")
            remedy = f"if so, set time_format: {pattern}{zone}; if it counts from t = 0, set time_unit"
            raise column.mistake(0, f"looks like a date written as a number; {remedy}")
