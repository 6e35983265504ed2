"""Numbers from cells, with a decimal point or comma and perhaps grouped thousands."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.scenario.tables.cells import DATE, CellKind, Column, Stored, kind_of, spread

_GROUPING = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’\u00a0\u202f]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in _GROUPING.items()
}
_TO_PLAIN = {
    mark: str.maketrans(f"−{mark}", "-.", f"{other} '’\u00a0\u202f") for mark, other in _GROUPING.items()
}
# As dashboards format a value: 21.5 °C, 40%, €0.25
_WITH_UNIT = re.compile(r"([-+−]?)([€$£]?)(\d(?:[\d.,]*\d)?)\s*((?:[^\W\d_]|[°%€$£])[^\s\d]{0,12}[23]?)?")


def strip_unit(column: Column) -> tuple[Column, str]:
    """The column without the unit that all of its numbers carry, and that unit; or as it is."""
    cells, unit, first = list(column.cells), "", 0
    for row, cell in enumerate(cells):
        if (match := _WITH_UNIT.fullmatch(cell)) is None:
            if kind_of(cell) is CellKind.NUMBER and any(map(str.isdigit, cell)):
                return column, ""
            continue
        if not (own := match[2] + (match[4] or "")) or kind_of(cell) is CellKind.NUMBER:
            return column, ""
        if unit and own != unit:
            raise column.mistake(
                row,
                f"has another unit than {column.cells[first]!r} on {column.place(first)}; "
                "export plain numbers, or one unit throughout",
            )
        cells[row], unit, first = match[1] + match[3], own, first if unit else row
    return replace(column, cells=cells), unit


def parse_numbers(column: Column, decimal: str | None) -> Floats:
    """The column's values, with NaN for each cell that holds no finite number."""
    mark = decimal or next(_marks_shown(column.cells), None) or _mark_from_context(column)
    values = np.array([_parse(cell, mark) for cell in column.cells])
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if _NUMBER[_GROUPING[mark]].fullmatch(column.cells[row]):
            source = "decimal is set to" if decimal else "other cells have"
            raise column.mistake(row, f"has another decimal mark: {source} {mark!r}; use one throughout")
    values[np.isinf(values)] = np.nan
    return values


def _parse(cell: str, mark: str) -> float:
    if isinstance(cell, Stored):
        return float(cell)
    if _GROUPING[mark] not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    return float(cell.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def _readings(cell: str) -> list[str]:
    """The decimal marks with which a cell that holds a point or a comma is a number."""
    if isinstance(cell, Stored) or not ("." in cell or "," in cell) or DATE.fullmatch(cell):
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]


def _marks_shown(cells: Iterable[str]) -> Iterator[str]:
    """0,5 and 1.234,5 show their decimal mark; 1,234 does not."""
    return (readings[0] for readings in map(_readings, cells) if len(readings) == 1)


def _mark_from_context(column: Column) -> str:
    """The decimal mark of a column whose own cells leave it open."""
    row = next((row for row, cell in enumerate(column.cells) if _readings(cell)), None)
    if row is None:
        return "."
    cell, body = column.cells[row], column.body
    mark = "." if "." in cell else ","
    shown = set(_marks_shown(cell.strip() for i in spread(len(body.rows), 500) for cell in body.rows[i]))
    if shown == {mark} or (mark == "." and body.delimiter in (",", " ") and "," not in shown):
        return mark
    # Thousands are grouped in whole numbers, and then smaller ones stand beside them with no mark.
    usual = (body.delimiter, mark) in ((";", ","), ("\t", "."), ("|", "."))
    if usual and not shown and not any(cell.lstrip("-").isdigit() for cell in column.cells):
        return mark
    if shown == {_GROUPING[mark]} and (body.delimiter, mark) in ((";", "."), (",", ",")):
        return _GROUPING[mark]
    readings = f"{_parse(cell, '.'):g} or {_parse(cell, ','):g}"
    raise column.mistake(row, f'may be {readings}; set decimal: "." for the first, or "," for the second')
