"""Whatever the bytes, reading gives a sound result or an mpc_tv.Error."""

import contextlib
import io
import random
import zipfile
from datetime import datetime

import numpy as np
import pytest

from mpc_tv.clock import Clock
from mpc_tv.errors import Error
from tests.scenario.tables.reading import JANUARY, table, workbook
from tests.scenario.tables.reading import SAMPLES as EXPORTS

SAMPLES = [
    "t,a,b\n0,1.5,2\n1,2.5,3\n2,3,4\n3,1,1\n4,0,0\n",
    "Titel\n\nZeit;a\n;°C\n25.10.2026 01:00;1,5\n25.10.2026 02:00;2\n25.10.2026 02:00;1.234,5\nSumme;9\n",
    "# time a\n2026-03-29 01:00 1\n2026-03-29 03:00 2e3\n",
    'date\ttime\t"a"\n1/13/2026\t1:30 PM\t1\n1/14/2026\t2:30 AM\t2\n',
    "time (UTC),a\n2026-01-13T00:00+01:00,1\n13 Jan 2026 05:00,2\n",
    "0.5\n0.25\n",
    "t [s]|a\n0:00|1\n0:30|2\n",
]
PIECES = [
    *"0123456789,;.:-+/|#\"'[]()eTZ \t\n\r\0\x0b\x1c\x85\xa0−²٣ſ",
    *(
        "nan",
        "1e308",
        "-1e308",
        "9" * 400,
        "0001-01-01",
        "9999-12-31 24:00",
        "99999:59",
        "sep=;\n",
        "\n\n",
        "Total",
    ),
]
OPTIONS = [
    *({},) * 12,
    *({"header_line": line} for line in (0, 1, 2, 5, 99)),
    *({"delimiter": delimiter} for delimiter in (",", "space", "tab")),
    *({"time_format": pattern} for pattern in ("unix", "excel", "%Y%m%d", "%d%d", "%")),
    *({"encoding": codec} for codec in ("ascii", "utf-16", "idna", "")),
    {"missing": "skip", "duplicates": "mean"},
    {"time": 2, "time_unit": "d", "decimal": ","},
    {"date_order": "month-first", "time_zone": "Australia/Lord_Howe", "repeated_hour": "second"},
    {"max_gap": -1},
]
CLOCKS = [JANUARY, JANUARY, Clock(), Clock("s"), Clock("s", datetime.fromisoformat("2026-01-13T00:00-05:00"))]


def mutate(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(len(text) + 1)
        piece = rng.choice(
            [rng.choice(PIECES), rng.choice(PIECES), "", text[rng.randrange(at + 1) : at][:40]]
        )
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 3, 10]) :]
    return text


def count_sound_series(data, rng, columns=3):
    sound = 0
    with contextlib.suppress(Error):
        read = table(data, **rng.choice(OPTIONS))
        assert set(read.time_columns) <= set(read.columns)
        for column in range(1, min(len(read.columns), columns) + 1):
            with contextlib.suppress(Error):
                assert len(read.numbers(column)) == len(read.lines) == len(read.times())
            with contextlib.suppress(Error):
                times, values = read.series(column, rng.choice(CLOCKS))
                assert len(times) == len(values) > 0
                assert np.isfinite([times, values]).all() and (np.diff(times) > 0).all()
                sound += 1
    return sound


@pytest.mark.parametrize("seed", range(4))
def test_mutated_text(seed):
    rng = random.Random(seed)
    sound = 0
    for _ in range(750):
        data = mutate(rng.choice(SAMPLES), rng).encode(
            rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"
        )
        sound += count_sound_series(data if rng.random() < 0.95 else rng.randbytes(60), rng)
    assert sound > 50  # the mutations do reach the whole reader


def test_mutated_exports():
    rng = random.Random(0)
    texts = [path.read_text(encoding="utf-8") for path in sorted(EXPORTS.iterdir())]
    texts += ['{"hourly": {"time": ["2026-01-13", "2026-01-14"], "a": [1, null]}, "utc_offset_seconds": 0}']
    texts += ['[[{"entity_id": "a", "state": "1", "last_changed": "2026-01-13T00:00Z"}, {"state": "2"}]]']
    texts += ['{"a": {"1768176000": 1, "1768179600": 2}, "columns": ["t", "b"], "data": [[0, 1], [1, 2]]}']
    assert sum(count_sound_series(mutate(rng.choice(texts), rng).encode(), rng, 7) for _ in range(200)) > 25


def test_mutated_workbooks():
    rng = random.Random(0)
    rows = [["time", "a"], *([datetime(2026, 1, 13, hour), hour / 2] for hour in range(4))]
    with zipfile.ZipFile(io.BytesIO(workbook(Data=rows))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sound = 0
    for _ in range(100):
        victim = rng.choice([*members, *["xl/worksheets/sheet1.xml"] * 8])
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, mutate(text, rng) if name == victim else text)
        sound += count_sound_series(data.getvalue(), rng)
    assert sound > 0
