"""Home automation, time series databases and their dashboards. Their tables are long: see `long_tables`."""

import re

from mpc_tv.scenario.tables.block import Block, join
from mpc_tv.scenario.tables.data_file import DataFile


def home_assistant(file: DataFile) -> list[Block]:
    """The history panel's CSV and the history API's JSON: a row for each change of each entity's state."""
    if not (blocks := file.blocks_with("entity_id", "state", "last_changed")):
        return []
    block = join(blocks)
    entity = block.header.find("entity_id")
    for above, row in zip(block.body.rows, block.body.rows[1:], strict=False):
        row[entity] = row[entity] or above[entity]  # the API's short answer names each entity once
    # A change of an attribute alone moves only last_updated.
    updated = block.header.has("last_updated") and all(block.column(block.header.find("last_updated")).cells)
    time = "last_updated" if updated else "last_changed"
    return [block.following("Home Assistant", time=time, keys=("entity_id",), sparse=True, on_change=True)]


def influxdb_2(file: DataFile) -> list[Block]:
    """The CSV of a Flux query: a header for each set of columns, perhaps below lines of annotations."""
    if not (blocks := file.blocks_with("_time", "table")):
        return []
    keys = dict.fromkeys(("_measurement", "_field", "result"))
    if file.document is None:
        above = {line: index for index, line in enumerate(file.sheet.lines)}
        for block in blocks:
            head = above[block.header.line or 0]
            notes = {row[0]: row for row in file.sheet.rows[max(head - 3, 0) : head]}
            grouped = zip(block.header.names, notes.get("#group", ()), strict=False)
            keys |= {
                name: None for name, flag in grouped if flag == "true" and name not in ("_start", "_stop")
            }
            for index, default in enumerate(notes.get("#default", ())[: len(block.header.names)]):
                for row in block.body.rows if index and default else ():
                    row[index] = row[index] or default
    return [join(blocks).following("InfluxDB", time="_time", unix=True, keys=tuple(keys), sparse=True)]


def influxdb_1(file: DataFile) -> list[Block]:
    """An InfluxQL query's CSV or JSON: the measurement's name, its tags, and times in UTC or since 1970."""
    if file.document is not None:
        blocks = [block for block in file.blocks_with("name", "time") if block.title == "results.series"]
    elif file.top[:1] and file.top[0][:3] in (["name", "tags", "time"], ["name", "time", *file.top[0][2:3]]):
        blocks = file.blocks_with("name", "time")
    else:
        return []
    if not blocks or not re.fullmatch(
        r"\d{10,19}|.*T.*Z", blocks[0].body.rows[0][blocks[0].header.find("time")]
    ):
        return []
    block = join(blocks)
    keys = tuple(name for name in block.header.names if name.partition(".")[0] in ("name", "tags"))
    return [block.following("InfluxDB", time="time", unix=True, keys=keys, sparse=True)]


def grafana(file: DataFile) -> list[Block]:
    """A panel's CSV, in the dashboard's zone, which it does not name. Joined series leave empty cells."""
    is_long = file.document is None and file.row_with("Series", "Time", "Value") == 0
    if not (is_long or re.match(r'(sep=.\n)?"Time"[,;]".*\n\d', file.text[:100_000])):
        return []
    first = file.blocks[0].body.rows[0][file.blocks[0].header.find("Time")]
    if not re.fullmatch(r"\d{10,13}|\d{4}-\d\d-\d\d.*", first):
        return []
    return [file.blocks[0].following("Grafana", time="Time", unix=True, keys=("Series",), sparse=True)]
