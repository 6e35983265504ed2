"""A sweep's cost against its budget, above the relaxed controller's floor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter, MaxNLocator

from mpc_tv.record.storage import SEED
from mpc_tv.report.canvas import COLOURS, GREY, RED, colour, plain, styled

Row = Mapping[str, Any]

_BUDGETS = ("max_switches", "max_starts")
_MARKERS = "os^Dv"


def plot_sweep(summary: Mapping[str, Any]) -> Figure:
    """One line for each combination of the other keys; over seeds, their mean and their range."""
    rows, keys = summary["rows"], [key for key in summary["varied"] if key != SEED] or [SEED]
    across = min(keys, key=lambda key: (not key.endswith(_BUDGETS), not _all_numbers(rows, key)))
    lines: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{key.rpartition('.')[2]} = {row[key]}" for key in keys if key != across)
        lines.setdefault(label, []).append(row)
    seeds = len({row.get(SEED) for row in rows}) if across != SEED else 1
    with styled():
        figure = Figure(figsize=(8.5, 5), layout="constrained")
        axes = figure.add_subplot()
        _draw(axes, lines, across, _place(axes, rows, across))
        _scale(axes, [row[key] for row in rows for key in ("total", "floor") if row[key] is not None])
        over = f", mean and range of {seeds} seeds" if seeds > 1 else ""
        axes.set(xlabel=plain(across), ylabel=f"cost + penalty{over}")
        axes.set_title(plain(summary["scenario"]), size=11, weight="bold")
    return figure


def _place(axes: Axes, rows: Sequence[Row], across: str) -> dict[str, float]:
    """Where each value lies on the horizontal axis, by its text."""
    values = {str(row[across]): row[across] for row in rows}
    if not _all_numbers(rows, across):
        axes.set_xticks(range(len(values)), [plain(text, 20) for text in values])
        return {text: index for index, text in enumerate(values)}
    places = sorted(values.values())
    if len(places) > 1 and np.diff(places).min() > (places[-1] - places[0]) / 40:
        axes.set_xticks(places, [f"{place:g}" for place in places])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=all(isinstance(place, int) for place in places)))
    return values


def _draw(axes: Axes, lines: Mapping[str, list[Row]], across: str, places: dict[str, float]) -> None:
    order = sorted(places, key=places.__getitem__)
    x, entries = [places[text] for text in order], []
    floors = [_spread(rows, across, order, "floor")[1] for rows in lines.values()]
    one_floor = all(np.allclose(floor, floors[0], rtol=1e-4, equal_nan=True) for floor in floors)
    for index, (label, rows) in enumerate(lines.items()):
        low, mean, high = _spread(rows, across, order, "total")
        marker = _MARKERS[index // len(COLOURS) % len(_MARKERS)]
        (line,) = axes.plot(x, mean, marker=marker, markersize=5, color=colour(index))
        axes.vlines(x, low, high, color=colour(index), linewidth=4, alpha=0.3)
        entries.append((line, plain(label, 50) or "closed loop"))
    for index, floor in enumerate(floors[:1] if one_floor else floors):
        axes.plot(x, floor, "--_", color=GREY if one_floor else colour(index), linewidth=1.1)
    if np.isfinite(floors).any():
        entries.append((Line2D([], [], linestyle="--", color=GREY), "floor: relaxed controller"))
    failed = [
        places[str(row[across])] for rows in lines.values() for row in rows if row["status"] == "failed"
    ]
    if failed:
        (marks,) = axes.plot(
            failed, [0.97] * len(failed), "x", color=RED, transform=axes.get_xaxis_transform()
        )
        entries.append((marks, "a run failed"))
    axes.legend(*zip(*entries, strict=True), fontsize=9, ncols=1 + len(entries) // 16)


def _spread(rows: Sequence[Row], across: str, order: Sequence[str], column: str) -> Any:
    """The least, mean and greatest value at each place."""
    found: dict[str, list[float]] = {text: [] for text in order}
    for row in rows:
        if row[column] is not None:
            found[str(row[across])].append(row[column])
    return np.array([(min(v), np.mean(v), max(v)) if v else [np.nan] * 3 for v in found.values()]).T


def _scale(axes: Axes, costs: list[float]) -> None:
    """A budget of nothing often costs a hundred times the rest, and would flatten the part that matters."""
    if costs and 0 < 20 * min(costs) < max(costs):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(3, 0.4)))
        axes.grid(True, which="minor", axis="y", color="#f5f5f5")


def _all_numbers(rows: Sequence[Row], key: str) -> bool:
    return all(type(row[key]) in (int, float) and np.isfinite(row[key]) for row in rows)
