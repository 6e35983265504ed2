"""Weather services. Their columns also go by pvlib's names, such as temp_air and ghi."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.data_file import DataFile, block_of
from mpc_tv.scenario.tables.delimited import read_delimited
from mpc_tv.scenario.tables.header import header_of
from mpc_tv.scenario.tables.zones import zone_of_hours

_MEZ = timezone(timedelta(hours=1))
_OPEN_METEO_SUMS = (  # or means, of the period before; a model's name may follow
    r"(?!.*(instant|probability))(\w+_radiation|\w+_irradiance|precipitation|rain|showers|snowfall|sunshine).*"
)
_SUN = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi"}


def tmy3(file: DataFile) -> list[Block]:
    """NREL's typical years: the station and its zone above the names. Hours run from 1 to 24."""
    if not (at := file.row_with("Date (MM/DD/YYYY)", "Time (HH:MM)")):
        return []
    block = file.blocks_with("Date (MM/DD/YYYY)", "Time (HH:MM)")[:1] or file.blocks
    station, names = file.top[at - 1], block[0].header.names
    aliases = _SUN | {"Dry-bulb": "temp_air", "Dew-point": "temp_dew", "RHum": "relative_humidity"}
    aliases |= {"Pressure": "pressure", "Wdir": "wind_direction", "Wspd": "wind_speed", "Alb": "albedo"}
    named = block[0].also_named({name: aliases.get(name.partition(" (")[0], "") for name in names})
    return [
        named.following(
            "TMY3",
            date_order="month-first",
            zone=zone_of_hours(station[3]) if len(station) > 3 else None,
            typical_year=True,
            period_ends=_matching(r".*\((W/m\^2|lx|cd/m\^2)\)|Lprecip depth.*", names),
            no_reading=dict.fromkeys(names, (-9900,)),
        )
    ]


def nsrdb(file: DataFile) -> list[Block]:
    """NREL's solar database, and SAM's weather files: two lines of details, among them the rows' zone."""
    at = file.row_with("Latitude", "Time Zone")
    if at is None or not (blocks := file.blocks_with("Year", "Month", "Day", "Hour")):
        return []
    details = dict(zip((name.casefold() for name in file.top[at]), file.top[at + 1], strict=False))
    aliases = _SUN | {"Temperature": "temp_air", "Tdry": "temp_air", "Dew Point": "temp_dew"}
    zone = zone_of_hours(details.get("time zone", ""))
    return [blocks[0].also_named(aliases).following("NSRDB", time="Year", zone=zone)]


def pvgis(file: DataFile) -> list[Block]:
    """The European Commission's solar database: times in UTC such as 20180101:0010, and a legend below."""
    if not re.search(r"\d{8}:\d{4}\b", file.text[:20_000] or " ".join(row[0] for row in file.top)):
        return []
    time = "time" if file.row_with("time(UTC)") is None else "time(UTC)"
    if not (blocks := file.blocks_with(time, "T2m")):
        return []
    block = blocks[0]
    block = block.take([i for i, row in enumerate(block.body.rows) if row[0].strip()[:1].isdigit()] or [0])
    block = replace(
        block, header=replace(block.header, units=("",) * len(block.header.names))
    )  # G(h) has none
    aliases = {"T2m": "temp_air", "G(h)": "ghi", "Gb(n)": "dni", "Gd(h)": "dhi", "G(i)": "poa_global"}
    aliases |= {"RH": "relative_humidity", "WS10m": "wind_speed", "WD10m": "wind_direction", "SP": "pressure"}
    # A typical year is stamped on the hour, though the satellite looked a little later.
    stated = re.search(r"irradiance.time.offset\W+?(?:h\W+?)?(-?\d+(?:\.\d+)?)", file.text[:2_000], re.I)
    delays = dict.fromkeys(("G(h)", "Gb(n)", "Gd(h)"), 3600 * float(stated[1])) if stated else {}
    typical = len(block.body.rows) <= 366 * 24 and "G(h)" in block.header.names
    return [
        block.also_named(aliases).following(
            "PVGIS", time=time, parse_time=_compact_time, zone=UTC, typical_year=typical, delays=delays
        )
    ]


def open_meteo(file: DataFile) -> list[Block]:
    """A table for each rate. Whatever zone it names, all times have the offset of the day of the request."""
    if file.document is not None:
        places = file.document if isinstance(file.document, list) else [file.document]
        if not (
            places and all(isinstance(place, dict) and "utc_offset_seconds" in place for place in places)
        ):
            return []
        offsets = {str(place["utc_offset_seconds"]) for place in places}
    elif (at := file.row_with("latitude", "utc_offset_seconds")) is not None:
        column = header_of(file.name, file.top[at]).find("utc_offset_seconds")
        rows = file.top[at + 1 : max(file.row_with("time") or 0, at + 2)]
        offsets = {row[column] for row in rows if len(row) > column and row[column][-1:].isdigit()}
    else:
        return []
    if len(offsets) > 1:
        raise TableError(f"{file.name}: its places lie in different time zones; export them apart, or in GMT")
    zone = zone_of_hours(next(iter(offsets), ""), per_hour=3600)
    aliases = {"temperature_2m": "temp_air", "shortwave_radiation": "ghi", "diffuse_radiation": "dhi"}
    aliases |= {"direct_normal_irradiance": "dni", "global_tilted_irradiance": "poa_global"}
    blocks = []
    for block in file.blocks_with("time"):
        names = block.header.names
        title = block.title or _rate(block)
        block = block.also_named({name: aliases.get(name.partition(" (")[0], "") for name in names})
        block = block.following(
            "Open-Meteo", time="time", unix=True, zone=zone, keys=("location_id", "latitude", "longitude")
        )
        if title == "daily":
            block = block.following("Open-Meteo", marks="start")
        else:
            block = block.following("Open-Meteo", period_ends=_matching(_OPEN_METEO_SUMS, names))
        blocks.append(replace(block, title=title))
    return blocks


def _rate(block: Block) -> str:
    """What Open-Meteo's JSON calls this block of its CSV."""
    times = list(dict.fromkeys(block.column(block.header.find("time")).cells[:200]))
    if len(times[0]) == len("2026-01-12") and "-" in times[0]:
        return "daily"
    if len(times) == 1:
        return "current"
    if times[0].isdecimal() and times[1].isdecimal():
        return {"900": "minutely_15", "3600": "hourly"}.get(
            str(int(times[1][:12]) - int(times[0][:12])), "daily"
        )
    return "hourly" if times[0][-2:] == times[1][-2:] else "minutely_15"


def dwd(file: DataFile) -> list[Block]:
    """Station data of the Deutscher Wetterdienst, in UTC. Sums are stamped at the end of their period."""
    if file.row_with("SDO_ID", "Zeitstempel", "Wert") is not None:  # from its web portal
        keys = ("Produkt_Code", "SDO_ID")
        return [file.blocks[0].following("DWD", time="Zeitstempel", zone=UTC, keys=keys)]
    time = next(
        (n for n in ("MESS_DATUM", "MESS_DATUM_BEGINN") if file.row_with("STATIONS_ID", n) is not None), None
    )
    if time is None:
        return []
    block = file.blocks[0]
    first = block.column(block.header.find(time)).cells[0]
    aliases = dict.fromkeys(("TT_TU", "TT_10", "TMK"), "temp_air")
    aliases |= dict.fromkeys(("RF_TU", "RF_10", "UPM"), "relative_humidity")
    return [
        block.also_named(aliases).following(
            "DWD",
            time=time,
            parse_time=_dwd_time if re.fullmatch(r"[\d:]{8,13}", first) else None,
            zone=UTC,
            marks="start" if len(first) == 8 else None,
            period_ends=_matching(r"\w+_LBERG|(GS|DS|LS|SD|RWS)_10|R1|SD_SO", block.header.names),
            keys=("STATIONS_ID",),
        )
    ]


def dwd_reference_year(file: DataFile) -> list[Block]:
    """The DWD's test reference years (TRY): a legend, the names, stars, and hours 1 to 24 in MEZ."""
    found = re.search(r"^(.* MM +DD +HH .*)\n\*\*\*.*\n", file.text[:20_000], re.M)
    if found is None:
        return []
    above = file.text.count("\n", 0, found.end())
    body = read_delimited("\n" * above + file.text[found.end() :], file.name, "space")
    block = block_of(found[1].split(), body, above - 1)
    return [
        block.also_named(
            {"t": "temp_air", "D": "dhi", "RF": "relative_humidity", "WG": "wind_speed"}
        ).following(
            "DWD test reference year", time="MM", zone=_MEZ, marks="instant", period_ends=frozenset("BDAE")
        )
    ]


def _compact_time(cell: str) -> datetime:
    """From the digits of year, month, day, and perhaps hour and minute, with a colon anywhere."""
    digits = cell.replace(":", "")
    if len(digits) not in (8, 10, 12) or not digits.isdecimal():
        raise ValueError(cell)
    hour, minute = int(digits[8:10] or 0), int(digits[10:] or 0)
    return datetime(int(digits[:4]), int(digits[4:6]), int(digits[6:8]), hour, minute)


def _dwd_time(cell: str) -> datetime:
    """Its series of minutes and of ten minutes were stamped in MEZ until 1999."""
    stamp = _compact_time(cell)
    return stamp.replace(tzinfo=_MEZ) if len(cell) == 12 and stamp.year < 2000 else stamp


def _matching(pattern: str, names: Iterable[str]) -> frozenset[str]:
    return frozenset(name for name in names if re.fullmatch(pattern, name))
