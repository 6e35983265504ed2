"""Each source's files give the right value at the right instant."""

import json
import logging
import pickle
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

import mpc_tv
from mpc_tv.clock import Clock
from mpc_tv.errors import ScenarioError, TableError
from tests.scenario.tables.reading import (
    BERLIN,
    JANUARY,
    SAMPLES,
    clock_at,
    scenario_with,
    series,
    table,
    values_at,
)

SPRING = {"start": "2026-03-29T05:00"}
PRICE = {"column": "Day-ahead Price"}
OUTDOOR = {"where": {"entity_id": "sensor.outdoor"}}


@pytest.mark.parametrize(
    ("file", "keys", "calendar", "expected"),  # the values at t = 0, 0.5 and 1
    [
        ("entsoe-classic-spring.csv", PRICE, SPRING, [5, 5, 6]),
        ("entsoe-classic-spring.csv", PRICE | {"missing": "skip"}, SPRING, [5, 5, 6]),
        ("entsoe-classic-spring.csv", PRICE | {"missing": "skip", "time_zone": "+01:00"}, SPRING, [5, 5, 6]),
        ("entsoe-new-spring.csv", PRICE, SPRING, [5, 5, 6]),
        ("entsoe-classic.csv", PRICE, {"zone": "Europe/Helsinki"}, [1, 1, 2]),
        ("entsoe-classic.csv", PRICE | {"interpolate": "linear"}, {}, [2, 2.5, 3]),
        ("energinet.csv", {"column": "SpotPriceEUR"}, {}, [1, 1, 2]),
        ("energinet.csv", {"column": "SpotPriceEUR", "time": "HourDK"}, {"zone": "UTC"}, [2, 2, 3]),
        ("nord-pool.csv", {"column": "SE3"}, {"start": "2026-01-13T02:00"}, [52.5, 52.5, 53.5]),
        ("awattar.json", {"column": "marketprice"}, {}, [81.5, 81.5, 82.5]),
        ("open-meteo.csv", {"column": "temperature_2m"}, {}, [1, 1.5, 2]),
        ("open-meteo-blocks.csv", {"column": "temperature_2m", "time_zone": "UTC"}, {}, [1, 1.5, 2]),
        ("dwd.txt", {"column": "TT_TU"}, {}, [0.5, 0.75, 1]),
        ("dwd.txt", {"column": "TT_TU", "time": "MESS_DATUM", "time_format": "%Y%m%d%H"}, {}, [0.5, 0.75, 1]),
        ("nsrdb.csv", {"column": "Temperature"}, {"zone": "UTC"}, [1.5, 1.75, 2]),
        ("site.epw", {"column": 7}, {"start": "2026-01-31T21:00"}, [1, 1.25, 1.5]),
        ("site.epw", {"column": "temp_air"}, {"start": "2026-02-01T00:00"}, [2.5, 2.75, 3]),
        ("tmy3.csv", {"column": "Dry-bulb"}, {"start": "1999-02-01T02:00", "zone": "-05:00"}, [6.5, 6.75, 7]),
        ("tmy3.csv", {"column": "temp_air"}, {"start": "2026-02-01T06:00"}, [5.5, 5.75, 6]),
        ("site.mos", {"column": 2, "time_unit": "s"}, {"start": None}, [0, 0.25, 0.5]),
        ("site.mos", {"column": "Dry bulb temperature"}, {"start": "2026-01-01T02:00"}, [1, 1.25, 1.5]),
        ("modelica-log.txt", {"column": "T_amb"}, {"start": None}, [280, 282, 284]),
        ("boptest.csv", {"column": "price", "time_unit": "s"}, {"start": None}, [0.2, 0.22, 0.24]),
        ("home-assistant.csv", OUTDOOR | {"interpolate": "previous"}, {}, [-3, -2.9, -2.9]),
        ("home-assistant.csv", {"column": "sensor.room", "interpolate": "previous"}, {}, [21, 21, 21.1]),
        ("home-assistant-on-off.csv", {"column": "state"}, {}, [0, 0, 1]),
        ("influxdb-1.csv", {"column": "value", "time_format": "unix"}, {}, [0.5, 0.75, 1]),
        ("influxdb-1.csv", {"column": "outdoor"}, {}, [0.5, 0.75, 1]),
        ("influxdb-2.csv", {"column": "_value"}, {}, [0.5, 0.75, 1]),
        ("grafana.csv", {"column": "outdoor"}, {}, [1, 1.25, 1.5]),
    ],
)
def test_a_sample_of_each_source(file, keys, calendar, expected):
    assert values_at(scenario_with({"file": file, **keys}, **calendar), 0, 0.5, 1) == expected


def test_a_saved_scenario_carries_its_export(tmp_path):
    (copy := tmp_path / "history.csv").write_bytes((SAMPLES / "home-assistant.csv").read_bytes())
    scenario = scenario_with({"file": copy, **OUTDOOR})
    copy.unlink()
    for again in (mpc_tv.load(scenario.save(tmp_path / "saved")), pickle.loads(pickle.dumps(scenario))):
        assert values_at(again, 0, 1) == values_at(scenario, 0, 1) == pytest.approx([-2.9, -2.8], abs=1e-3)


@pytest.mark.parametrize(
    ("signal", "calendar", "warning"),
    [
        ({"file": "boptest.csv", "column": "price"}, {"start": None}, "lie 900 h apart.*set time_unit: s"),
        ({"file": "entsoe-classic-spring.csv", **PRICE, "time_zone": "+01:00"}, SPRING, "Brussels is used"),
        ({"file": "dwd.txt", "column": "TT_TU", "time_zone": "Europe/Berlin"}, {}, "are in UTC, but"),
        ({"file": "dwd.txt", "column": "TT_TU", "outside": "hold"}, SPRING, "makes it a constant"),
        ({"file": "dwd.txt", "column": "TT_TU"}, {}, None),
    ],
)
def test_a_likely_misread_is_warned_of(signal, calendar, warning, caplog):
    with caplog.at_level(logging.WARNING):
        scenario_with(signal, **calendar)
    assert len(caplog.messages) == bool(warning)
    assert not warning or re.search(warning, caplog.messages[0])


def test_a_file_of_another_time_is_not_advised_to_be_held():
    with pytest.raises(ScenarioError, match="no time in common") as refusal:
        scenario_with({"file": "dwd.txt", "column": "TT_TU"}, **SPRING)
    assert "hold" not in str(refusal.value)


def entsoe(day, minutes, layout):
    """Three days of prices that count the periods, from local midnight."""
    first = clock_at(day).start.astimezone(UTC)
    edges = [
        (first + timedelta(minutes=minutes * k)).astimezone(BERLIN) for k in range(72 * 60 // minutes + 1)
    ]

    def label(at):
        near = (at - timedelta(hours=1)).utcoffset() != (at + timedelta(hours=1)).utcoffset()
        return f"{at:%d/%m/%Y %H:%M:%S}" + f" ({at.tzname()})" * (near and layout == "labelled")

    rows = []
    for k, (begin, end) in enumerate(pairwise(edges)):
        if layout != "classic":
            rows.append(f'"{label(begin)} - {label(end)}","BZN|XX","Without Sequence","{k}","",""')
            continue
        wall = begin.replace(tzinfo=None)
        skipped = 60 // minutes * (end.utcoffset() > begin.utcoffset())
        for n in range(1 + skipped):
            span = [f"{wall + timedelta(minutes=minutes * (n + j)):%d.%m.%Y %H:%M}" for j in (0, 1)]
            rows.append(f'"{span[0]} - {span[1]}",' + ('"",""' if n else f'"{k}.00","EUR"'))
    if layout == "classic":
        return "\n".join(['"MTU (CET)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"', *rows])
    head = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period","Intraday Price"'
    return "\n".join([head, *rows])


@pytest.mark.parametrize("layout", ["classic", "labelled", "unlabelled"])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24", "2026-06-01"])
def test_entsoe_through_both_clock_changes(day, minutes, layout):
    clock = Clock("h", clock_at(day).start, UTC)
    times, values = series(entsoe(day, minutes, layout), "Day-ahead Price", clock)
    assert values == list(range(72 * 60 // minutes))
    assert times == [k * minutes / 60 for k in values]


def test_entsoe_with_two_auctions_asks_for_one():
    head, *rows = entsoe("2026-10-24", 60, "unlabelled").split("\n")
    both = [
        row.replace("Without Sequence", f"Sequence {n}").replace('","",', f'.{n}","",')
        for row in rows
        for n in (1, 2)
    ]
    text, clock = "\n".join([head, *both]), clock_at("2026-10-24")
    with pytest.raises(TableError, match=r"several series.*where: {Sequence: Sequence 1}"):
        series(text, "Day-ahead Price", clock)
    times, values = series(text, "Day-ahead Price", clock, where={"Sequence": "Sequence 2"})
    assert (times, values) == (list(range(72)), [k + 0.2 for k in range(72)])


def test_entsoe_may_name_the_zone_in_its_cells_and_end_with_days_to_come():
    cells = [f"13.07.2026 0{h}:00 - 13.07.2026 0{h + 1}:00 (CET/CEST)" for h in range(5)]
    text = "Area,MTU,Solar [MW]\n" + "\n".join(map("BZN|XX,{},{}".format, cells, ["1", "2", "n/e", "-", "-"]))
    assert series(text, "Solar", Clock("h", datetime(2026, 7, 13, tzinfo=UTC))) == ([-2, -1], [1, 2])


def test_a_hole_in_a_long_record_matters_only_within_the_run():
    rows = [
        f"1;202601{13 + h // 24}{h % 24:02};{-999 if h == 5 else h};eor" for h in range(60) if not 30 < h < 50
    ]
    read = table("\n".join(["STATIONS_ID;MESS_DATUM;TT_TU;eor", *rows]))
    assert read.series("TT_TU", JANUARY, span=(10, 20)).values.tolist() == list(range(6, 31))
    with pytest.raises(TableError, match=r"line 7: '-999' .* marks a missing value"):
        read.series("TT_TU", JANUARY, span=(5, 20))
    with pytest.raises(TableError, match="gap of 20 h"):
        read.series("TT_TU", JANUARY, span=(10, 40))


@pytest.mark.parametrize(
    ("name", "stamps", "expected"),
    [
        ("TT_10", ["202601130000", "202601130010"], [60, 70, 1, 2]),
        ("TT_10", ["199912312350", "200001010000"], [-10, 60, 1, 2]),  # MEZ, and then UTC
        ("FG_LBERG", ["2026011300:21", "2026011301:21"], [21, 81, 141, 1, 2, 2]),  # sums of the hour before
    ],
)
def test_dwd_stamps(name, stamps, expected):
    text = f"STATIONS_ID;MESS_DATUM;  QN;{name};eor\n" + "".join(
        f"   44;{s};  3;  {k};eor\n" for k, s in enumerate(stamps, 1)
    )
    clock = Clock("min", datetime.fromisoformat(f"{stamps[1][:8]}T00:00+01:00"))
    times, values, _ = table(text).series(name, clock).points(None)
    assert [*times, *values] == expected


OPEN_METEO = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
52.5,13.4,38.0,3600,Europe/Berlin,GMT+1

time,temperature_2m (°C)
2026-03-29T01:15,9

time,temperature_2m (°C),shortwave_radiation (W/m²),shortwave_radiation_instant (W/m²)
2026-03-29T01:00,1,10,15
2026-03-29T02:00,2,20,25
2026-03-29T03:00,3,30,35
2026-03-29T04:00,NaN,,

time,sunrise (iso8601),temperature_2m_max (°C)
2026-03-29,2026-03-29T05:50,7
2026-03-30,2026-03-30T05:48,8
"""
HOURLY = {"temperature_2m": [1, 2, 3, None], "shortwave_radiation": [10, 20, 30, None]}
HOURLY |= {"shortwave_radiation_instant": [15, 25, 35, None]}


def open_meteo_json(times):
    place = {"latitude": 52.5, "utc_offset_seconds": 3600, "timezone": "Europe/Berlin"}
    place["current"] = {"time": times[0], "temperature_2m": 9}
    place["hourly_units"] = {"time": "iso8601", "temperature_2m": "°C"}
    place["daily"] = {"time": ["2026-03-29", "2026-03-30"], "temperature_2m_max": [7, 8]}
    return place | {"hourly": {"time": times, **HOURLY}}


@pytest.mark.parametrize(
    "text",
    [
        OPEN_METEO,
        json.dumps(open_meteo_json([f"2026-03-29T0{h}:00" for h in range(1, 5)])),
        json.dumps([open_meteo_json([1774742400 + 3600 * h for h in range(4)])]),
    ],
    ids=["csv", "json", "unixtime"],
)
def test_open_meteo_keeps_one_offset_through_a_clock_change(text):
    def points(column, interpolate=None):
        times, values, how = table(text).series(column, clock_at("2026-03-29")).points(interpolate)
        return times.tolist(), values.tolist(), how

    assert points("temperature_2m") == points("temp_air") == ([1, 2, 3], [1, 2, 3], "linear")
    assert points("shortwave_radiation_instant") == ([1, 2, 3], [15, 25, 35], "linear")
    assert points("shortwave_radiation") == ([0, 1, 2, 3], [10, 20, 30, 30], "previous")
    assert points("shortwave_radiation", "linear") == ([0.5, 1.5, 2.5, 3], [10, 20, 30, 30], "linear")
    assert points("temperature_2m_max") == ([0, 24, 48], [7, 8, 8], "previous")


def test_open_meteo_with_several_rates_or_places_asks_for_one():
    clock = clock_at("2026-03-29")
    text = OPEN_METEO.replace("01:15,9", "01:15,9\n2026-03-29T01:30,8")
    with pytest.raises(TableError, match="set sheet to one of 'minutely_15', 'hourly'"):
        series(text, "temperature_2m", clock)
    assert series(text, "temperature_2m", clock, sheet="minutely_15") == ([1.25, 1.5], [9, 8])
    text = "location_id,latitude,utc_offset_seconds\n0,50,0\n1,51,0\n\nlocation_id,time,T_out\n"
    text += "".join(f"{place},2026-01-13T0{h}:00,{place}.{h}\n" for place in (0, 1) for h in (0, 1))
    with pytest.raises(TableError, match=r"where: {location_id: 0}"):
        series(text)
    assert series(text, where={"location_id": 1}) == ([1, 2], [1, 1.1])
    with pytest.raises(TableError, match="different time zones"):
        series(text.replace("51,0", "51,3600"))


def test_a_modelica_file_with_a_jump_and_two_tables():
    text = "#1\ndouble a(4,2)  # a note\n0 1\n3600 1\n3600 2\n7200 2\n\nfloat b(2,2)\n0, 5\n3600, 7\n"
    assert series(text, 2, sheet="b") == ([0, 1], [5, 7])
    assert series(text, 2, sheet="a") == (pytest.approx([0, 1, 1, 2], abs=1e-5), [1, 1, 2, 2])


def history(*rows):
    lines = (f"{entity},{state},2026-01-13T{at}:00.000Z{''.join(more)}" for entity, state, at, *more in rows)
    return "\n".join(["entity_id,state,last_changed,current_temperature", *lines])


def test_home_assistant_skips_a_restart_but_not_an_outage():
    rows = [("sensor.a", k, f"00:0{k}") for k in range(8)] + [("climate.b", "heat", "00:00", ",20.5")]
    text = history(*rows, ("sensor.a", "unavailable", "09:00"), ("sensor.a", 8, "09:02"))
    assert series(text, "sensor.a")[1] == list(range(9))  # nine steady hours are no gap
    assert series(text, "current_temperature") == ([1], [20.5])
    with pytest.raises(TableError, match=r"'heat' .* is no value"):
        series(text, "climate.b")
    with pytest.raises(TableError, match=r"gap of .* set max_gap"):
        series(text.replace("09:02", "11:00"), "sensor.a")


def test_the_history_api_of_home_assistant():
    def changes(entity, *states):
        rows = [{"state": s, "last_changed": f"2026-01-13T0{h}:00:00+00:00"} for h, s in enumerate(states)]
        return [rows[0] | {"entity_id": entity, "attributes": {"modes": ["a", "b"]}}, *rows[1:]]

    text = json.dumps([changes("sensor.t_out", "1.250", "2"), changes("switch.b", "on", "unknown", "off")])
    assert series(text, "T_out") == ([1, 2], [1.25, 2])
    assert series(text, "switch.b") == ([1, 3], [1, 0])


def test_influxdb_with_several_tables():
    def block(kind, tag, field, *values):
        notes = "#group,false,false,true,false,false,true,true\n"
        notes += f"#datatype,string,long,dateTime,dateTime,{kind},string,string\n#default,_result,,,,,,\n"
        rows = (
            f",,0,2026-01-01T00:00:00Z,2026-01-13T0{h}:00:00.000000001Z,{v},{field},{tag}"
            for h, v in enumerate(values)
        )
        return f"{notes},result,table,_start,_time,_value,_field,room\n" + "\n".join(rows) + "\n\n"

    text = (
        block("double", 1, "T", 1, "", 3)
        + block("double", 2, "T", 4, 5)
        + block("boolean", 1, "pump", "true", "false")
    )
    assert series(text, "pump") == ([1, 2], [1, 0])
    with pytest.raises(TableError, match=r"where: {room: 1}"):
        series(text, "T", duplicates="mean")
    assert series(text, "T", where={"room": 1}) == ([1, 3], [1, 3])


def test_the_json_of_influxdb_1():
    def one(room, value):
        values = [["2026-01-13T00:00:00Z", value], ["2026-01-13T01:00:00Z", value + 1]]
        return {"name": "T", "tags": {"room": room}, "columns": ["time", "mean"], "values": values}

    text = json.dumps({"results": [{"statement_id": 0, "series": [one("a", 1), one("b", 5)]}]})
    with pytest.raises(TableError, match="several series"):
        series(text, "mean")
    assert series(text, "mean", where={"room": "b"}) == ([1, 2], [5, 6])


@pytest.mark.parametrize(
    "text",
    [
        '"Time","T_out","b"\n1768258800000,1,\n1768260600000,,7\n1768262400000,2,\n',
        'sep=,\n"Time","T_out"\n2026-01-13 00:00:00,1.0 °C\n2026-01-13 01:00:00,2 °C\n',
        '"Time","T_out"\n2026-01-13 00:00,€1.00\n2026-01-13 00:30,undefined\n2026-01-13 01:00,€2.00\n',
        "Series;Time;Value\nb;1768258800;7\nT_out;1768258800;1\nT_out;1768260600;null\nT_out;1768262400;2\n",
    ],
)
def test_grafana(text):
    assert series(text) == ([0, 1], [1, 2])


def test_a_unit_that_changes_is_refused():
    with pytest.raises(TableError, match=r"line 3: '1\.2 kW' .* another unit than '950 W' on line 2"):
        series('"Time","T_out"\n2026-01-13 00:00:00,950 W\n2026-01-13 01:00:00,1.2 kW\n', missing="skip")
