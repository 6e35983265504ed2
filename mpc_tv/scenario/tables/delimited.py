"""Rows from text whose cells are parted by commas, semicolons, bars, tabs or spaces."""

import csv
import re
from collections.abc import Iterator

from mpc_tv.scenario.tables.cells import CellKind, Row, Sheet, is_value, kind_of, mistake, spread
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_ROWS, check_size

_DELIMITERS = ("\t", ";", "|", ",", " ")  # in a tie the first wins; the space comes last
_NAMED = {"tab": "\t", "space": " "}
_DECLARED = re.compile(r'"?sep=([\t;|, ])"?[;,]*', re.I)  # Excel's hint on the first line
# A quoted text, or a word with the unit that may follow it: T_out [°C]
_WORD = re.compile(r'"([^"]*)"|([^\s\[(]\S*\s+[\[(][^\])]{0,20}[\])]|\S+)')
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
_LONGEST_SAMPLE = 2_000


def read_delimited(text: str, name: str, delimiter: str | None) -> Sheet:
    check_size(name, text.count("\n"), MAX_ROWS, "rows")
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""
    if "```" in text:
        lines = ["" if line.startswith("```") else line for line in lines]
    delimiter = _NAMED.get(delimiter, delimiter) if delimiter else _detect_delimiter(lines)
    cells = sum(len(line.split()) for line in lines) if delimiter == " " else text.count(delimiter)
    check_size(name, cells, MAX_CELLS, "cells")
    sheet = Sheet(name, [], [], delimiter)
    for number, row in _records(lines, name, delimiter):
        if "".join(row).strip():
            sheet.rows.append(row)
            sheet.lines.append(number)
    return sheet


def _detect_delimiter(lines: list[str]) -> str:
    """The one that leaves most of the text in cells that are numbers or times."""
    filled = [line for line in lines if line.strip()]
    if _is_one_column(filled):
        return ";"
    sample = [filled[i][:_LONGEST_SAMPLE] for i in spread(len(filled))]

    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(_DELIMITERS[:-1], key=scores.__getitem__)
    digits, rows = scores[best]
    # Spaces also stand inside cells, so they win only where the others plainly do not part the rows.
    if digits and rows > len(sample) / 2 and not (best == "," and _commas_are_decimal(sample)):
        return best
    if scores[" "][0] >= max(digits, 1) and scores[" "][1] > len(sample) / 2:
        return " "
    return best if digits else ","


def _score(sample: list[str], delimiter: str) -> tuple[int, int]:
    """How many digits stand in cells that are values, and how many lines are parted at all."""
    rows = [row for line in sample if len(row := _split(line, delimiter)) > 1]
    return sum(_digits(cell) for row in rows for cell in row if is_value(cell)), len(rows)


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))


def _commas_are_decimal(sample: list[str]) -> bool:
    """As in "0 1,5 2,5": in most lines with commas, they stand within numbers that spaces part."""
    rows = [line.split() for line in sample if "," in line]
    if any(len(row) == 1 and not any(map(is_value, row[0].split(","))) for row in rows):
        return False  # a header that commas part
    spaced = [row for row in rows if sum(map(is_value, row)) > 1]
    decimal = [row for row in spaced if all(kind_of(word) is CellKind.NUMBER for word in row if "," in word)]
    return len(decimal) > len(rows) / 2


def _is_one_column(lines: list[str]) -> bool:
    """One name above cells such as 0,5 means decimal commas, not two columns."""
    if len(lines) < 2 or "," in lines[0] or is_value(lines[0]):
        return False
    return all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines[1:])


def _split(line: str, delimiter: str) -> Row:
    if delimiter != " ":
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    if '"' in line or "[" in line or "(" in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return line.split()


def _records(lines: list[str], name: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row with the line on which it starts; a quoted cell may run over several."""
    if delimiter == " ":
        yield from enumerate((_split(line, " ") for line in lines), 1)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and _swallows_rows(lines[start : reader.line_num], delimiter):
                raise mistake(name, start, "a quotation mark is opened and not closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise mistake(name, start, "a cell is far too long; is a quotation mark not closed?") from None


def _swallows_rows(continued: list[str], delimiter: str) -> bool:
    return any(is_value(line.partition(delimiter)[0]) for line in continued)
