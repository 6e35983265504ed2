"""Tables whose names or cells make each row a period."""

import json

import pytest

from tests.scenario.tables.reading import JANUARY, clock_at, table

DAY = "2026-01-13"


def read(head, row, hours=range(3), clock=JANUARY, **options):
    """In `row`, a is the hour at which a period starts, and z that at which it ends."""
    rows = [f"{row.format(d=DAY, a=f'{k:02}', z=f'{k + 1:02}')};{k}" for k in hours]
    return table("\n".join([f"{head};x", *rows]), **options).series("x", clock)


def points(found):
    times, values, how = found.points(None)
    return times.tolist(), values.tolist(), how


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("period_end", "{d}T{z}:00+01:00"),
        ("Interval Ending", "{d} {z}:00"),
        ("Date;Hour Ending", "{d};{z}:00"),
        ("Date;HourEnding", "{d};{z}"),
        ("Date;Hour Beginning", "{d};{a}"),
        ("Datum;bis;von", "{d};{z}:00;{a}:00"),
        ("time;end", "{d} {a}:00;{d} {z}:00"),
        ("Time (UTC+01:00)", "{d} {a}:00 - {d} {z}:00"),
        ("Date;Time", "{d};{a}:00 - {z}:00"),
    ],
)
def test_a_value_holds_through_its_period(head, row):
    found = read(head, row)
    assert (points(found), found.warnings) == (([0, 1, 2, 3], [0, 1, 2, 2], "previous"), ())
    assert points(read(head, row, time_marks="instant"))[2] == "linear"


@pytest.mark.parametrize("hour", ["{z}", "{z}:00"])
def test_a_whole_day_of_hours_ending(hour):
    assert points(read("Date;Hour Ending", "{d};" + hour, range(24)))[0] == list(range(25))


@pytest.mark.parametrize(
    ("day", "ends"),
    [("2026-03-29", "1245"), ("2026-03-29", "1345"), ("2026-10-25", "12334"), ("2026-10-25", "12234")],
)
def test_an_end_at_a_clock_change_may_go_by_either_clock(day, ends):
    text = "Date,Hour Ending,x\n" + "".join(f"{day},0{end}:00,{k}\n" for k, end in enumerate(ends))
    times, values, _ = points(table(text).series("x", clock_at(day)))
    assert times[:-1] == values[:-1] == list(range(len(ends)))


def test_records_that_are_timed_by_their_end():
    records = [{"start": f"{DAY} 0{k}:00", "end": f"{DAY} 0{k + 1}:00", "x": k} for k in range(3)]
    assert points(table(json.dumps(records), time="end").series("x", JANUARY))[0] == [0, 1, 2, 3]


@pytest.mark.parametrize("head", ["Datum;bis", "Date;Time"])
def test_what_may_be_an_end_is_warned_of(head):
    found = read(head, "{d};{z}:00", range(24))
    assert (found.marks, found.times[0]) == ("instant", 1) and "set time_marks: end" in found.warnings[0]
    assert not read(head, "{d};{z}:00", range(24), time_marks="instant").warnings


@pytest.mark.parametrize("row", ["{d} {a}:00;{d} 23:00", "{d} {a}:00;2026-02-01 {z}:00"])
def test_the_end_of_something_else_makes_no_period(row):
    found = read("time;valid_until", row)
    assert (found.marks, found.warnings) == ("instant", ())


@pytest.mark.parametrize("head", ["created_at;valid_time", "Issued;Forecast for"])
def test_the_time_at_which_a_row_was_made_is_passed_over(head):
    assert points(read(head, "2026-01-12 {z}:00;{d} {a}:00"))[:2] == ([0, 1, 2], [0, 1, 2])
