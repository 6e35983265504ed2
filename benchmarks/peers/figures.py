"""A run in a few numbers, and the plot of cost against step time."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers.contenders import CONTENDERS, WITHOUT_BUDGET, Case
from benchmarks.peers.loop import Outcome

MARKERS = dict(zip(CONTENDERS, "*osv^DPXph", strict=True))


class Figures(NamedTuple):
    """The step times are in ms."""

    cost: float | None
    median: float
    mean: float
    p99: float
    broken: bool  # a hard limit or a rule

    @classmethod
    def of(cls, outcome: Outcome, *, cpu: bool) -> "Figures":
        times = 1e3 * np.array((cpu and outcome.cpu_seconds) or outcome.wall_seconds)
        return cls(
            outcome.cost, np.median(times), times.mean(), np.percentile(times, 99), bool(outcome.broken)
        )


def plot(cases: Mapping[Case, Mapping[str, Figures]], path: Path) -> None:
    """A panel for each case. Lower and further left is better."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    columns = min(len(cases), 4)
    rows = math.ceil(len(cases) / columns)
    figure = Figure((max(3.4 * columns, 7), 2.8 * rows + 1.2), layout="constrained")
    legend = {}
    for place, (case, contenders) in enumerate(cases.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=str(case), xscale="log")
        axes.set(xlabel="median step, ms", ylabel="cost + penalty")
        for name, run in contenders.items():
            colour = f"C{list(CONTENDERS).index(name)}"
            if run.cost is None:
                line = axes.axvline(run.median, color=colour, linestyle=":")
                legend[f"{CONTENDERS[name]}: no whole run"] = line
                continue
            face = "none" if run.broken or name in WITHOUT_BUDGET else colour
            style = {"markersize": 13 if name == "default" else 7, "zorder": 2 + (name != "default")}
            (point,) = axes.plot(run.median, run.cost, MARKERS[name], color=colour, mfc=face, **style)
            legend.setdefault(CONTENDERS[name], point)
        costs = [run.cost for run in contenders.values() if run.cost is not None]
        if costs and max(costs) > 5 * min(costs) > 0:
            axes.set_yscale("log")
        axes.margins(0.15)
        axes.grid(alpha=0.3)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    title = "hollow: knows no budget, or broke a limit or a rule"
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=max(columns, 2), title=title)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
