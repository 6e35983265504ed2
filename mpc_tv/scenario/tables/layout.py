"""Telling the data from what surrounds it: titles, the header, units, comments and totals."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.cells import CLOCK, DATE, CellKind, Row, Sheet, kind_of, mistake, spread
from mpc_tv.scenario.tables.header import Header, is_units, make_header
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_COLUMNS, check_size

_HEADER_ROWS = 4  # groups, names, units, and one to spare
_TOTAL = re.compile(
    r"(grand |sub)?totals?\b|(sum|summe|gesamt|mean|average|avg|mittel(wert)?|m(in|ax)(imum)?|count)\b", re.I
)
# What stands where a value should: a marker for "none", a spreadsheet's error, a number with a remark.
_SPOILED = re.compile(
    r"n/?a|null|none|error|-{2,}|\?+|#N/?[AV]|#[A-Z/0]+[!?]|#{3,}|(\S+ |[<>~])-?\d*[.,]\d+|-?\d*[.,]\d+ ?\S+",
    re.I,
)


@dataclass(frozen=True)
class _Pattern:
    """What a row of data looks like: the kind of each column that holds values."""

    kinds: dict[int, CellKind]

    @property
    def width(self) -> int:
        return max(self.kinds) + 1

    def fits(self, row: Row) -> list[bool]:
        return [i < len(row) and kind_of(row[i]) is kind for i, kind in self.kinds.items()]

    def starts(self, row: Row) -> bool:
        """Whether the row has a time, or lacking times a first number, where the data has."""
        kinds = list(self.kinds.values())
        return self.fits(row)[kinds.index(CellKind.TIME) if CellKind.TIME in kinds else 0]

    def is_named_by(self, row: Row) -> bool:
        named = sum(i < len(row) and bool(row[i].strip()) for i in self.kinds)
        return not self.starts(row) and 2 * named > len(self.kinds)

    def is_spoiled(self, row: Row) -> bool:
        """A row of data with a bad cell, which must be reported and not passed over as a note."""
        cells = [row[i].strip()[:40] for i in self.kinds if i < len(row)]
        return not is_units(row) and (any(self.fits(row)) or any(map(_SPOILED.fullmatch, cells)))


def lay_out(sheet: Sheet, header_line: int | None) -> tuple[Header, Sheet]:
    """The header, and the rows of data, all of one width."""
    if not sheet.rows:
        raise TableError(f"{sheet.name}: is empty")
    check_size(sheet.name, max(map(len, sheet.rows)), MAX_COLUMNS, "columns")
    top = bisect_left(sheet.lines, header_line or 0)
    if header_line and sheet.lines[top : top + 1] != [header_line]:
        raise mistake(sheet.name, header_line, "header_line points here, but the line is empty")
    pattern = _find_pattern(sheet, top + bool(header_line))
    if header_line is None:
        start = _find_start(sheet.rows, pattern)
        above = _header_rows(sheet, start, pattern)
    else:
        start = top + bool(header_line)
        start += bool(header_line) and is_units(sheet.rows[start]) and not pattern.starts(sheet.rows[start])
        above = list(range(top, start))
    body = _body(sheet, start, pattern, [sheet.rows[i] for i in above])
    heads = [_align(_uncomment(sheet.rows[i], sheet), body) for i in above]
    width = _even_out(body, max(map(_filled, heads), default=0), pattern)
    lines = [sheet.lines[i] for i in above]
    return make_header(sheet.name, heads, lines, width, first=bool(header_line)), body


def _find_pattern(sheet: Sheet, top: int) -> _Pattern:
    rows = [sheet.rows[top + i] for i in spread(len(sheet.rows) - top)]
    shapes = [[kind_of(cell) for cell in row] for row in rows if not _is_comment(row)]
    counts = [shape.count(CellKind.NUMBER) + shape.count(CellKind.TIME) for shape in shapes]
    if not any(counts):
        raise mistake(
            sheet.name, sheet.lines[-1], "the file ends without a row of numbers; check it, or set delimiter"
        )
    votes: defaultdict[int, Counter[CellKind]] = defaultdict(Counter)
    shapes = [shape for shape, count in zip(shapes, counts, strict=True) if count]
    # The later rows decide, since a short table may have more lines of export details than of data.
    for shape in reversed(shapes[len(shapes) // 3 :]):
        for i, kind in enumerate(shape):
            votes[i][kind] += 1
    least = max(votes[i][CellKind.NUMBER] + votes[i][CellKind.TIME] for i in votes) / 2
    kinds = {i: max((CellKind.NUMBER, CellKind.TIME), key=count.__getitem__) for i, count in votes.items()}
    return _Pattern({i: kind for i, kind in kinds.items() if votes[i][kind] >= least})


def _find_start(rows: list[Row], pattern: _Pattern) -> int:
    named = False
    start = 0
    for index, row in enumerate(rows):
        if _is_comment(row):
            named = named or pattern.is_named_by(row)
        elif all(pattern.fits(row)) or (named and pattern.starts(row)):
            start = index
            break
        else:
            named = named or pattern.is_named_by(row)
    while start and not (_is_comment(row := rows[start - 1]) or _is_ruled(row)):
        below_header = start > 1 and pattern.is_named_by(rows[start - 2]) and len(row) >= pattern.width
        if not (pattern.starts(row) or (below_header and pattern.is_spoiled(row) and not _is_numbering(row))):
            break
        start -= 1
    return start


def _is_ruled(row: Row) -> bool:
    return not "".join(row).strip(" -=_+:*")


def _is_numbering(row: Row) -> bool:
    """Names such as t, 1, 2, 3."""
    cells = [cell.strip() for cell in row[1:]]
    return len(cells) > 1 and cells == [str(i + 1) for i in range(len(cells))]


def _header_rows(sheet: Sheet, start: int, pattern: _Pattern) -> list[int]:
    """The rows right above the data that name its columns or give their units."""
    found: list[int] = []
    for index in range(start - 1, max(start - 20, -1), -1):
        row = _uncomment(sheet.rows[index], sheet)
        if _is_ruled(row):
            continue
        has_names = any(not is_units(sheet.rows[i]) for i in found)
        if has_names and (_is_comment(sheet.rows[index]) or sheet.lines[index] + 1 < sheet.lines[found[0]]):
            break
        if (
            pattern.is_named_by(row)
            or (not found and is_units(row))
            or (has_names and _is_groups(row, sheet))
        ):
            found.insert(0, index)
        elif has_names:
            break
        elif not found and not _is_comment(sheet.rows[index]) and any(cell.strip() for cell in row[1:]):
            found.insert(0, index)
    return _without_titles(sheet, found[-_HEADER_ROWS:])


def _is_groups(row: Row, sheet: Sheet) -> bool:
    return sheet.delimiter != " " and any(cell.strip() for cell in row[1:])


def _without_titles(sheet: Sheet, found: list[int]) -> list[int]:
    """Spaces also part the words of a title, so there only the names and their units count."""
    if sheet.delimiter != " " or not found:
        return found
    return found[-2:] if is_units(sheet.rows[found[-1]]) else found[-1:]


def _body(sheet: Sheet, start: int, pattern: _Pattern, heads: list[Row]) -> Sheet:
    end = len(sheet.rows)
    while end > start and _is_footer(sheet, end - 1, pattern):
        end -= 1
    # Exports that were joined repeat their header.
    kept = [i for i in range(start, end) if (row := sheet.rows[i]) not in heads and not _is_comment(row)]
    if not kept:
        raise mistake(sheet.name, sheet.lines[-1], "the file ends without a row of data")
    return Sheet(sheet.name, [sheet.rows[i] for i in kept], [sheet.lines[i] for i in kept], sheet.delimiter)


def _is_footer(sheet: Sheet, index: int, pattern: _Pattern) -> bool:
    row = sheet.rows[index]
    label = next(cell.strip() for cell in row if cell.strip())
    if _is_comment(row) or (_TOTAL.match(label) and not pattern.starts(row)):
        return True
    if len(pattern.kinds) == 1 and sheet.lines[index] == sheet.lines[index - 1] + 1:
        return False  # below a single column, only an empty line tells a note from a bad value
    return not pattern.is_spoiled(row) and not label[0].isdigit()


def _is_comment(row: Row) -> bool:
    """A spreadsheet's errors also start with #, and so does a cell too narrow for its number: ####."""
    return row[0].startswith("#") and not _SPOILED.fullmatch(row[0])


def _uncomment(row: Row, sheet: Sheet) -> Row:
    """NumPy and gnuplot write the names as a comment."""
    if not _is_comment(row):
        return row
    first = row[0].lstrip("# ")
    return [first, *row[1:]] if first or sheet.delimiter != " " else row[1:]


def _align(head: Row, body: Sheet) -> Row:
    """Spaces part a timestamp into two cells, under one name."""
    row = body.rows[0]
    if body.delimiter == " " and len(head) == len(row) - 1:
        for i, (left, right) in enumerate(pairwise(row), 1):
            if DATE.fullmatch(left) and CLOCK.match(right):
                return [*head[:i], "", *head[i:]]
    return head


def _filled(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def _even_out(body: Sheet, named: int, pattern: _Pattern) -> int:
    """Pad the rows to one width. In text, a row with too few or too many cells has slipped."""
    if body.delimiter is None:
        width = least = max(named, *map(len, body.rows))
    else:
        width = named or max(pattern.width, _filled(body.rows[0]))
        least = width if body.delimiter == " " else min(width, pattern.width)
    check_size(body.name, width * len(body.rows), MAX_CELLS, "cells")
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) == width:
            continue
        closes_grid = len(row) == 1 and line == body.lines[-1] and pattern.starts(row)  # a last time alone
        if body.delimiter and not closes_grid and (len(row) < least or "".join(row[width:]).strip()):
            hint = "decimal commas need another delimiter" if body.delimiter == "," else "set delimiter"
            advice = f"mend the row; if all rows are so, {hint if len(row) > width else 'set header_line'}"
            raise mistake(
                body.name, line, f"has {len(row)} cells, but the table has {width} columns; {advice}"
            )
        row.extend([""] * (width - len(row)))
    return width
