"""Whole typical years, whose value in each row is the number of its hour in the year."""

import math
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

from mpc_tv.clock import Clock
from mpc_tv.errors import TableError
from mpc_tv.model.signals import Series
from tests.scenario.tables.reading import SAMPLES, scenario_with, table, values_at

YEARS = [1999, 1996, 2005, 1984, 1990, 1990, 2003, 1988, 1997, 2001, 1992, 1995]  # February of a leap year
DETAILS = (SAMPLES / "site.epw").read_text().splitlines()[1:8]


def hours(days=365):
    """Year, month, day, the hour from 0, and its number in the year from 1."""
    first = datetime(2000 if days == 366 else 2001, 1, 1)
    moments = (first + timedelta(hours=k) for k in range(24 * days))
    return [(YEARS[at.month - 1], at.month, at.day, at.hour, k) for k, at in enumerate(moments, 1)]


def epw(rows, location="Town,-,X,made up,0,40,-80,-5,200", ghi=lambda hour, k: k):
    lines = (f"{y},{m},{d},{h + 1},60,?,{k},0,0,0,0,0,0,{ghi(h, k)}" for y, m, d, h, k in rows)
    return "\n".join([f"LOCATION,{location}", *DETAILS, *lines])


@cache
def year_as(form):
    """Each with the value k at k hours after New Year at UTC-05:00."""
    if form == "epw":
        return table(epw(hours()))
    if form == "tmy3":
        head = ['1,"TOWN",XX,-5.0,40,-80,200', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C)"]
        return table(
            "\n".join([*head, *(f"{m:02}/{d:02}/{y},{h + 1:02}:00,{k},{k}" for y, m, d, h, k in hours())])
        )
    if form == "pvgis":
        rows = (f"{y}{m:02}{d:02}:{h:02}00,{(k - 7) % 8760 + 1},0" for y, m, d, h, k in hours())
        return table(
            "\n".join(
                ["Elevation (m): 2", "month,year", "1,1999", "time(UTC),T2m,G(h)", *rows, "", "T2m: air"]
            )
        )
    if form == "modelica":
        rows = (f"{3600 * (k - 1)}\t{k - 1 or 8760}\t" for *_, k in hours())
        return table("\n".join(["#1", "double tab1(8760,2)", "#LOCATION,Town,-,X,-,0,40,-80,-5,200", *rows]))
    if form == "try":
        rows = (f"4162500 {m:2} {d:2} {h + 1:2} {(k - 7) % 8760 + 1}" for _, m, d, h, k in hours())
        return table("\n".join(["Rechtswert : 4162500 Meter", "", "     RW MM DD HH     t", "*** ", *rows]))
    rows = (f"{y}-{m:02}-{d:02} {h:02}:00-05:00,{k - 1 or 8760}" for y, m, d, h, k in hours())
    return table("\n".join(["time,temp_air", *rows]))  # as pandas saves one


def at(read, column, start, *times):
    found = read.series(column, Clock("h", datetime.fromisoformat(start), UTC))
    times = np.array(times, float)
    return Series(*found.points(None), repeat=found.repeat).at(times, times + 1e-9).tolist()


@pytest.mark.parametrize("form", ["epw", "tmy3", "pvgis", "modelica", "try", "stitched"])
def test_a_typical_year_lies_on_the_year_of_the_start_and_wraps(form):
    read = year_as(form)
    assert at(read, "temp_air", "2026-07-01T00:00-04:00", 0, 1) == [181 * 24 - 1, 181 * 24]  # no summer time
    assert at(read, "temp_air", "2026-01-01T00:00-05:00", -1, 0, 1, 8761) == [8759, 8760, 1, 1]
    # 29 February repeats the 28th, and every later day keeps its date, in all years to come.
    noons = at(read, "temp_air", "2028-02-28T12:00-05:00", 0, 24, 48, 48 + 24 * (365 * 9 + 2))
    assert noons == [58 * 24 + 12, 58 * 24 + 12, 59 * 24 + 12, 59 * 24 + 12]


@pytest.mark.parametrize("form", ["epw", "tmy3"])
def test_radiation_is_the_mean_of_the_hour_before(form):
    assert at(year_as(form), "ghi", "2026-01-01T00:00-05:00", -0.1, 0, 0.9, 1) == [8760, 1, 1, 2]


def test_a_leap_day_is_left_out_of_a_common_year():
    read = table(epw(hours(366)[58 * 24 : 62 * 24]))
    assert at(read, "temp_air", "2026-02-28T12:00-05:00", 0, 24) == [58 * 24 + 12, 60 * 24 + 12]
    assert at(read, "temp_air", "2028-02-28T12:00-05:00", 0, 24) == [58 * 24 + 12, 59 * 24 + 12]


@pytest.mark.parametrize(("start", "value"), [("2026-12-31T12:00", 8748), ("2026-01-01T12:00", 12)])
def test_a_part_of_a_year_may_pass_new_year(start, value, tmp_path):
    (file := tmp_path / "winter.epw").write_text(epw(hours()[-48:] + hours()[:48]))
    assert values_at(scenario_with({"file": file, "column": "temp_air"}, start, "-05:00"), 0) == [value]


@pytest.mark.parametrize(("ahead", "expected"), [(0, 7), (-5, 1)], ids=["in UTC", "in local time"])
def test_the_sun_tells_the_zone_of_an_epw_file_from_pvgis(ahead, expected):
    def sun(hour, _):
        return max(0, round(800 * math.cos((hour + 0.5 - ahead - 17) * math.pi / 12)))

    read = table(epw(hours()[:48], "unknown,-,unknown,ECMWF/ERA,unknown,40,-75,-5,200", sun))
    assert at(read, "temp_air", "2026-01-01T00:00-05:00", 1) == [expected]


def test_quarter_hours_and_missing_values_in_an_epw_file():
    rows = [f"2020,1,1,{h},{minute},?,{h - 1 + minute / 60}" for h in (1, 2) for minute in (15, 30, 45, 60)]
    text = "\n".join(["LOCATION,a,b,c,d,0,0,0,0,0", 'COMMENTS 1,"open', "DATA PERIODS,1,4,Data", *rows])
    assert at(table(text), "temp_air", "2026-01-01T00:00Z", 0.25, 1, 1.75) == [0.25, 1, 1.75]
    with pytest.raises(TableError, match=r"line 5: '99\.9' .* marks a missing value"):
        at(table(text.replace(",0.5", ",99.9")), "temp_air", "2026-01-01T00:00Z")
