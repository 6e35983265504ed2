"""A run in words, for the terminal and for the report."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpc_tv.record import Run

_MOST_LINES = 5


class Fact(NamedTuple):
    """One labelled entry of a run's summary. An alarming one is highlighted in the report."""

    label: str
    lines: list[str]
    alarming: bool = False


def headline(run: Run) -> str:
    scenario = run.scenario
    how = {"run": "closed loop", "solve": "one open-loop plan", "relaxed": "relaxed controller"}[run.kind]
    steps = f"{run.steps} of {scenario.simulation.steps}" if run.stopped else run.steps
    return f"{scenario.name}: {how}, {steps} steps of {scenario.clock.describe(scenario.controller.step)}"


def facts(run: Run) -> list[Fact]:
    if not run.steps:
        return []
    rows = [*_costs(run), Fact("switches", [str(run.switches)]), _shares(run), _rules(run)]
    if run.violations:
        rows.append(_constraints(run))
    return rows + _work(run)


def moment(run: Run, t: float) -> str:
    return f"t = {t:g} {run.scenario.clock.unit or ''}".rstrip()


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.1f} s"


def _costs(run: Run) -> list[Fact]:
    so_far = " so far" if run.stopped else ""
    rows = [Fact("cost", [f"{run.cost:.6g}{so_far}"])]
    if run.scenario.plant.switching:
        rows.append(Fact("switching cost", [f"{run.switching_cost:.6g} (part of the cost)"]))
    if any(not violation.hard for violation in run.violations):
        rows.append(Fact("penalty", [f"{run.penalty:.6g} (with the cost: {run.cost + run.penalty:.6g})"]))
    if run.relaxed_cost is not None:
        rows.append(Fact("relaxed cost", [f"{run.relaxed_cost:.6g}"]))
    if run.gap is not None:
        meaningful = run.relaxed_cost and abs(run.gap) < 100 * abs(run.relaxed_cost)
        share = f" ({100 * run.gap / abs(run.relaxed_cost or 1):.3g} %)" if meaningful else ""
        rows.append(Fact("gap", [f"{run.gap:.3g}{share}"]))
    if run.deviation is not None:
        rows.append(Fact("deviation", [f"{run.deviation:.4g} {run.scenario.clock.unit or ''}".rstrip()]))
    return rows


def _shares(run: Run) -> Fact:
    plant, lengths = run.scenario.plant, np.diff(run.t) / (run.t[-1] - run.t[0])

    def shares(names: Sequence[str], taken: Sequence[str]) -> str:
        parts = {name: lengths[np.array(taken) == name].sum() for name in names}
        return ", ".join(f"{name} {100 * share:.0f} %" for name, share in parts.items() if share)

    if not plant.actuators:
        return Fact("time in modes", [shares(plant.modes, run.modes)])
    lines = [f"{name}: {shares(plant.actuators[name], taken)}" for name, taken in run.actuators.items()]
    return Fact("positions", lines)


def _rules(run: Run) -> Fact:
    rules = list(run.scenario.rules)
    if run.rules_kept:
        return Fact("rules", ["all kept" if rules else "none set"])
    lines = [f"BROKEN {rules[b.rule].text} at {moment(run, b.t)}: {b.message}" for b in run.breaches]
    return Fact("rules", _first_few(lines), alarming=True)


def _constraints(run: Run) -> Fact:
    lines = [
        f"{'BROKEN' if v.hard else 'soft'} {v.text}: off by up to {v.worst:.3g} (at {moment(run, v.t)}), "
        f"in {v.steps} of {run.steps} steps"
        for v in sorted(run.violations, key=lambda v: not v.hard)
        if v.t is not None
    ]
    return Fact("constraints", _first_few(lines) or ["all kept"], alarming=bool(run.broken))


def _work(run: Run) -> list[Fact]:
    if run.kind == "solve":
        return [Fact("solve time", [seconds(run.step_seconds[0])])]
    counts = Counter(run.statuses)
    statuses = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    times = ", ".join(f"{key} {seconds(value)}" for key, value in run.summary()["step_seconds"].items())
    return [Fact("statuses", [statuses], alarming=set(counts) != {"ok"}), Fact("step time", [times])]


def _first_few(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {rest} more"] if rest > 1 else lines
