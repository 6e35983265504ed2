import time
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from mpc_tv.clock import Clock
from mpc_tv.errors import TableError
from mpc_tv.scenario.tables import TableOptions
from tests.scenario.tables.reading import BERLIN, JANUARY, clock_at, series, table


def times(cells, clock=JANUARY, name="time", **options):
    text = "\n".join([f"{name};T_out", *(f"{cell};{row}" for row, cell in enumerate(cells))])
    return table(text, **options).times(clock).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-13T13:30",
        "2026-01-13 13:30:00.000",
        "2026-01-13T12:30:00Z",
        "2026-01-13T18:00+05:30",
        "2026-01-13 07:30 -0500",
        "2026-01-13 12:30 UTC",
        "20260113T123000Z",
        "2026/01/13 13:30",
        "13.01.2026 13:30",
        "13.1.26 13:30:00",
        "13.01.2026, 13:30 Uhr",
        "13.01.2026 13:30 MEZ",
        "13/01/2026 13:30",
        "1/13/2026 1:30 PM",
        "13-Jan-26 13:30",
        "January 13, 2026 1:30 pm",
        "13:30",
        "13,5",
    ],
)
def test_one_instant_in_many_spellings(cell):
    assert times([cell]) == [13.5]


def test_a_time_of_day_takes_its_date_from_any_column():
    assert series("Time;T_out;Date\n06:00;1;15.01.2026") == ([54], [1])


def test_any_other_form_by_its_pattern():
    text = "time,T_out\n13.01.2026 00.30,1\n13.01.2026 01.30,2"
    with pytest.raises(TableError, match=r"line 2: .*set time_format"):
        series(text)
    assert series(text, time_format="%d.%m.%Y %H.%M") == ([0.5, 1.5], [1, 2])


def test_midnight():
    assert times(["2026-01-13", "2026-01-13 24:00", "1/15/2026 12:00 AM"]) == [0, 24, 48]


def test_slashed_dates_need_a_day_above_twelve_or_the_key():
    clock = clock_at("2026-03-04")
    with pytest.raises(TableError, match=r"line 2: '03/04/2026' .* two ways; set date_order"):
        times(["03/04/2026"], clock)
    assert times(["03/04/2026"], clock, date_order="month-first") == [0]
    assert times(["04/03/2026"], clock, date_order="day-first") == [0]
    assert times(["03/04/2026", "03/14/2026"], clock) == [0, 240]
    assert times(["04.03.2026"], clock) == [0]


@pytest.mark.parametrize("order", [None, "day-first", "month-first"])
@pytest.mark.parametrize("form", ["26/03/{} 12:00", "26-03-{} 12:00", "26.03.{} 12:00", "11/03/{} 12:00"])
def test_a_short_year_in_front_is_not_taken_for_the_day(form, order):
    cells, clock = [form.format(day) for day in ("04", "05")], clock_at(f"20{form[:2]}-03-04")
    with pytest.raises(TableError, match=r"line 3: .* set date_order: year-first"):
        times(cells, clock, date_order=order)
    assert times(cells, clock, date_order="year-first") == [12, 36]


def test_several_rows_a_day_tell_a_short_year_in_front_whatever_the_start():
    with pytest.raises(TableError, match=r"line 4: .* set date_order: year-first"):
        times(["25/12/30 00:00", "25/12/30 12:00", "25/12/31 00:00"], clock_at("2026-01-01"))


def test_a_short_year_at_the_end_may_change():
    clock = clock_at("2026-01-01")
    assert times(["31/12/25 23:00", "01/01/26 00:00", "02/01/26 00:00"], clock) == [-1, 0, 24]
    assert times(["01.01.25", "01.01.26", "01.01.27"], clock) == [-8760, 0, 8760]
    with pytest.raises(TableError, match=r"line 2: '04/03/2026' .*is not a date"):
        times(["04/03/2026"], clock, date_order="year-first")


@pytest.fixture(params=["UTC", "America/New_York", "Australia/Lord_Howe"])
def any_host_zone(request):
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its zone")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("any_host_zone")
@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_days_of_23_and_25_hours(day, hours):
    clock = clock_at(day)
    for step in (1, 0.25):
        expected = [k * step for k in range(int(hours / step) + 1)]
        local = [(clock.start.astimezone(UTC) + timedelta(hours=t)).astimezone(BERLIN) for t in expected]
        assert local[-1].hour == 0
        for form in ("%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M%z"):
            cells = [f"{moment:{form}}" for moment in local]
            assert times(cells, clock) == expected
            assert times(cells[::-1], clock) == expected[::-1]
            assert sorted(times(sorted(cells), clock)) == expected


def test_each_autumn_has_its_own_repeated_hour():
    cells = [f"{day} 0{hour}:00" for day in ("2025-10-26", "2026-10-25") for hour in (1, 2, 2, 3)]
    found = times(cells, clock_at("2025-10-26"))
    assert found == [1, 2, 3, 4, 8737, 8738, 8739, 8740]


def test_a_logger_on_standard_time_is_noticed():
    spring, autumn = ([f"{day} 0{hour}:00" for hour in range(5)] for day in ("2026-03-29", "2026-10-25"))
    with pytest.raises(TableError, match=r"line 4: .* does not exist in Europe/Berlin.*time_zone"):
        times(spring, clock_at("2026-03-29"))
    with pytest.raises(TableError, match=r"line 4: .* happened twice.*repeated_hour.*time_zone"):
        times(autumn, clock_at("2026-10-25"))
    assert times(spring, clock_at("2026-03-29"), time_zone="+01:00") == [0, 1, 2, 3, 4]
    assert times(autumn, clock_at("2026-10-25"), repeated_hour="second") == [0, 1, 3, 4, 5]
    assert times(autumn[:3], clock_at("2026-10-25")) == [0, 1, 2]


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", "01345"), ("2026-10-25", "012234")])
def test_a_clock_change_with_no_zone_is_asked_about(day, hours):
    clock = Clock("h", datetime.fromisoformat(f"{day}T00:00+01:00"))
    with pytest.raises(TableError, match="daylight-saving change; set time_zone"):
        times([f"{day} 0{hour}:00" for hour in hours], clock)


def test_the_header_may_name_zone_and_unit():
    assert times(["2026-01-13 00:00"], name="Time (UTC)") == [1]
    assert times(["2026-01-13 00:00"], name="time_utc") == [1]
    assert times(["2026-01-13 00:00"], name="Time UTC+02:00") == [-1]
    for name in ("t [min]", "Time (minutes)", "t_min", "minutes"):
        assert times([0, 30], name=name) == [0, 0.5]
    assert times([0, 1800], name="t [min]", time_unit="s") == [0, 0.5]
    assert series("t,T_out\ns,°C\n0,1\n1800,2")[0] == [0, 0.5]


@pytest.mark.parametrize(
    ("cell", "pattern"), [("46035.5", "excel"), ("1768302000", "unix"), ("2026011312", "%Y%m%d%H")]
)
def test_dates_written_as_numbers(cell, pattern):
    with pytest.raises(TableError, match=f'looks like a date.*time_format: "?{pattern}'):
        times([cell])
    assert times([cell], time_format=pattern) == [12]


def test_with_no_clock_timestamps_are_seconds():
    assert times(["2026-01-13 00:04", "2026-01-13 00:00"], None) == [240, 0]


@pytest.mark.parametrize(
    ("cells", "clock", "message"),
    [
        (["2026-01-13"], Clock("h"), "line 2: .* needs start"),
        (["2026-01-13", "2026-02-30"], JANUARY, "line 3: '2026-02-30' .* is not a date"),
        (["2026-01-13", "", "2026-01-15"], JANUARY, "line 3: the empty cell"),
        (["2026-01-13 08:00 CST"], JANUARY, "line 2: .* is not a date"),
        (["13/01/2026", "01/14/2026"], JANUARY, "line 3: .* is not a date"),
        ([0, 1, 20, 3, 4], JANUARY, "line 5: '3' .* out of order"),
        (["22:00", "23:00", "00:00", "01:00"], JANUARY, "line 4: .* past midnight"),
    ],
)
def test_bad_times_are_refused(cells, clock, message):
    with pytest.raises(TableError, match=message):
        times(cells, clock)


@pytest.mark.parametrize("zone", ["Europe/Berln", "Europe", "", "../x", "+25:00"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(ValidationError, match="unknown time zone"):
        TableOptions(time_zone=zone)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Hour,Minute,T_out\n2026,1,13,0,30,1\n2026,1,13,1,30,2",
        "T_out;Tag;Monat;Jahr;Uhrzeit\n1;13;01;26;00:30\n2;13;01;26;01:30",
        "station,YEAR,MO,DY,HR,T_out,min\n7,2026.0,1,13,0.5,1,0\n7,2026.0,1,13,1.5,2,0",
        "made,time,T_out\n2026-02-01 09:00,2026-01-13 00:30,1\n2026-02-01 09:00,2026-01-13 01:30,2",
        "end,start,T_out\n2026-01-13 01:30,2026-01-13 00:30,1\n2026-01-13 02:30,2026-01-13 01:30,2",
        "Time zone: UTC\n\ntime,T_out\n2026-01-12 23:30,1\n2026-01-13 00:30,2",
        "Hourly data in UTC\nYEAR,MO,DY,HR,MI,T_out\n2026,1,12,23,30,1\n2026,1,13,0,30,2",
        "time_in_s,T_out\n1800,1\n5400,2",
        "time,T_out\n1768260600000,1\n1768264200000,2",
        "epoch,T_out\n1768260600,1\n1768264200,2",
    ],
)
def test_the_time_is_found(text):
    assert series(text) == ([0.5, 1.5], [1, 2])


def test_hours_from_1_to_24_are_asked_about():
    text = "Date,Hour,T_out\n" + "".join(f"2026-01-13,{hour},{hour}\n" for hour in range(1, 25))
    with pytest.raises(TableError, match="from 1 to 24; set time_marks"):
        series(text)
    for marks, first in (("instant", 1), ("end", 0)):
        assert table(text, time_marks=marks).series("T_out", JANUARY).points(None)[0][0] == first


@pytest.mark.parametrize("how", ["refuse", "mean"])
def test_a_constant_column_is_never_the_time(how):
    with pytest.raises(TableError, match="column 'station' is taken for time, but is the same in every row"):
        series("station,k,T_out\n7,0,1\n7,1,2", duplicates=how)
    with pytest.raises(TableError, match="'2026011300' in column 'k' looks like a date"):
        series("station,k,T_out\n7,2026011300,1\n7,2026011301,2", duplicates=how)


@pytest.mark.parametrize(
    ("name", "hour"),
    [("HourUTC", 2), ("Time (CET/CEST)", 0), ("time [EET/EEST]", -1), ("time (America/New_York)", 6)],
)
def test_a_zone_in_the_header_has_its_summer_time(name, hour):
    assert times(["2026-07-13 00:00"], Clock("h", clock_at("2026-07-13").start, UTC), name) == [hour]


@pytest.mark.parametrize(
    ("name", "day", "warned"), [("MEZ", "01", False), ("MEZ", "07", True), ("EST", "01", True)]
)
def test_a_zone_that_may_or_may_not_be_meant_is_warned_of(name, day, warned):
    read = table(f"Zeit ({name}),T_out\n2026-{day}-13 00:00,1").series("T_out", JANUARY)
    assert bool(read.warnings) == warned


def test_a_plain_cet_may_be_the_scenario_s_standard_time():
    clock = Clock("h", datetime.fromisoformat("2026-07-13T00:00+01:00"))
    assert times(["2026-07-13 00:00"], clock, "time (CET)") == [0]


def test_only_an_empty_row_may_stand_at_a_time_that_does_not_exist():
    text, clock = (
        "time,T_out\n2026-03-29 01:00,1\n2026-03-29 02:00,{}\n2026-03-29 03:00,3",
        clock_at("2026-03-29"),
    )
    assert series(text.format(""), clock=clock) == ([1, 2], [1, 3])
    with pytest.raises(TableError, match=r"does not exist .*; remove the row$"):
        series(text.format(2).replace("time", "time (CET/CEST)"), clock=clock)
