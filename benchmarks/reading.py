"""How long a year of minute data takes to read, in several forms, against the plainest."""

import argparse
import json
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from mpc_tv.clock import Clock
from mpc_tv.scenario.tables import read_table

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2026, 1, 1, tzinfo=UTC)
TARGET = 3  # times the first form


def forms(days: int) -> Iterator[tuple[str, str]]:
    rows = [(START + timedelta(minutes=k), k % 997 / 10) for k in range(1440 * days)]
    stamped = [(at.isoformat()[:19] + "Z", value) for at, value in rows]
    yield "CSV, ISO times", "time,value\n" + "".join(f"{at},{value}\n" for at, value in stamped)
    local = (f"{at.astimezone(BERLIN):%d.%m.%Y %H:%M};{str(value).replace('.', ',')}\n" for at, value in rows)
    yield "CSV, German local times", "Zeit;value\n" + "".join(local)
    split = (f"{at.year},{at.month},{at.day},{at.hour},{at.minute},{value}\n" for at, value in rows)
    yield "CSV, split date", "Time zone: UTC\nYear,Month,Day,Hour,Minute,value\n" + "".join(split)
    history = (f"sensor.value,{value},{at}\n" for at, value in stamped)
    yield "Home Assistant", "entity_id,state,last_changed\n" + "".join(history)
    yield "JSON records", json.dumps([{"time": at, "value": value} for at, value in stamped])
    yield (
        "JSON columns",
        json.dumps({"time": [int(at.timestamp()) for at, _ in rows], "value": [v for _, v in rows]}),
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    days, reference = parser.parse_args(argv).days, None
    print("| form | seconds | against the first | target |\n|---|--:|--:|--:|")
    for name, text in forms(days):
        began = time.process_time()
        series = read_table(text.encode(), name).series("value", Clock("min", START, BERLIN))
        seconds = time.process_time() - began
        reference = reference or seconds
        assert series.times.round(6).tolist() == list(range(1440 * days))
        print(f"| {name} | {seconds:.1f} | {seconds / reference:.1f} | ≤ {TARGET} |", flush=True)


if __name__ == "__main__":
    main()
