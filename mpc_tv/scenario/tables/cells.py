"""Cells as text, each with its place in the file, and what kind of value they hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from mpc_tv.errors import TableError

Row = list[str]

DATE = re.compile(r"(\d{4}|\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d?)")
CLOCK = re.compile(r"(\d{1,5}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([AaPp])\.?[Mm]\.?|\s*Uhr)?")
_ZONE = re.compile(r"[A-Z]{1,4}|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?")
_STAMP = re.compile(rf"{DATE.pattern}(?:(?:[Tt_]|,?\s+){CLOCK.pattern}\s*\(?({_ZONE.pattern})?\)?)?")

_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d+(?:[.,'’\u00a0\u202f]\d+| \d{3})*\.?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.I
)
_LONGEST_VALUE = 64
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)\.?[ -]{_MONTH}|{_MONTH} (\d\d?)),?[ -](\d{{4}}|\d\d)\b", re.I | re.ASCII
)


class CellKind(Enum):
    """What a cell holds, judged by its text alone."""

    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    TIME = auto()


class Stored(str):
    """A number that a workbook stored as one, so that no decimal mark is in doubt."""


def kind_of(cell: str) -> CellKind:
    cell = cell.strip()
    if not cell:
        return CellKind.EMPTY
    if len(cell) > _LONGEST_VALUE:
        return CellKind.TEXT
    if match_stamp(cell) or CLOCK.fullmatch(cell):
        return CellKind.TIME
    return CellKind.NUMBER if _NUMBER.fullmatch(cell) else CellKind.TEXT


def match_stamp(cell: str) -> re.Match[str] | None:
    """A date with perhaps a time, or the start of a period `from - to`.

    12 Jan 2026 and Jan 12, 2026 come back as 12.1.2026.
    """
    cell = cell.partition(" - ")[0].partition(" – ")[0]
    if (match := _STAMP.fullmatch(cell)) or not (named := _NAMED_MONTH.match(cell)):
        return match
    month = _MONTHS.index((named[2] or named[3]).lower()) + 1
    return _STAMP.fullmatch(f"{named[1] or named[4]}.{month}.{named[5]}{cell[named.end() :]}")


def is_value(cell: str) -> bool:
    return kind_of(cell) in (CellKind.NUMBER, CellKind.TIME)


def spread(count: int, most: int = 60) -> range:
    """Indices of a sample from all over a file, which its title and totals cannot dominate."""
    return range(0, count, max(1, count // most))


def quote(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def mistake(name: str, line: int, cause: str) -> TableError:
    return TableError(f"{name}, line {line}: {cause}")


@dataclass(frozen=True)
class Sheet:
    """All rows of a file that hold anything."""

    name: str
    rows: list[Row]
    lines: list[int]
    delimiter: str | None  # None in a workbook
    noun: str = "line"  # what `lines` counts; in JSON, records

    def take(self, rows: Sequence[int]) -> "Sheet":
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])


@dataclass(frozen=True)
class Column:
    """The cells of one column, with the lines that a message cites."""

    name: str
    cells: Sequence[str]
    body: Sheet

    def place(self, row: int) -> str:
        return f"{self.body.noun} {self.body.lines[row]}"

    def complaint(self, row: int, cause: str) -> TableError:
        """About the column as a whole, as it shows in this row."""
        return TableError(f"{self.body.name}, {self.place(row)}: column {quote(self.name)} {cause}")

    def mistake(self, row: int, cause: str) -> TableError:
        """About the cell in this row."""
        cell = quote(self.cells[row]) if self.cells[row] else "the empty cell"
        return TableError(f"{self.body.name}, {self.place(row)}: {cell} in column {quote(self.name)} {cause}")
