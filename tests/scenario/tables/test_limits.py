import io
import zipfile

import pytest

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables import limits
from tests.scenario.tables.reading import table, workbook


@pytest.mark.parametrize(
    ("piece", "count", "message"),
    [
        (b"1", limits.MAX_BYTES, "100,000,000 bytes"),
        (b"1\n", limits.MAX_ROWS, "2,000,000 rows"),
        (b"1,", limits.MAX_COLUMNS, "2,000 columns"),
        (b"1," * 1000 + b"\n", limits.MAX_CELLS // 1000, "20,000,000 cells"),
    ],
    ids=["bytes", "rows", "columns", "cells"],
)
def test_too_large_a_text_is_refused(piece, count, message):
    with pytest.raises(TableError, match=f"more than {message}"):
        table(piece * (count + 1))


def test_a_small_workbook_that_unpacks_to_too_much_is_refused():
    data = io.BytesIO(workbook(Data=[["t", "a"], [0, 1]]))
    with (
        zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as member,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 10**6):
            member.write(bytes(10**6))
    with pytest.raises(TableError, match="400,000,000 bytes when unpacked"):
        table(data.getvalue())
