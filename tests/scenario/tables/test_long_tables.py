import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import JANUARY, SAMPLES, series, table


def long(label, rows):
    return f"time,{label},T_out\n" + "".join(f"2026-01-13 {at},{text},{value}\n" for at, text, value in rows)


ONE_AFTER_THE_OTHER = [
    (f"0{h}:{m}0", text, m + h) for m, text in ((0, "north"), (3, "south")) for h in range(4)
]
SIDE_BY_SIDE = [(f"0{h}:00", text, m + h) for h in range(4) for m, text in ((0, "north"), (3, "south"))]


@pytest.mark.parametrize(
    ("label", "rows"),
    [
        ("wall", ONE_AFTER_THE_OTHER),
        ("wall", ONE_AFTER_THE_OTHER[::-1]),
        ("wall", SIDE_BY_SIDE),
        ("sensor", sorted(ONE_AFTER_THE_OTHER)),
    ],
)
def test_two_series_are_never_merged_unasked(label, rows):
    with pytest.raises(TableError, match=f"column '{label}' parts the rows .* where: {{{label}: ") as refusal:
        series(long(label, rows))
    assert "duplicates" not in str(refusal.value)
    assert series(long(label, rows), where={label.upper(): "North"}) == ([0, 1, 2, 3], [0, 1, 2, 3])


def test_duplicates_does_not_merge_sensors():
    with pytest.raises(TableError, match="several series"):
        series(long("sensor", SIDE_BY_SIDE), duplicates="mean")
    with pytest.raises(TableError, match=r"line 12: .*where: {entity_id: sensor\.outdoor}"):
        series((SAMPLES / "home-assistant.csv").read_bytes(), "state", duplicates="mean")
    merged = table(long("wall", SIDE_BY_SIDE), duplicates="mean").series("T_out", JANUARY)
    assert "several series" in merged.warnings[0]
    both = series(long("sensor", SIDE_BY_SIDE), duplicates="mean", where={"sensor": ["north", "south"]})
    assert both[1] == merged.values.tolist() == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    ("label", "rows"),
    [
        ("status", [(f"0{h}:00", "ab"[h % 2], h) for h in range(8)]),
        ("status", [(f"0{h}:00", "ab"[h % 2], h) for h in (3, 0, 6, 1, 7, 4, 2, 5)]),
        (
            "export",
            [(f"0{h}:00", text, h) for text, hours in (("a", range(6)), ("b", range(3, 8))) for h in hours],
        ),
        ("sensor", [(f"0{h}:00", "new" if h > 3 else "old", h) for h in range(8)]),
    ],
)
def test_a_column_that_only_describes_the_rows_parts_nothing(label, rows):
    assert series(long(label, rows)) == (list(range(8)), list(range(8)))


def test_where_names_what_there_is():
    with pytest.raises(TableError, match="no row has 'east' in column 'wall'; there are 'north', 'south'"):
        series(long("wall", SIDE_BY_SIDE), where={"wall": "east"})
    with pytest.raises(
        TableError, match=r"no column 'x'.* names the series 'sensor\.outdoor', 'sensor\.room'"
    ):
        series((SAMPLES / "home-assistant.csv").read_bytes(), "x")
