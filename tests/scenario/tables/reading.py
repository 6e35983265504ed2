"""Short ways to read a table in a test."""

import io
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

import mpc_tv
from mpc_tv.clock import Clock
from mpc_tv.scenario.tables import TableOptions, read_table

SAMPLES = Path(__file__).with_name("samples")  # made-up values, in the forms of real exports
BERLIN = ZoneInfo("Europe/Berlin")


def clock_at(day):
    return Clock("h", datetime.fromisoformat(day).replace(tzinfo=BERLIN), BERLIN)


JANUARY = clock_at("2026-01-13")


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, "w.csv", TableOptions(**options))


def series(content, column="T_out", clock=JANUARY, **options):
    times, values = table(content, **options).series(column, clock)
    return times.tolist(), values.tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def scenario_with(signal, start="2026-01-12T02:00", zone="Europe/Berlin", **more):
    """A scenario of two hours, and one of horizon, whose signal x comes from this file."""
    signals = {"x": {**signal, "file": str(SAMPLES / signal["file"])}}
    return mpc_tv.load(
        {
            "time_unit": "h",
            **({"start": start, "time_zone": zone} if start else {}),
            "plant": {
                "states": {"T": 20},
                "modes": {"off": {"power": 0}, "on": {"power": 1}},
                "signals": signals,
                "dynamics": {"T": "power + x - T"},
            },
            "objective": {"running": "T^2"},
            "controller": {"step": 0.25, "horizon": 1},
            "simulation": {"duration": 2},
            **more,
        }
    )


def values_at(scenario, *times):
    return scenario.signals.sample(np.array(times, float), np.zeros(0))[:, 0].round(9).tolist()
