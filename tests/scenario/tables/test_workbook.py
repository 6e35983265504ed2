import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import series, workbook

ROWS = [["time", "T_out"], [datetime(2026, 1, 13, 0), 1.234], [datetime(2026, 1, 13, 1), 950]]
CLEAN = [0, 1], [1.234, 950]


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Weather"], [], *ROWS, [], ["Total", "=SUM(B4:B5)"]],
        [[], *([None, None, *row] for row in ROWS)],
        [[], *([None, *row] for row in [["x", "T_out"], [0, 1.234], [1, 950]])],
        [ROWS[0], [None, "°C"], *ROWS[:0:-1]],
        [["Date", "Time", " t_OUT "], [date(2026, 1, 13), time(0), 1.234], [date(2026, 1, 13), time(1), 950]],
        [ROWS[0], [timedelta(0), 1.234], [timedelta(hours=1), 950]],
        [ROWS[0], ["13.01.2026 00:00", 1.234], ["13.01.2026 01:00", "950,0"]],
    ],
)
def test_a_sheet_reads_like_the_clean_file(rows):
    assert series(workbook(Data=rows)) == CLEAN


def test_a_cover_is_passed_over_and_two_tables_are_asked_about():
    assert series(workbook(Cover=[["Export"], ["Year", 2026], ["Site", 7]], Data=ROWS)) == CLEAN
    two = workbook(Old=[["t", "T_out"], [0, 5], [1, 6]], New=ROWS)
    with pytest.raises(TableError, match="set sheet to one of 'Old', 'New'"):
        series(two)
    assert series(two, sheet="new") == series(two, sheet=2) == CLEAN
    with pytest.raises(TableError, match="has no sheet 'Newer'"):
        series(two, sheet="Newer")


def test_a_mistake_names_sheet_and_row():
    rows = [*ROWS, [], [datetime(2026, 1, 13, 2), "=B3+1"]]  # a formula that was never calculated
    with pytest.raises(TableError, match="sheet 'Data', line 5: the empty cell in column 'T_out'"):
        series(workbook(Cover=[["Export"]], Data=rows))


def test_other_archives_and_damaged_ones_are_refused():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("weather.csv", "t,T_out\n0,1")
    for data, message in [
        (archive.getvalue(), "no xlsx workbook"),
        (workbook(Data=ROWS)[:-200], "damaged workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "old .xls workbook"),
    ]:
        with pytest.raises(TableError, match=message):
            series(data)
