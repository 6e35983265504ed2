"""Whether a table's own names and cells make its rows periods, and which end of them its time is."""

import re

from mpc_tv.scenario.tables.cells import CLOCK, CellKind, Column, match_stamp, spread
from mpc_tv.scenario.tables.header import name_words
from mpc_tv.scenario.tables.options import Marks
from mpc_tv.scenario.tables.time_column import TimeColumn, mostly, names_an_end

_PERIODS = {"period", "interval", "hour", "hr", "hourending", "intervall", "periode", "zeitraum"}
_STARTS = {"start", "starts", "starting", "begin", "beginning", "from", "von", "beginn"}


def find_marks(time: TimeColumn, column: Column) -> Marks | None:
    """`column` has the time's cells. None where the table does not say."""
    if time.has_hour_ranges or _is_range(column.cells[0]):
        return "start"
    source = time.block.conventions
    if source.source:  # it knows better than the names
        return None
    words = [set(name_words(name)) for name in time.names]
    if any(map(names_an_end, time.names)):
        # A bare "end" may be when a meter was read.
        return "end" if source.marks or any(own & _PERIODS for own in words) else None
    if any(own & _STARTS and own & _PERIODS for own in words):
        return "start"
    named = any(own & _STARTS for own in words)
    return "start" if any(named or _adjoins(time, index) for index in _end_columns(time)) else None


def doubt_about_ends(time: TimeColumn, column: Column) -> tuple[str, ...]:
    """For a table that is read as instants."""
    if time.block.conventions.source:
        return ()
    if any(map(names_an_end, time.names)):
        sign = "names an end"
    elif _lacks_hour_zero(column):
        sign = "has 24:00 and no 00:00, like the ends of periods"
    else:
        return ()
    return (
        f"column {column.name!r} {sign}, but each value is taken for its instant; set time_marks: end if it "
        "belongs to the period before, as a mean or a price does, or time_marks: instant to confirm",
    )


def _lacks_hour_zero(column: Column) -> bool:
    text = "\n".join(column.cells)
    return bool(re.search(r"[ T]24:00", text)) and not re.search(r"[ T]0?0:00", text)


def _is_range(cell: str) -> bool:
    first, *rest = re.split(" [-–] ", cell, maxsplit=1)
    return bool(rest and (match_stamp(rest[0]) or (":" in first and CLOCK.match(rest[0]))))


def _end_columns(time: TimeColumn) -> list[int]:
    block, rows = time.block, time.block.body.rows
    named = (i for i, name in enumerate(block.header.names) if names_an_end(name))
    timed = (i for i in named if mostly(block, i) is CellKind.TIME)
    return [i for i in timed if any(row[i] != rows[0][i] for row in rows)]  # else a query's bound


def _adjoins(time: TimeColumn, end: int) -> bool:
    """Whether most rows end where a neighbour starts."""
    rows, start = time.block.body.rows, time.indices[-1]
    pairs = [(rows[k], rows[k + 1]) for k in spread(len(rows) - 1)]
    return 2 * sum(a[end] == b[start] or b[end] == a[start] for a, b in pairs) > len(pairs)
