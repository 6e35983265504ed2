"""The weather files and tables of building simulators: EnergyPlus and Modelica."""

import re
from dataclasses import replace
from datetime import UTC, timedelta
from itertools import pairwise

import numpy as np

from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.cells import Row, Sheet, mistake
from mpc_tv.scenario.tables.data_file import DataFile, block_of
from mpc_tv.scenario.tables.delimited import read_delimited
from mpc_tv.scenario.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from mpc_tv.scenario.tables.numbers import parse_numbers
from mpc_tv.scenario.tables.zones import zone_of_hours

_DATE = ("year", "month", "day", "hour", "minute", "data_source_unct")
# The further columns of an EPW file under pvlib's names, with their unit and what marks a missing value.
_WEATHER: dict[str, tuple[str, tuple[float, ...]]] = {
    "temp_air": ("°C", (99.9,)),
    "temp_dew": ("°C", (99.9,)),
    "relative_humidity": ("%", (999,)),
    "atmospheric_pressure": ("Pa", (999999,)),
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), ("W/m²", (9999,))),
    **dict.fromkeys(
        ("global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"), ("lx", (999999, 999900))
    ),
    "zenith_luminance": ("cd/m²", (9999, 99990)),
    "wind_direction": ("°", (999,)),
    "wind_speed": ("m/s", (999,)),
    **dict.fromkeys(("total_sky_cover", "opaque_sky_cover"), ("tenths", (99,))),
    "visibility": ("km", (9999,)),
    "ceiling_height": ("m", (99999,)),
    **dict.fromkeys(("present_weather_observation", "present_weather_codes"), ("", ())),
    "precipitable_water": ("mm", (999,)),
    "aerosol_optical_depth": ("", (0.999,)),
    "snow_depth": ("cm", (999,)),
    "days_since_last_snowfall": ("d", (99,)),
    "albedo": ("", (999,)),
    "liquid_precipitation_depth": ("mm", (999,)),
    "liquid_precipitation_quantity": ("h", (99,)),
}
_OF_THE_HOUR_BEFORE = frozenset(
    {name for name, (unit, _) in _WEATHER.items() if unit in ("W/m²", "lx", "cd/m²")}
    | {"liquid_precipitation_depth"}
)
_EPW = re.compile(r'\s*"?LOCATION"?([,;\t])', re.I)
_DATA_PERIODS = re.compile(r'^"?DATA PERIODS.*\n?', re.I | re.M)
_MODELICA = re.compile(r"#1\b")
_DECLARATION = re.compile(r"\s*(?:double|float)\s+(\w+)\s*\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)")


def epw(file: DataFile) -> list[Block]:
    """EnergyPlus weather: eight lines of details, then rows for the hours 1 to 24 of standard time."""
    opening = _EPW.match(file.text)
    if opening is None or (periods := _DATA_PERIODS.search(file.text)) is None:
        return []
    head, delimiter = file.text[: periods.end()], opening[1]
    # The comments may hold stray quotation marks.
    body = read_delimited("\n" * head.count("\n") + file.text[periods.end() :], file.name, delimiter)
    width = max(len(_DATE) + 1, min(len(body.rows[0]) if body.rows else 0, len(_DATE) + len(_WEATHER)))
    body = replace(body, rows=[row[:width] for row in body.rows])
    block = _as_weather(block_of([*_DATE, *_WEATHER][:width], body), "EPW")
    location = head.strip().partition("\n")[0].rstrip(delimiter + " ").split(delimiter)
    if len(location) < 10 or (zone := zone_of_hours(location[-2])) is None:
        raise mistake(file.name, 1, "an EPW file's LOCATION must end with the time zone and the elevation")
    hourly = periods[0].split(delimiter)[2:3] in ([], ["1"]) or len({row[4] for row in body.rows}) == 1
    typical = len(body.rows) <= 366 * 24 * (1 if hourly else len({row[4] for row in body.rows}))
    for row in block.body.rows:
        if hourly:  # writers put 0 or 60 for the minute
            row[4] = "0"
        elif row[3].strip().isdecimal() and row[4].strip() != "60":  # the minutes count within that hour
            row[3] = str(int(row[3]) - 1)
        else:
            row[4] = "0"
        row[0] = "2000" if typical else row[0]
    block = block.following("EPW", time="year", zone=zone, typical_year=typical)
    return [_from_pvgis(block, head, location) if "ECMWF/ERA" in location else block]


def _from_pvgis(block: Block, head: str, location: list[str]) -> Block:
    """PVGIS names the site's zone, but has been seen to put the values of 00:00 UTC into hour 1 regardless.

    So the zone is taken from the sun: the middle of the day's radiation is noon at the site's longitude.
    """
    stated = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+(?:\.\d+)?)", head)
    delay = float(stated[1]) if stated else -0.5  # hours from the row's time to that of its radiation
    hours, ghi = (parse_numbers(block.column(block.header.find(name)), None) for name in ("hour", "ghi"))
    turn = np.nansum(ghi * np.exp(2j * np.pi * (hours + delay) / 24))
    if (solar_time := zone_of_hours(location[-3], per_hour=15)) is None or turn == 0:
        return block
    noon = 12 - solar_time.utcoffset(None) / timedelta(hours=1)
    ahead = (np.angle(turn) * 12 / np.pi - noon + 12) % 24 - 12  # of UTC, in hours
    if abs(ahead) > 0.6:
        return block
    radiation = dict.fromkeys(("ghi", "dni", "dhi"), 3600 * delay)
    delays = dict.fromkeys(_WEATHER, -3600.0) | radiation
    return block.following("EPW from PVGIS", zone=UTC, period_ends=frozenset(), delays=delays)


def modelica(file: DataFile) -> list[Block]:
    """The text format of Modelica's CombiTimeTable, in seconds. Made from an EPW file, it has its columns."""
    if not _MODELICA.match(file.text):
        return []
    check_size(file.name, file.text.count("\n"), MAX_ROWS, "rows")
    lines = file.text.split("\n")
    starts = [index for index, line in enumerate(lines) if _DECLARATION.match(line)]
    check_size(file.name, len(starts), MAX_COLUMNS, "tables")
    return [_modelica_table(file, lines, *bounds) for bounds in pairwise([*starts, len(lines)])]


def _modelica_table(file: DataFile, lines: list[str], start: int, end: int) -> Block:
    declared = _DECLARATION.match(lines[start])
    assert declared
    title, height, width = declared[1], int(declared[2]), int(declared[3])
    check_size(file.name, width, MAX_COLUMNS, "columns")
    body, cells = Sheet(file.name, [], [], " "), 0
    for index in range(start + 1, end):
        if row := lines[index].partition("#")[0].replace(",", " ").replace(";", " ").split():
            check_size(file.name, cells := cells + len(row), MAX_CELLS, "cells")
            body.rows.append(row)
            body.lines.append(index + 1)
    if width < 2 or len(body.rows) < min(height, 1):
        raise mistake(
            file.name, start + 1, "a Modelica table needs a time and a value, and rows below this line"
        )
    comments = [
        line.strip()[1:] for line in lines[start : body.lines[0] if body.lines else end] if "#" in line[:1]
    ]
    described = {int(m[1]): m[2] for line in comments if (m := re.match(r"C(\d{1,4}) (.+)", line))}
    location = next((line.split(",") for line in comments if line.startswith("LOCATION")), None)
    if location is None:
        names = _names_in(comments, width) or [described.get(n, str(n)) for n in range(1, width + 1)]
        block = block_of(names, body).following("Modelica table")
    else:
        names = ["time", *_WEATHER, *map(str, range(len(_WEATHER) + 2, width + 1))][:width]
        block = _as_weather(block_of(names, body), "Modelica weather table")
        # "#C2 Dry bulb temperature in Celsius at indicated time"
        aliases = {
            names[n - 1]: re.split(" in | at ", text)[0] for n, text in described.items() if 0 < n <= width
        }
        zone = zone_of_hours(location[-2]) if len(location) >= 10 else None
        block = block.also_named(aliases).following("Modelica weather table", zone=zone, typical_year=True)
    return replace(
        block.following(block.conventions.source, time="1", time_unit="s", jumps=True), title=title
    )


def _names_in(comments: list[str], width: int) -> Row | None:
    """The last comment above the rows, if it has a name for each column."""
    for form in (r"\t+", r"\s*[,;]\s*", r"\s+(?![\[(])") if comments else ():
        if len(names := re.split(form, comments[-1].strip())) == width:
            return names
    return None


def _as_weather(block: Block, source: str) -> Block:
    units = tuple(_WEATHER.get(name, ("",))[0] for name in block.header.names)
    markers = {name: marker for name, (_, marker) in _WEATHER.items()}
    block = replace(block, header=replace(block.header, units=units))
    return block.following(source, marks="instant", period_ends=_OF_THE_HOUR_BEFORE, no_reading=markers)
