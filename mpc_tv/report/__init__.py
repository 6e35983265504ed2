"""Plots, the HTML report, and a run in words. Matplotlib is loaded only when something is drawn."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from mpc_tv.record import Run, storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["MOST_RUNS", "draw_files", "draw_sweep", "plot_run"]

MOST_RUNS = 10  # in one comparison: there are no more colours that a reader can tell apart


def plot_run(run: Run, path: str | PathLike[str] | None = None) -> "Figure":
    from mpc_tv.report import canvas, figures

    figure = figures.overview([run], [run.scenario.name], shown=path is None)
    if path is not None:
        canvas.save(figure, path)
    return figure


def draw_files(runs: Sequence[Run], labels: Sequence[str] | None = None) -> dict[str, bytes]:
    """The plot and the report of one run, or of several side by side."""
    from mpc_tv.report import canvas, figures, page

    labels = labels or [run.scenario.name for run in runs]
    return {
        storage.PLOT: canvas.to_png(figures.overview(runs, labels)),
        storage.REPORT: page.render(runs, labels).encode(),
    }


def draw_sweep(summary: Mapping[str, Any]) -> dict[str, bytes]:
    from mpc_tv.report import canvas, sweep_plot

    return {storage.PLOT: canvas.to_png(sweep_plot.plot_sweep(summary))}
