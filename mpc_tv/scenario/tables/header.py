"""The names of the columns, and finding one as a person would."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.cells import Row, quote
from mpc_tv.spelling import closest

_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]$")
_UNIT = re.compile(
    r"[\[(].*[\])]|(?!n/a$|#).*[°%/²³].*|[-–1]|units?|deg ?[CFK]?|[CFK]|[kM]?(?:Wh?|J|Pa|V|A|g)"
    r"|hPa|m?bar|[mck]?m|ms|s|sec|min|h|d|l|rpm|ppm|EUR|USD|UTC.*|ISO.*|yyyy.*|dd\..*|hh:.*",
    re.I,
)


@dataclass(frozen=True)
class Header:
    """The names and units of a table's columns."""

    file: str
    line: int | None  # None: the file names no columns; 0: it does, but on no one line
    names: tuple[str, ...]
    units: tuple[str, ...]
    others: tuple[Row, ...] = ()  # further rows above the data, such as the names of groups

    def find(self, wanted: str | int) -> int:
        """The column with this name or number. Case, spacing and a unit count only to tell two apart."""
        wanted = str(wanted).strip()
        found = self._matches(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(index + 1) for index in found)
            raise self._mistake(f"several columns are called {wanted!r}; give the column's number, {numbers}")
        if self._is_number(wanted):
            return int(wanted) - 1
        raise self._mistake(f"no column {wanted!r}; {self._advice(wanted)}")

    def has(self, wanted: str | int) -> bool:
        wanted = str(wanted).strip()
        return bool(self._matches(wanted)) or self._is_number(wanted)

    def _is_number(self, wanted: str) -> bool:
        return bool(re.fullmatch(r"\d{1,9}", wanted)) and 1 <= int(wanted) <= len(self.names)

    def _matches(self, wanted: str) -> list[int]:
        tests: tuple[Callable[[str], bool], ...] = (
            lambda name: name == wanted,
            lambda name: _without_unit(name) == wanted,
            lambda name: _plain(name) == _plain(wanted),
            lambda name: plain_name(name) == _plain(wanted),
        )
        grouped = [[f"{a} {b}" for a, b in zip(row, self.names, strict=True)] for row in self.others]
        for row in (self.names, *self.others, *grouped):
            for test in tests:
                if found := [index for index, name in enumerate(row) if name and test(name)]:
                    return found
        return []

    def _advice(self, wanted: str) -> str:
        if self.line is None:
            return f"the file names none, so give a number from 1 to {len(self.names)}, or set header_line"
        advice = "there are " + ", ".join(map(quote, self.names[:40])) + (", …" * (len(self.names) > 40))
        if close := closest(wanted, [name[:80] for name in self.names]):
            advice = f"did you mean {close!r}? T{advice[1:]}"
        if not wanted.isascii() and not "".join(self.names).isascii():
            advice += ". If these look garbled, set encoding to the file's code page"
        return advice

    def _mistake(self, cause: str) -> TableError:
        return TableError(f"{self.file}{f', line {self.line}' if self.line else ''}: {cause}")


def make_header(file: str, rows: Sequence[Row], lines: Sequence[int], width: int, *, first: bool) -> Header:
    """The names are in the `first` row above the data, or else in the last that is not one of units."""
    if not rows:
        return Header(file, None, tuple(str(i + 1) for i in range(width)), ("",) * width)
    rows = [[" ".join(cell.split()) for cell in row[:width]] + [""] * (width - len(row)) for row in rows]
    below = next((i for i in range(1, len(rows)) if is_units(rows[i])), len(rows))
    at = 0 if first else below - 1
    # A merged cell leaves its name in the row above.
    names = [next((row[i] for row in rows[at::-1] if row[i]), "") for i in range(width)]
    units = rows[below] if below < len(rows) else names
    return Header(
        file,
        lines[at],
        tuple(name or str(i + 1) for i, name in enumerate(names)),
        tuple(_unit(cell, bare=units is not names) for cell in units),
        tuple(row for i, row in enumerate(rows) if i not in (at, below) and width > 1),
    )


def header_of(file: str, names: Sequence[str], line: int = 0) -> Header:
    """From names that are known, and need not be looked for among the rows."""
    return make_header(file, [list(names)], [line], len(names), first=True)


def is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    units = sum(bool(_UNIT.fullmatch(cell[:40])) and _without_unit(cell) in ("", cell) for cell in cells)
    return 2 * units > len(cells) or (2 * units == len(cells) and "°" in "".join(map(_without_unit, cells)))


def plain_name(name: str) -> str:
    return _plain(_without_unit(name))


def name_words(name: str) -> list[str]:
    """In lower case: periodEnd, period_end and "Period End" have the same."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _without_unit(name: str) -> str:
    return _BRACKETED.sub("", name).strip()


def _unit(cell: str, *, bare: bool) -> str:
    match = _BRACKETED.search(cell)
    return match[1].strip() if match else cell * bare
