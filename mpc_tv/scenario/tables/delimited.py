"""Rows from text whose cells are parted by commas, semicolons, bars, tabs or spaces."""

import csv
import re
from collections.abc import Iterator

from mpc_tv.scenario.tables.cells import Row, Sheet, is_value, mistake, spread
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_ROWS, check_size

_DELIMITERS = ("\t", ";", "|", ",", " ")  # in a tie the first wins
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

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for line in sample if len(row := _split(line, delimiter)) > 1]
        values = [cell for row in rows for cell in row if is_value(cell)]
        # Not counting spaces and marks keeps "1 2" and "1,2" from winning as one cell or as two.
        return sum(character.isalnum() for cell in values for character in cell), delimiter != " " and len(
            rows
        )

    whole = sum(character.isalnum() for line in sample if is_value(line) for character in line)
    best = max(_DELIMITERS, key=score)
    return best if 2 * score(best)[0] > whole or score(best)[1] > len(sample) / 2 else ","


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
