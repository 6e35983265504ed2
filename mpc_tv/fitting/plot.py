"""A fit as a picture: the log with the model, the errors, and the drivers."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpc_tv.arrays import Floats
from mpc_tv.clock import SECONDS
from mpc_tv.fitting.grid import Grid
from mpc_tv.fitting.log import Log
from mpc_tv.fitting.validation import Validation
from mpc_tv.report.canvas import COLOURS, GREY, RED, legend_above, plain, styled
from mpc_tv.scenario import Scenario

_MOST_SENSORS, _MOST_DRIVERS = 6, 4


def plot_fit(scenario: Scenario, log: Log, grid: Grid, outputs: Floats, tested: Validation | None) -> Figure:
    sensors, drivers = log.measured[:_MOST_SENSORS], list(log.drivers.items())[:_MOST_DRIVERS]
    heights = [2.4, 1] * len(sensors) + [0.8] * len(drivers)
    scale, label = _time_axis(log, grid)
    breaks = np.flatnonzero(grid.lengths[:-1] == 0) + 1

    def x(times: Any) -> Any:
        return (times - grid.times[0]) * scale

    def line(axes: Axes, values: Floats, **style: Any) -> Artist:
        return axes.plot(*(np.insert(each, breaks, np.nan) for each in (x(grid.times), values)), **style)[0]

    with styled():
        figure = Figure(figsize=(10, 0.9 + 1.05 * sum(heights)), layout="constrained")
        figure.suptitle(
            plain(f"{scenario.name}, fitted to {log.name}"), size=11, weight="bold", x=0.01, ha="left"
        )
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        size = 3 if len(grid.times) < 1000 else 1.2
        for j, sensor in enumerate(sensors):
            above, below = panels[2 * j : 2 * j + 2]
            unit = scenario.plant.units.get(sensor.name) or sensor.read.unit
            above.set_title(plain(sensor.name + f" [{unit}]" * bool(unit)))
            entries = [(line(above, grid.readings[:, j], color="#999999", ls="", marker=".", ms=size), "log")]
            entries.append((line(above, outputs[:, j], color=COLOURS[0]), "model, all along"))
            if tested:
                shown = _apart(tested)
                ahead = above.plot(x(tested.times[shown].T), tested.outputs[shown, :, j].T, color=COLOURS[1])
                above.plot(
                    x(tested.times[shown, 0]), tested.outputs[shown, 0, j], "o", color=COLOURS[1], ms=3.5
                )
                shade = above.axvspan(x(tested.begin), x(grid.times[-1]), color=COLOURS[1], alpha=0.07, lw=0)
                entries += [(ahead[0], "one horizon ahead"), (shade, "test part")]
            if spikes := [point for point, sensor, _ in grid.spikes if sensor == j]:
                # At the edge, since a spike would flatten all else.
                edge = above.get_xaxis_transform()
                marks = above.plot(
                    x(grid.times[spikes]), [0.97] * len(spikes), "x", color=RED, transform=edge, clip_on=False
                )
                entries.append((marks[0], "spike"))
            legend_above(above, entries)
            below.set_title("log minus model")
            below.axhline(0, color=GREY, lw=0.8)
            line(below, grid.readings[:, j] - outputs[:, j], color=COLOURS[0], ls="", marker=".", ms=size)
        for axes, (name, driver) in zip(panels[2 * len(sensors) :], drivers, strict=True):
            style = "steps-post" if driver.series.interpolate == "previous" else "default"
            values = driver.series.at(grid.times, grid.times + 1e-6 * grid.lengths)
            line(axes, values, color=COLOURS[2], lw=1, drawstyle=style)
            axes.set_title(plain(name))
            if (
                name in log.switched
                and len(modes := scenario.plant.actuators.get(name, scenario.plant.modes)) <= 4
            ):
                axes.set_yticks(range(len(modes)), [plain(mode, 12) for mode in modes])
        panels[-1].set(xlabel=label, xlim=(0, x(grid.times[-1])))
    return figure


def _time_axis(log: Log, grid: Grid) -> tuple[float, str]:
    """The factor from plant time to a unit that suits the log's length, and the axis's label."""
    clock, first = log.clock, grid.times[0]
    since = (
        f"{clock.calendar_time(first):%Y-%m-%d %H:%M}" if clock.start else f"t = {first:g} {clock.unit or ''}"
    )
    if clock.unit is None:
        return 1, f"time since {since}"
    seconds = np.ptp(grid.times) * SECONDS[clock.unit]
    unit = next((unit for unit in ("d", "h", "min") if seconds >= 3 * SECONDS[unit]), "s")
    return SECONDS[clock.unit] / SECONDS[
        unit
    ], f"time{f' since {since.strip()}' * bool(clock.start or first)} [{unit}]"


def _apart(tested: Validation) -> list[int]:
    """Predictions that do not overlap."""
    shown, free = [], -np.inf
    for row, origin in enumerate(tested.times[:, 0]):
        if origin >= free:
            shown.append(row)
            free = origin + tested.horizon * (1 - 1e-9)
    return shown
