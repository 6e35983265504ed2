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


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"[" + b" " * limits.MAX_BYTES + b"]", "100,000,000 bytes"),
        (lambda: b"[" + b"{}," * limits.MAX_ROWS + b"{}]", "2,000,000 rows"),
        (lambda: b"[" + b",".join(b'{"%d": 1}' % k for k in range(2001)) + b"]", "2,000 columns"),
        (lambda: b"[" + b"1," * limits.MAX_CELLS + b"1,1]", "20,000,000 cells"),
        (
            lambda: b"[" + b",".join(b'{"%d": 1}' % (k % 2000) for k in range(10_001)) + b"]",
            "20,000,000 cells",
        ),
        (lambda: b"[" * 100 + b"1" + b"]" * 100, "30 levels"),
        (lambda: b"[" * 1_000_000, "30 levels"),
    ],
    ids=["bytes", "rows", "columns", "cells", "sparse", "deep", "endless"],
)
def test_the_limits_hold_for_json(make, message):
    with pytest.raises(TableError, match=f"more than {message}"):
        table(make())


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
