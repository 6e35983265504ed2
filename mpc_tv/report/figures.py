"""Panels laid out over a common time axis."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, MaxNLocator, MultipleLocator

from mpc_tv.record import Run
from mpc_tv.report import panels
from mpc_tv.report.canvas import colour, plain, styled
from mpc_tv.report.panels import Panel

_MOST_ROWS, _MOST_COLUMNS, _MOST_PANELS = 11, 3, 90

# In inches. Fixed margins keep the time axes of a report's figures in line, and draw quickly.
_LEFT, _RIGHT, _TOP, _BOTTOM, _BETWEEN, _HEADING = 0.95, 0.2, 0.3, 0.5, 0.38, 0.3
_WIDTH, _COLUMN_WIDTH, _LETTER = 10, 6.2, 0.075

_ROUND_TIMES = {"h": (3, 6, 12, 24, 48, 168), "min": (15, 30, 60, 120, 180, 360)}


def overview(runs: Sequence[Run], labels: Sequence[str], *, shown: bool = False) -> Figure:
    states, inputs = (panels.variable_panels(runs, kind) for kind in ("states", "inputs"))
    first = runs[0]
    penalty = f" + penalty {first.penalty:.3g}" if first.penalty else ""
    ending = ", ended early" if first.stopped else ""
    result = f": cost {first.cost:.6g}{penalty}, {first.switches} switches{ending}"
    title = plain(labels[0]) + result if len(runs) == 1 else None
    content = [
        *states[:_MOST_PANELS],
        *panels.mode_panels(runs, labels),
        *inputs,
        *panels.margin_panels(runs),
        *panels.rule_panels(runs),
    ]
    return arrange(content, runs, labels, title, shown=shown)


def arrange(
    content: Sequence[Panel],
    runs: Sequence[Run],
    labels: Sequence[str],
    title: str | None = None,
    *,
    shown: bool = False,
) -> Figure:
    """`shown` makes it a pyplot figure, which a notebook or `plt.show()` displays."""
    columns = split_evenly(content, max(_MOST_ROWS, math.ceil(len(content) / _MOST_COLUMNS)))
    legend_rows = math.ceil(len(runs) / _per_line(labels)) if len(runs) > 1 else 0
    top = _TOP + _HEADING * bool(title) + 0.2 * legend_rows + 0.1 * bool(legend_rows)
    tallest = max(sum(panel.height + _BETWEEN for panel in column) for column in columns)
    size = max(_WIDTH, len(columns) * _COLUMN_WIDTH), top + tallest - _BETWEEN + _BOTTOM
    with styled():
        figure = _new_figure(size, shown)
        for index, column in enumerate(columns):
            _draw_column(figure, column, runs, index, len(columns), top)
        if title:
            figure.suptitle(title, x=_LEFT / size[0], y=1 - 0.1 / size[1], ha="left", size=11, weight="bold")
        if legend_rows:
            handles = [Line2D([], [], color=colour(index), linewidth=3) for index in range(len(runs))]
            texts = [plain(label, 60) for label in labels]
            figure.legend(handles, texts, loc="upper center", ncols=_per_line(labels), fontsize=9)
    return figure


def split_evenly(content: Sequence[Panel], most: int) -> list[Sequence[Panel]]:
    count = math.ceil(len(content) / most)
    return [content[len(content) * k // count : len(content) * (k + 1) // count] for k in range(count)]


def _per_line(labels: Sequence[str]) -> int:
    return max(2, 130 // (8 + max(map(len, labels))))


def _new_figure(size: tuple[float, float], shown: bool) -> Figure:
    if not shown:
        return Figure(figsize=size)
    from matplotlib import pyplot

    return pyplot.figure(figsize=size)


def _draw_column(
    figure: Figure, column: Sequence[Panel], runs: Sequence[Run], index: int, count: int, top: float
) -> None:
    width, height = figure.get_size_inches()
    longest = max(len(name) for run in runs for name in panels.lane_names(run))
    margin = max(_LEFT, 0.15 + _LETTER * min(longest, panels.LONGEST_MODE))
    left, span = (index * width / count + margin) / width, (width / count - margin - _RIGHT) / width
    unit = runs[0].scenario.clock.unit
    end = max(run.t[-1] for run in runs) or runs[0].scenario.controller.step
    for panel in column:
        top += panel.height
        axes = figure.add_axes((left, 1 - top / height, span, panel.height / height))
        top += _BETWEEN
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axes.ticklabel_format(axis="y", scilimits=(-4, 7))
        axes.yaxis.get_offset_text().set_horizontalalignment("right")
        panel.draw(axes)
        axes.set_title(plain(panel.title, 100 if count == 1 else 55), y=1)
        axes.set_xlim(0, end)
        axes.xaxis.set_major_locator(_time_ticks(end, unit))
        axes.tick_params(axis="x", labelbottom=panel is column[-1])
    start = runs[0].scenario.clock.start
    since = f" since {runs[0].scenario.clock.calendar_time(0):%Y-%m-%d %H:%M}" if start and unit else ""
    axes.set_xlabel(f"t ({unit}{since})" if unit else "t")


def _time_ticks(end: float, unit: str | None) -> Locator:
    fitting = [step for step in _ROUND_TIMES.get(unit or "", ()) if 4 <= end / step <= 9]
    return MultipleLocator(fitting[0]) if fitting else MaxNLocator(8, steps=[1, 2, 2.5, 5, 10])
