"""The record of a run."""

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.record import storage
from mpc_tv.record.constraints import Violation, measure_violations
from mpc_tv.record.folder import ResultFolder
from mpc_tv.rules import Breach, audit
from mpc_tv.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Kind = Literal["run", "solve", "relaxed"]  # closed loop; one open-loop plan; closed loop on relaxed weights


@dataclass(frozen=True, eq=False)
class Run:
    """What the simulated plant did over N intervals, and what that cost."""

    scenario: Scenario = field(repr=False)
    kind: Kind
    t: Floats = field(repr=False)  # N + 1
    states: Floats = field(repr=False)  # (N + 1, states): the true ones, not the readings
    mode_indices: Ints = field(repr=False)  # N
    inputs: Floats = field(repr=False)  # (N, inputs)
    alpha: Floats = field(repr=False)  # (N, weights): relaxed, as in a `Plan`; NaN where there were none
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
    def actuators(self) -> dict[str, tuple[str, ...]]:
        """Each actuator's position in each interval; empty for a plant with plain modes."""
        return self.scenario.plant.space.by_actuator(self.mode_indices)

    @property
    def switches(self) -> int:
        """Each actuator that moves counts."""
        return self.scenario.plant.space.switches(self.mode_indices, self.scenario.plant.initial_mode)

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
        rules = self.scenario.rules.ending_at(self.scenario.simulation.duration)
        return audit(rules, self.t, self.mode_indices, self.scenario.plant.initial_mode)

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

    @cached_property
    def switching_cost(self) -> float:
        """The part of `cost` that `objective.switching` charged."""
        plant, first = self.scenario.plant, self.scenario.plant.initial_mode
        ran: Ints | Floats = np.append(-1 if first is None else first, self.mode_indices)
        if self.kind == "relaxed":
            ran = np.vstack([plant.space.one_hot(ran[0]), self.alpha])
        return plant.switching.charge(
            ran, self.t[:-1], self.signals[:-1], self.scenario.simulation.parameters
        )

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return storage.summarize(self)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval, with the states and signals at its start."""
        import pandas as pd

        return pd.DataFrame(storage.columns(self))

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draws the run: into a file if one is named, else into a new pyplot figure."""
        return _report().plot_run(self, path)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes trajectory, summary, scenario, plot and report. Replaces only an earlier run's files."""
        target = ResultFolder(Path(folder))
        target.claim(storage.RESULTS)
        target.write(storage.scenario_files(self.scenario), editable=True)
        target.write(storage.record_files(self))
        target.write(_report().draw_files([self]))  # last, so that an interrupt here leaves the numbers

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Run":
        """Reads what `save` or `--out` wrote."""
        return storage.read_run(Path(folder), cls)


def _report() -> ModuleType:
    """The one import that points down the layers: `run.plot()` is where users look for a plot."""
    from mpc_tv import report

    return report
