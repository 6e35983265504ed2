"""The record of a run."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules import Breach, audit
from mpc_tv.scenario import Scenario
from mpc_tv.simulation import storage
from mpc_tv.simulation.constraints import Violation, measure_violations
from mpc_tv.simulation.folder import ResultFolder

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Kind = Literal["run", "solve", "relaxed"]


@dataclass(frozen=True, eq=False)
class Run:
    """What the simulated plant did over N intervals, and what that cost."""

    scenario: Scenario = field(repr=False)
    kind: Kind
    t: Floats = field(repr=False)  # N + 1
    states: Floats = field(repr=False)  # (N + 1, states): the true ones, not the readings
    mode_indices: Ints = field(repr=False)  # N
    inputs: Floats = field(repr=False)  # (N, inputs)
    alpha: Floats = field(repr=False)  # (N, modes): the relaxed weights; NaN where there were none
    statuses: tuple[str, ...] = field(repr=False)
    step_seconds: Floats = field(repr=False)
    cost: float  # the objective, with its terminal term if the run is complete
    penalty: float  # of the soft constraints, apart from cost
    stopped: str | None = None  # why the run ended early
    relaxed_cost: float | None = None  # of `solve`: the relaxed optimum, penalties included
    deviation: float | None = None  # of `solve`: between the modes and the relaxed weights

    @property
    def steps(self) -> int:
        return len(self.mode_indices)

    @property
    def modes(self) -> tuple[str, ...]:
        """The name of each interval's mode."""
        return tuple(self.scenario.plant.modes[index] for index in self.mode_indices)

    @property
    def switches(self) -> int:
        first = self.scenario.plant.initial_mode
        modes = self.mode_indices if first is None else np.append(first, self.mode_indices)
        return int(np.count_nonzero(np.diff(modes)))

    @property
    def gap(self) -> float | None:
        """Of `solve`: how far cost and penalty together lie above the relaxed optimum."""
        if self.relaxed_cost is None or self.stopped:
            return None
        return self.cost + self.penalty - self.relaxed_cost

    @cached_property
    def breaches(self) -> list[Breach]:
        """What an audit of the applied modes finds against the rules."""
        if not self.steps:
            return []
        return audit(self.scenario.rules, self.t, self.mode_indices, self.scenario.plant.initial_mode)

    @property
    def rules_kept(self) -> bool:
        return not self.breaches

    @cached_property
    def violations(self) -> list[Violation]:
        """One for each constraint, in the scenario's order."""
        return measure_violations(self)

    @property
    def broken(self) -> tuple[str, ...]:
        """The hard constraints that the simulated plant broke."""
        return tuple(v.text for v in self.violations if v.hard and v.steps)

    @cached_property
    def signals(self) -> Floats:
        """(N + 1, signals): as the simulated plant met them."""
        settings = self.scenario.simulation
        return settings.signals.sample(self.t, settings.parameters)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        rules = list(self.scenario.rules)
        solved = {"relaxed_cost": self.relaxed_cost, "gap": self.gap, "deviation": self.deviation}
        return {
            "format": storage.FORMAT,
            "kind": self.kind,
            "scenario": self.scenario.name,
            "stopped": self.stopped,
            "cost": self.cost,
            "penalty": self.penalty,
            **(solved if self.kind == "solve" else {}),
            "switches": self.switches,
            "steps": self.steps,
            "final_time": float(self.t[-1]),
            "final_state": dict(zip(self.scenario.plant.states, self.states[-1].tolist(), strict=True)),
            "rules_kept": self.rules_kept,
            "breaches": [
                {"rule": rules[breach.rule].text, "t": float(breach.t), "message": breach.message}
                for breach in self.breaches
            ],
            "broken": list(self.broken),
            "violations": [
                {"constraint": v.text, "hard": v.hard, "worst": v.worst, "t": v.t, "steps": v.steps}
                for v in self.violations
                if v.steps
            ],
            "statuses": dict(Counter(self.statuses).most_common()),
            "step_seconds": self._step_times(),
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval, with the states and signals at its start."""
        import pandas as pd

        return pd.DataFrame(storage.columns(self))

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draws the run: into a file if one is named, else into a new pyplot figure."""
        from mpc_tv.report import plot_run

        return plot_run(self, path)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes trajectory, summary, scenario, plot and report. Replaces only an earlier run's files."""
        from mpc_tv.report import draw_files

        target = ResultFolder(Path(folder))
        target.claim(storage.RESULTS)
        target.write(storage.scenario_files(self.scenario), editable=True)
        target.write(storage.record_files(self))
        target.write(draw_files([self]))  # last: the numbers are safe even if drawing is interrupted

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Run":
        """Reads what `save` or `--out` wrote."""
        return cls(**storage.read_fields(Path(folder)))

    def _step_times(self) -> dict[str, float | None]:
        seconds = self.step_seconds[:1] if self.kind == "solve" else self.step_seconds
        values = np.percentile(seconds, [50, 99, 100]).tolist() if self.steps else [None] * 3
        return dict(zip(("median", "p99", "max"), values, strict=True))
