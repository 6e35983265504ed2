"""Short ways to read a table in a test."""

import io
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl

from mpc_tv.clock import Clock
from mpc_tv.scenario.tables import TableOptions, read_table

BERLIN = ZoneInfo("Europe/Berlin")


def clock_at(day):
    return Clock("h", datetime.fromisoformat(day).replace(tzinfo=BERLIN), BERLIN)


JANUARY = clock_at("2026-01-13")


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, "w.csv", TableOptions(**options))


def series(content, column="T_out", clock=JANUARY, **options):
    times, values = table(content, **options).series(column, clock)
    return times.tolist(), values.tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
