import json
from itertools import pairwise

import pandas as pd
import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import JANUARY, series, table

TIMES = ["2026-01-13T00:00+01:00", "2026-01-13T01:00+01:00", "2026-01-13T02:00+01:00"]
UNIX = [1768258800, 1768262400, 1768266000]
VALUES = [1.234, 950, -2]
ROWS = list(zip(TIMES, VALUES, strict=True))
EXPECTED = [0, 1, 2], VALUES


def records(time="time", times=TIMES, **more):
    return [{**more, time: t, "T_out": v} for t, v in zip(times, VALUES, strict=True)]


@pytest.mark.parametrize(
    "document",
    [
        records(),
        records("dt", UNIX, weather=[{"id": 800}, {"id": 701}]),
        {"made": TIMES[0], "data": {"homes": [{"id": "a", "prices": records("startsAt")}]}},
        {"today": records()[:2], "tomorrow": records()[2:], "sources": [{"id": 1}, {"id": 2}]},
        {"timeseries": [{"time": t, "data": {"instant": {"T_out": v}}} for t, v in ROWS]},
        {"unix_seconds": UNIX, "T_out": VALUES, "unit": "K", "box": [1, 2]},
        {"T_out": [str(v) for v in VALUES], "t": [0, 1, 2]},
        {
            "timezone": "UTC",
            "days": records(times=["2026-01-12 23:00", "2026-01-13 00:00", "2026-01-13 01:00"]),
        },
        [["time", "T_out"], *ROWS],
        {"T_out": dict(ROWS), "unit": "K"},
    ],
)
def test_one_table_in_many_shapes(document):
    assert series(json.dumps(document, indent=1)) == EXPECTED


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_as_pandas_writes_it(orient, dates):
    frame = pd.DataFrame({"other": 7, "T_out": VALUES}, pd.to_datetime(TIMES, utc=True).rename("time"))
    if orient in ("records", "lines"):
        text = frame.reset_index().to_json(orient="records", lines=orient == "lines", date_format=dates)
    else:
        text = frame.to_json(orient=orient, date_format="iso" if orient == "table" else dates)
    assert series(text) == EXPECTED


def test_a_record_that_states_its_end_holds_until_then():
    read = table(json.dumps([{"valid_to": end, "valid_from": t, "p": 1} for t, end in pairwise(TIMES)]))
    times, _, interpolate = read.series("p", JANUARY).points(None)
    assert (times.tolist(), interpolate) == ([0, 1, 2], "previous")


def test_pairs_are_numbered_columns():
    assert (
        series(json.dumps({"series": [[1000 * t, v] for t, v in zip(UNIX, VALUES, strict=True)]}), 2)
        == EXPECTED
    )


def test_sheet_picks_one_of_several_tables():
    text = json.dumps({"roof": records(), "yard": {"rows": records()[:2]}})
    with pytest.raises(TableError, match=r"set sheet to one of 'roof', 'yard\.rows'"):
        series(text)
    assert series(text, sheet="roof") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": [1,\n2,}', "line 2: is not valid JSON"),
        ('{"error": "no data"}', "is JSON, but holds neither"),
        ('{"time": [0, 1], "T_out": [1]}', "differ in length: time has 2, T_out has 1"),
        ('{"data": [{"t": 0, "T_out": 1}, {"t": 1, "T_out": null}]}', "data, record 2: the empty cell"),
        ('{"t": [0, 1], "T_out": [1, [2]]}', "record 2: .* is not a plain number"),
        ('[["t", "T_out"], [0, 1], [1]]', "record 2: has 1 values"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(TableError, match=message):
        series(text)
