"""Which column holds a table's time, or which columns together."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import SECONDS
from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.cells import CLOCK, DATE, CellKind, Column, kind_of, spread
from mpc_tv.scenario.tables.header import plain_name

UNIT_SECONDS = {"ns": 1e-9, "us": 1e-6, **SECONDS}
_UNITS = {unit: unit for unit in UNIT_SECONDS} | {
    "µs": "us",
    "millisecond": "ms",
    "sec": "s",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
}
_TIME_NAMES = {"time", "timestamp", "datetime", "date", "zeit", "zeitstempel", "datum"}
_COUNTER_NAMES = {"1", "index", "id", "no", "no.", "nr", "nr.", "row"}  # "1" is a first column with no name
_END = re.compile(
    r"(?i:(?:^|[\W_])(?:ends?|(?:hour)?ending|stop|to|till|until|bis|ende)(?:$|[\W_])|^end(?:time|date|s?at))|[a-z](?:End|To)"
)
# When a row was made, and not when its value holds.
_BOOKKEEPING = re.compile(r"creat|issue|publi[sc]|retriev|fetch|download|export|insert|modif|erstellt", re.I)
_NUMBERED_DATE = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:\.\d*)?|(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}")
_HOUR_RANGE = re.compile(r"(\d\d?)\s*[-–]\s*\d\d?")  # 00 - 01
_PARTS = {
    "year": ("year", "yr", "yyyy", "jahr"),
    "month": ("month", "mo", "mon", "mm", "monat"),
    "day": ("day", "dy", "dd", "tag"),
    "hour": ("hour", "hours", "hr", "hh", "stunde", "hourending", "hourbeginning"),
    "minute": ("minute", "min", "mi"),
    "second": ("second", "sec", "ss", "sekunde"),
}
_ANY_LEAP_YEAR = "2000"


@dataclass(frozen=True)
class TimeColumn:
    """The columns of a block that hold its time, by their part in it: `time` alone, or `date`, `hour`..."""

    block: Block
    parts: dict[str, int]
    is_plain: bool = True  # told by name or by content; else it is just the first column

    @property
    def indices(self) -> tuple[int, ...]:
        return tuple(self.parts.values())

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.block.header.names[index] for index in self.indices)

    @property
    def holds_numbers(self) -> bool:
        return "time" in self.parts and mostly(self.block, self.parts["time"]) is CellKind.NUMBER

    @property
    def holds_dates_only(self) -> bool:
        if "time" in self.parts:
            return bool(DATE.fullmatch(_first(self.block, self.parts["time"])))
        return "hour" not in self.parts

    @property
    def lacks_year(self) -> bool:
        return "month" in self.parts and "year" not in self.parts

    @property
    def has_hour_ranges(self) -> bool:
        return "hour" in self.parts and bool(_HOUR_RANGE.fullmatch(_first(self.block, self.parts["hour"])))

    @property
    def counts_hours_from_one(self) -> bool:
        """Hours 1 to 24 may be what the clock showed, or the numbers of the day's hours."""
        if "hour" not in self.parts:
            return False
        hours = {_whole(cell) for cell in set(self.block.column(self.parts["hour"]).cells)}
        return "24" in hours and "0" not in hours

    @property
    def unit(self) -> str | None:
        """Of plain numbers, as the header states it."""
        return _stated_unit(self.block, self.indices[0])

    def column(self) -> Column:
        """With all parts of each row in one cell."""
        parts = {part: self.block.column(index) for part, index in self.parts.items()}
        if "time" in parts:
            return parts["time"]

        def cells(part: str, default: str) -> list[str]:
            if part not in parts:
                return [default] * len(self.block.body.rows)
            tidy = {cell: _whole(cell) for cell in set(parts[part].cells)}
            return [tidy[cell] for cell in parts[part].cells]

        years = (f"20{year:0>2}" if len(year) in (1, 2) else year for year in cells("year", _ANY_LEAP_YEAR))
        days = map("-".join, zip(years, cells("month", ""), cells("day", ""), strict=True))
        clocks = map(_clock_text, cells("hour", "0"), cells("minute", "0"), cells("second", "0"))
        joined = map(" ".join, zip(parts["date"].cells if "date" in parts else days, clocks, strict=True))
        return replace(parts[next(iter(parts))], name=", ".join(self.names), cells=list(joined))


def find_time(block: Block, wanted: str | None) -> TimeColumn:
    """The column that is named as time, by `wanted` or by the file, or that holds dates; else the first."""
    split = _split_date(block)
    if (wanted := wanted or block.conventions.time) is not None:
        index = block.header.find(wanted)
        is_part = index in (split.get("year"), split.get("month"))
        return TimeColumn(block, split if is_part else _with_time_of_day(block, index))
    candidates = [
        _with_time_of_day(block, index) for index in _candidates(block, besides=set(split.values()))
    ]
    candidates.append(split)
    candidates += ({"time": i} for i in _numbered_dates(block))
    candidates = [parts for parts in candidates if parts]
    # The bounds of a query, or the day of an export, are times too, but the same in every row.
    varying = (parts for parts in candidates if not all(_is_constant(block, i) for i in parts.values()))
    if parts := next(varying, candidates[0] if candidates else None):
        return TimeColumn(block, parts)
    filled = (i for i in range(len(block.header.names)) if any(row[i].strip() for row in block.body.rows))
    return TimeColumn(block, {"time": next(filled, 0)}, is_plain=False)  # in a spreadsheet it need not be A


def is_time_name(name: str) -> bool:
    # A capital T is a temperature.
    return plain_name(name) in _TIME_NAMES or (plain_name(name) == "t" and name.startswith("t"))


def names_an_end(name: str) -> bool:
    """As valid_to and deliveryEnd do."""
    return bool(_END.search(name))


def unix_unit(numbers: Floats) -> str:
    """Of counts since 1970: the one that puts the dates before the year 5000."""
    largest = np.abs(numbers).max()
    return next((unit for unit in ("s", "ms", "us") if largest * UNIT_SECONDS[unit] < 1e11), "ns")


def mostly(block: Block, index: int) -> CellKind:
    """Of the column's values, the more common kind; TEXT if it has none."""
    rows = block.body.rows
    kinds = [kind_of(rows[i][index]) for i in spread(len(rows), 15)]
    kind = max((CellKind.TIME, CellKind.NUMBER), key=kinds.count)
    return kind if kind in kinds else CellKind.TEXT


def _candidates(block: Block, besides: set[int]) -> list[int]:
    """The columns that may be time, the most likely first."""
    names = block.header.names
    indices = [i for i in range(len(names)) if i not in besides]
    named = [i for i in indices if is_time_name(names[i])]
    first = [0] if 0 in named or (0 in indices and _stated_unit(block, 0)) else []
    if plain_name(names[0]) in _COUNTER_NAMES:
        named += [i for i in indices if _stated_unit(block, i)]
    dated = sorted(
        (i for i in indices if mostly(block, i) is CellKind.TIME),
        key=lambda i: (bool(_BOOKKEEPING.search(names[i])), names_an_end(names[i])),
    )
    if besides:  # a time of day alone says less than a split date
        return [i for i in first + dated if not CLOCK.fullmatch(_first(block, i))]
    return first + dated + named


def _numbered_dates(block: Block) -> list[int]:
    """Columns of dates written as numbers, where the first column cannot well be the time."""
    if not (block.conventions.unix or _is_constant(block, 0) or mostly(block, 0) is CellKind.TEXT):
        return []
    names, rows = block.header.names, block.body.rows
    found = [
        i for i in range(len(names)) if all(_NUMBERED_DATE.fullmatch(rows[r][i].strip()) for r in (0, -1))
    ]
    return sorted(found, key=lambda i: names_an_end(names[i]))


def _split_date(block: Block) -> dict[str, int]:
    """Columns called year, month, day, hour and so on, if there are a month and a day."""
    names = [plain_name(name) for name in block.header.names]
    parts = {
        part: next((names.index(w) for w in words if w in names), None) for part, words in _PARTS.items()
    }
    found = {part: index for part, index in parts.items() if index is not None}
    if not all(part in found and mostly(block, found[part]) is CellKind.NUMBER for part in ("month", "day")):
        return {}
    if "hour" not in found:  # then a column "min" is a minimum
        date = {part: found[part] for part in ("year", "month", "day") if part in found}
        clocks = [i for i in range(len(names)) if CLOCK.fullmatch(_first(block, i))]
        clocks.sort(key=lambda i: names_an_end(block.header.names[i]))
        return date | ({"hour": clocks[0]} if clocks else {})
    last = _whole(block.body.rows[-1][found["hour"]].strip())
    if last.isdecimal() and len(last) < 9 and int(last) > 25 and found["hour"] == 0:  # it counts on
        return {}
    return {
        part: i for part, i in found.items() if part not in ("minute", "second") or 0 < i - found["hour"] <= 2
    }


def _with_time_of_day(block: Block, index: int) -> dict[str, int]:
    """The column alone or, where a date and a time of day stand apart, those two."""
    row = [_first(block, i) for i in range(len(block.header.names))]
    dates = [i for i, cell in enumerate(row) if DATE.fullmatch(cell)]
    hours = [i for i, cell in enumerate(row) if CLOCK.match(cell)]
    if index in dates and not hours and any(r[index].strip() == row[index] for r in block.body.rows[1:2]):
        named = [i for i, name in enumerate(block.header.names) if plain_name(name) in _PARTS["hour"]]
        hours = named or [i for i, cell in enumerate(row) if _HOUR_RANGE.fullmatch(cell)]
    # Of a period's two ends, the date and the time of day must be of the same.
    is_end = [names_an_end(name) for name in block.header.names]
    dates.sort(key=lambda i: is_end[i] != is_end[index])
    hours.sort(key=lambda i: is_end[i] != is_end[index])
    if index in dates and hours:
        return {"date": index, "hour": hours[0]}
    return {"date": dates[0], "hour": index} if index in hours and dates else {"time": index}


def _stated_unit(block: Block, index: int) -> str | None:
    """Of a column such as hours, t_min, time_in_s or time/s, or from its brackets or a row of units."""
    name = block.header.names[index]
    rest = re.sub(r"^(?:t|zeit|\w*time|elapsed)(?:[_ ]in[_ ]|_| ?/ ?| )", "", name, flags=re.I)
    return _unit(block.header.units[index]) or (_unit(rest) if rest != name or len(name) > 1 else None)


def _unit(text: str) -> str | None:
    return _UNITS.get(text) or (_UNITS.get(text.lower().removesuffix("s")) if len(text) > 2 else None)


def _first(block: Block, index: int) -> str:
    return block.body.rows[0][index].strip()


def _is_constant(block: Block, index: int) -> bool:
    rows = block.body.rows
    return len(rows) > 1 and all(row[index] == rows[0][index] for row in rows)


def _whole(cell: str) -> str:
    """07 and 7.0 as 7; anything else as it is."""
    match = re.fullmatch(r"0*(\d+)(?:[.,]0*)?", cell)
    return match[1] if match else cell


def _clock_text(hour: str, minute: str, second: str) -> str:
    if not hour.isdecimal():
        if span := _HOUR_RANGE.fullmatch(hour):
            return f"{span[1]}:00"
        if not re.fullmatch(r"\d\d?\.\d+", hour):
            return hour or "?"  # an empty time of day must not pass for midnight
        minutes = round(60 * float(hour))
        hour, minute = str(minutes // 60), str(minutes % 60)
    return f"{hour}:{(minute or '?').zfill(2)}:{(second or '?').zfill(2)}"
