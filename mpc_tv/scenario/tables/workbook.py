"""Rows from a sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.cells import Sheet, Stored, is_value
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, check_size

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_workbook(data: bytes, name: str, sheet: str | None) -> Sheet:
    if data.startswith(_OLE):
        raise TableError(f"{name}: is an old .xls workbook or has a password; save it as plain .xlsx or CSV")
    import openpyxl  # slow to import, and most tables are text

    try:
        _check_archive(data, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs declare a wrong size
            page = _only_table(book, name) if sheet is None else _named_sheet(book, name, sheet)
            return _read_sheet(page, f"{name}, sheet {page.title!r}" if len(book.worksheets) > 1 else name)
    except TableError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip, XML or a conversion raises
        raise TableError(f"{name}: is a damaged workbook ({error}); save it again as .xlsx or CSV") from error


def _check_archive(data: bytes, name: str) -> None:
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    check_size(name, sum(member.file_size for member in members), MAX_UNPACKED_BYTES, "bytes when unpacked")
    if not any(member.filename.startswith("xl/") and member.filename.endswith(".xml") for member in members):
        raise TableError(f"{name}: is an archive but no xlsx workbook; unpack it, or save it as .xlsx or CSV")


def _named_sheet(book: Any, name: str, wanted: str) -> Any:
    by_key = {str(number): page for number, page in enumerate(book.worksheets, 1)}
    by_key |= {page.title.strip().casefold(): page for page in book.worksheets}
    if (page := by_key.get(wanted.strip().casefold())) is None:
        raise TableError(f"{name}: has no sheet {wanted!r}; set sheet to one of {_titles(book.worksheets)}")
    return page


def _only_table(book: Any, name: str) -> Any:
    """The sheet with the data, passing over covers, notes and hidden sheets."""
    visible = [page for page in book.worksheets if page.sheet_state == "visible"] or book.worksheets
    for least in (2, 1):
        tables = [page for page in visible if _rows_of_values(page, least) >= 2]
        if len(tables) > 1:
            raise TableError(f"{name}: several sheets hold a table; set sheet to one of {_titles(tables)}")
        if tables:
            return tables[0]
    return visible[0]


def _rows_of_values(page: Any, least: int) -> int:
    top = islice(page.iter_rows(values_only=True), 200)
    return sum(sum(is_value(_text(value)) for value in row) >= least for row in top)


def _titles(pages: list[Any]) -> str:
    return ", ".join(repr(page.title) for page in pages)


def _read_sheet(page: Any, name: str) -> Sheet:
    sheet = Sheet(name, [], [], None)
    cells = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(values)
        check_size(name, line, MAX_ROWS, "rows")
        check_size(name, cells, MAX_CELLS, "cells")
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        if row:
            check_size(name, len(row), MAX_COLUMNS, "columns")
            sheet.rows.append(row)
            sheet.lines.append(line)
    return sheet


def _text(value: object) -> str:
    if isinstance(value, int | float):
        return Stored(int(value) if isinstance(value, bool) else value)
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")  # the time may stand in the next column
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).strip()
