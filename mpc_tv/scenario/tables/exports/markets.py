"""Electricity markets. A price holds from the start of its period to the end."""

import re
from zoneinfo import ZoneInfo

from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.data_file import DataFile
from mpc_tv.scenario.tables.zones import zone_in_label

_ENTSOE_TIME = re.compile(r"MTU(\W.*)?|(Time|Time Interval|Imbalance settlement period) \(.ET/.EST\)", re.I)


def entsoe(file: DataFile) -> list[Block]:
    """The ENTSO-E Transparency Platform: periods in the zone that was chosen for the export, day first.

    The older layout has an empty row for the hour that spring skips, and autumn's hour twice. The newer
    labels the times around a change, as (CET) or (CEST). A plain CET above the column has summer time too.
    """
    if not any(_ENTSOE_TIME.fullmatch(cell) for row in file.top for cell in row[:12]):
        return []
    block = file.blocks[0]
    time = next((name for name in block.header.names if _ENTSOE_TIME.fullmatch(name)), None)
    if time is None:
        return []
    # Some exports name the zone at the end of every cell instead.
    zone = zone_in_label(time) or zone_in_label(block.body.rows[0][block.header.find(time)])
    return [
        block.following(
            "ENTSO-E",
            time=time,
            date_order="day-first",
            zone=zone or block.conventions.zone,
            zone_binds=zone is not None,
            marks="start",
            keys=("Area", "Production Type"),
        )
    ]


def nord_pool(file: DataFile) -> list[Block]:
    """Central European time with its summer time, also for Finland and the Baltics."""
    if file.row_with("Delivery Start (CET)") is None and not any(
        row[0].startswith("Elspot Prices") for row in file.top[:3]
    ):
        return []
    zone = ZoneInfo("Europe/Oslo")
    return [file.blocks[0].following("Nord Pool", date_order="day-first", zone=zone, marks="start")]


def energinet(file: DataFile) -> list[Block]:
    """Denmark's Energi Data Service: each time once in UTC and once in Danish time."""
    for name in ("Hour", "Time", "Minutes5"):
        if file.row_with(f"{name}UTC", f"{name}DK") is not None:
            blocks = [block for block in file.blocks if block.header.has(f"{name}UTC")]
            picked_danish = (file.options.time or "").casefold() == f"{name}dk".casefold()
            time, zone = (f"{name}DK", "Europe/Copenhagen") if picked_danish else (f"{name}UTC", "UTC")
            return [
                block.following(
                    "Energinet", time=time, zone=ZoneInfo(zone), marks="start", keys=("PriceArea",)
                )
                for block in blocks
            ]
    return []
