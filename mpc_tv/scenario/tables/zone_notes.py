"""What the lines above a table say of its zone."""

import re
from collections.abc import Sequence
from datetime import tzinfo

from mpc_tv.scenario.tables.zones import parse_zone, zone_in_label

_FOR_ALL = re.compile(r"(?:time ?_?zone|zeitzone|all times(?: are)?(?: in)?)\W+?([-+]?\w.*)", re.I)
_IN_ZONE = re.compile(
    r"\bin ((?i:UTC|GMT)\b(?: ?[-+]\d\d?(?::?\d\d)?)?|[A-Z][a-z]+(?:/[A-Z][\w-]+)+|(?:[CE]ES?T|MES?Z)\b)"
)


def read_zone_notes(lines: Sequence[str], names: Sequence[str]) -> tuple[tzinfo | None, dict[str, tzinfo]]:
    """The table's zone, as in "Time zone: UTC", and those of single columns, as in "time in UTC"."""
    for_all: list[tzinfo | None] = []
    by_column: dict[str, tzinfo] = {}
    for line in lines:
        if note := _FOR_ALL.search(line):
            for_all.append(parse_zone(note[1]) or zone_in_label(note[1]))
        for note in _IN_ZONE.finditer(line):
            zone, subject = zone_in_label(note[1]), _subject(line[: note.start()], names)
            if zone and subject:
                by_column.setdefault(subject, zone)
            if note[1].upper().startswith("UTC") and not (subject and len(_IN_ZONE.findall(line)) > 1):
                for_all.append(zone)
    return next(filter(None, for_all), None), by_column


def _subject(text: str, names: Sequence[str]) -> str | None:
    """The longest name with which the text ends."""
    text = f" {text.strip().casefold()}"
    found = (name for name in names if text.endswith(tuple(mark + name.casefold() for mark in " ,;:#")))
    return max(found, key=len, default=None)
