"""What other columns say of the zone of each row's local time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.cells import DATE, CellKind, Column
from mpc_tv.scenario.tables.header import name_words, plain_name
from mpc_tv.scenario.tables.numbers import parse_numbers
from mpc_tv.scenario.tables.time_column import UNIT_SECONDS, TimeColumn, mostly, names_an_end, unix_unit
from mpc_tv.scenario.tables.timestamps import parse_timestamps
from mpc_tv.scenario.tables.zones import parse_offset, parse_zone, zone_in_label

_ZONE_NAME = re.compile(r"timezone|zeitzone|(?:utc|gmt)offset|^tz(?:name|id|cd|offset)?$")
# Under a mere "zone", WEST may be a region and -1 a floor.
_PLAINLY_A_ZONE = re.compile(r"(?:UTC|GMT).*|CES?T|MES?Z|EES?T|\w+/.+|[-+]\d\d:\d\d")
# Any other word, as in created_at, makes a column the time of something else.
_TIME_WORDS = {"t", "ts", "dt", "time", "timestamp", "stamp", "date", "datetime", "zeit", "zeitstempel"}
_TIME_WORDS |= {"datum", "utc", "gmt", "unix", "unixtime", "epoch", "iso", "s", "seconds", "ms", "us", "ns"}
_QUARTER_HOUR = 900  # seconds; every zone's offset is a multiple
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class RowZones:
    """The column that tells, and each row's zone; None where its cell names no known one."""

    column: Column
    zones: list[tzinfo | None]

    @cached_property
    def is_uniform(self) -> bool:
        """Whether one known zone holds for all rows."""
        return self.zones[0] is not None and len(set(self.zones)) == 1


def named_zones(time: TimeColumn) -> RowZones | None:
    """From a column such as `timezone`. Of one for a period's start and one for its end, the time's own."""
    block, is_end = time.block, any(map(names_an_end, time.names))
    names = block.header.names
    for index in sorted(range(len(names)), key=lambda i: names_an_end(names[i]) != is_end):
        name = plain_name(names[index].rpartition(".")[2])
        if index in time.indices or not (name == "zone" or _ZONE_NAME.search(name)):
            continue
        column = block.column(index)
        texts = set(column.cells) - {""}
        zones = {text: _zone(text) for text in texts}
        if name == "zone" and not all(zones[text] and _PLAINLY_A_ZONE.fullmatch(text) for text in texts):
            continue
        if "BST" in texts and "GMT" in texts:  # alone, it may be Bangladesh's
            zones["BST"] = parse_offset("+01:00")
        if texts:
            return RowZones(column, [zones.get(cell) for cell in column.cells])
    return None


def implied_zones(time: TimeColumn, stamps: list[datetime], *, ends: bool) -> RowZones | None:
    """From a column that gives the same times as instants: since 1970, in UTC, or with an offset.

    ends: the times are those at which periods end, so that only another end can be the same.
    """
    if time.holds_dates_only:
        return None
    for index in _namesakes(time, ends):
        with suppress(TableError):
            if (instants := _instants(time.block, index)) is None:
                continue
            wall = np.array([(stamp.replace(tzinfo=None) - _EPOCH).total_seconds() for stamp in stamps])
            offsets = np.round((wall - instants) / _QUARTER_HOUR) * _QUARTER_HOUR
            same = np.abs(wall - instants - offsets).max() < 60  # one of the two may lack the seconds
            if same and np.abs(offsets).max() <= 14 * 3600 and np.ptp(offsets) <= 3600:
                zones = {offset: timezone(timedelta(seconds=offset)) for offset in set(offsets.tolist())}
                return RowZones(time.block.column(index), [zones[offset] for offset in offsets.tolist()])
    return None


def _zone(text: str) -> tzinfo | None:
    if re.fullmatch(r"[-+]\d{3}", text):  # minutes, with a sign that differs from source to source
        return None
    if "/" in text:
        return parse_zone(text) or zone_in_label(text)
    return parse_offset(text.upper())


def _namesakes(time: TimeColumn, ends: bool) -> Iterator[int]:
    own = _TIME_WORDS.union(*map(name_words, time.names))
    for index, name in enumerate(time.block.header.names):
        words = set(name_words(name))
        if index not in time.indices and words and words <= own and names_an_end(name) == ends:
            yield index


def _instants(block: Block, index: int) -> Floats | None:
    """Seconds since 1970, if the column fixes them."""
    column = block.column(index)
    if mostly(block, index) is CellKind.NUMBER:
        numbers = parse_numbers(column, None)
        return numbers * UNIT_SECONDS[unix_unit(numbers)] if np.isfinite(numbers).all() else None
    zone = zone_in_label(f"{column.name} {block.header.units[index]}")
    if DATE.fullmatch(column.cells[0]):
        return None
    stamps = parse_timestamps(column, None, None)
    if zone is not None and zone.utcoffset(None) is not None:
        stamps = [stamp if stamp.tzinfo else stamp.replace(tzinfo=zone) for stamp in stamps]
    if not all(stamp.tzinfo for stamp in stamps):
        return None
    return np.array([(stamp - _EPOCH.replace(tzinfo=UTC)).total_seconds() for stamp in stamps])
