"""Zones that a file states outside its time column."""

import json
from datetime import UTC, timedelta

import pytest

from mpc_tv.errors import TableError
from tests.scenario.tables.reading import BERLIN, JANUARY, clock_at, table

DAYS = ["2026-01-13", "2026-03-29", "2026-07-13", "2026-10-25"]
HOURS = list(range(6))


def instants(clock):
    return [clock.start.astimezone(UTC) + timedelta(hours=k) for k in HOURS]


def read(head, row, clock=JANUARY, **options):
    """In `row`, u is the time in UTC, b in Berlin, and e an hour later in Berlin."""
    rows = [
        row.format(
            u=u, b=u.astimezone(BERLIN), e=(u + timedelta(hours=1)).astimezone(BERLIN), s=u.timestamp()
        )
        for u in instants(clock)
    ]
    text = "\n".join([f"{head};x", *(f"{row};{k}" for k, row in enumerate(rows))])
    return table(text, **options).series("x", clock)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("timestamp;timezone", "{u:%F %R};UTC"),
        ("Date;Time;Zone", "{u:%F;%R};UTC"),
        ("time;tz", "{b:%F %R;%Z}"),
        ("time;utc_offset", "{b:%F %R;%z}"),
        ("Datum;Zeitzone bis;bis;von;Zeitzone von", "{b:%d.%m.%Y};{e:%Z;%R};{b:%R;%Z}"),
        ("time;time_epoch", "{u:%F %R};{s:.0f}"),
        ("time;timestamp", "{u:%F %R};{u:%FT%RZ}"),
        ("# Units: time in UTC, local_time in Europe/Berlin\ntime;local_time", "{u:%F %R};{b:%F %R}"),
        ("# Units: local_time in Europe/Berlin, time in UTC\nlocal_time;time", "{b:%F %R};{u:%F %R}"),
        # These tell of something else.
        ("time (UTC);timezone", "{u:%F %R};Asia/Tokyo"),
        ("time;timezone", "{u:%FT%RZ};Asia/Tokyo"),
        ("time;zone", "{b:%F %R};WEST"),
        ("time;created_at", "{b:%F %R};{e:%FT%R%z}"),
    ],
)
def test_the_file_s_own_zone_is_used(day, head, row):
    found = read(head, row, clock_at(day))
    assert (found.times.tolist(), found.values.tolist(), found.warnings) == (HOURS, HOURS, ())


def test_a_count_since_1970_settles_the_text_beside_it():
    records = [
        {"dt": int(u.timestamp()), "main": {"x": 1}, "dt_txt": f"{u:%F %T}"} for u in instants(JANUARY)
    ]
    found = table(json.dumps({"list": records})).series("x", JANUARY)
    assert (found.times.tolist(), found.time_basis) == (HOURS, "UTC, as column 'dt' says")


def test_a_date_is_not_moved_by_a_time_beside_it():
    text = "date,timestamp,x\n2026-01-13,2026-01-13T11:00Z,1\n2026-01-14,2026-01-14T11:00Z,2"
    assert table(text).series("x", JANUARY).times.tolist() == [0, 24]


@pytest.mark.parametrize(("day", "row"), [(DAYS[0], "{u:%F %R};UTC"), (DAYS[1], "{b:%F %R;%Z}")])
def test_the_key_overrules_the_rows_with_a_warning(day, row):
    (warning,) = read("time;tz", row, clock_at(day), time_zone="+01:00").warnings
    assert "time_zone says UTC+01:00" in warning


def test_a_key_that_agrees_with_the_rows_is_not_warned_of():
    found = read("time;tz", "{b:%F %R;%Z}", clock_at(DAYS[3]), time_zone="Europe/Berlin")
    assert (found.times.tolist(), found.warnings) == (HOURS, ())


@pytest.mark.parametrize("zone", ["CST", "3600", "-120", "CET"])
def test_a_zone_in_doubt_is_warned_of(zone):
    found = read("time;timezone", "{b:%F %R};" + zone, clock_at(DAYS[2]))
    assert found.times.tolist() == HOURS and zone in found.warnings[0]
    if zone != "CET":
        assert not read("time;timezone", "{b:%F %R};" + zone, time_zone="Europe/Berlin").warnings


@pytest.mark.parametrize("day", DAYS[1::2])
def test_a_file_with_no_clock_change_may_be_in_utc(day):
    with pytest.raises(TableError, match=r'time_zone: UTC if .* time_zone: "\+01:00" if it is standard time'):
        read("time", "{u:%F %R}", clock_at(day))
