"""The result of a fit, and its files."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.errors import Error
from mpc_tv.fitting.doubts import outliers, silences
from mpc_tv.fitting.grid import Grid
from mpc_tv.fitting.log import Log
from mpc_tv.fitting.validation import Validation
from mpc_tv.formats import to_json
from mpc_tv.record import storage
from mpc_tv.record.folder import ResultFolder
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.limits import FORMAT
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.signal_sources import describe_span
from mpc_tv.scenario.sources import Sources, bundled, locate
from mpc_tv.scenario.yaml_text import write_yaml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FITTED = "fitted.yaml"
SUMMARY = "fit.json"
PLOT = "fit.png"


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Parameters that were fitted to a log, and how far they can be trusted."""

    scenario: Scenario  # with the fitted values
    parameters: dict[str, float]
    std: dict[str, float]  # standard errors; infinite where the log says nothing
    rms: dict[str, float]  # by measurement, of the model simulated over the whole log
    initial_state: dict[str, float]  # where the log begins
    unidentifiable: list[list[str]]  # groups that the log cannot tell apart; alone, one that it hardly shows
    at_bounds: list[str]
    converged: bool

    _before: Scenario
    _source: str | os.PathLike[str] | None  # the scenario's file or name, if it was used as it is
    _log: Log
    _grid: Grid
    _outputs: Floats
    _validation: Validation | None

    @property
    def prediction_rms(self) -> dict[str, float] | None:
        """By measurement, over one horizon on the last quarter of the log, with parameters from the rest."""
        return self._by_sensor(self._validation.rms) if self._validation else None

    @property
    def warnings(self) -> list[str]:
        found = outliers(self._log, self._grid)
        # Outliers swell every standard error, and more of the log would not help.
        first = "see to the outliers first; else " * bool(found)
        found += silences(self._log, self._grid, self.scenario.controller.step)
        for *others, last in self.unidentifiable:
            if others:
                found.append(
                    f"the log cannot tell {', '.join(others)} and {last} apart: one can make up for another; "
                    f"{first}keep one of them at a known value, or log more of the plant"
                )
            else:
                little = "little" if math.isfinite(self.std[last]) else "nothing"
                found.append(
                    f"the log says {little} about {last}; "
                    f"{first}keep it at a known value, or log more of the plant"
                )
        for name, value in self.parameters.items():
            if name in self.at_bounds:
                found.append(f"{name} ends at its bound, {value:g}, so its standard error means little")
            elif value * self.guess(name) < 0 and abs(value) > 2 * self.std[name]:
                found.append(f"{name} has changed its sign; if that cannot be, check the model or bound it")
        for j, name in enumerate(self.rms):
            if spikes := [(k, value) for k, sensor, value in self._grid.spikes if sensor == j]:
                point, value = min(spikes)
                when = describe_span(self._log.clock, self._grid.times[point])
                more = f", and {len(spikes) - 1} more" * (len(spikes) > 1)
                found.append(f"left out as a spike: {name} = {value:g} at {when}{more}")
        if not self.converged:
            found.append("the fit did not converge; try other guesses, bounds, or fewer parameters")
        if self._validation is None:
            found.append("the log is too short, or too broken, to test predictions on a part of it")
        return found

    def guess(self, name: str) -> float:
        """The parameter's value before the fit."""
        return float(self._before.plant.parameter_values[self._before.plant.parameters.index(name)])

    def summary(self) -> dict[str, Any]:
        """What `mpc-tv fit --json` prints."""
        log, grid, tested = self._log, self._grid, self._validation
        reads = {each.name: each.read for each in log.measured} | {n: d.read for n, d in log.drivers.items()}
        return {
            "format": 1,
            "kind": "fit",
            "scenario": self.scenario.name,
            "converged": self.converged,
            "parameters": {
                name: {"value": value, "std": self.std[name], "guess": self.guess(name)}
                for name, value in self.parameters.items()
            },
            "rms": self.rms,
            "initial_state": self.initial_state,
            "unidentifiable": self.unidentifiable,
            "at_bounds": self.at_bounds,
            "prediction": tested
            and {
                "from": float(tested.begin),
                "horizon": float(tested.horizon),
                "rms": self._by_sensor(tested.rms),
                "rms_unchanged": self._by_sensor(tested.rms_unchanged),
            },
            "log": {
                "file": log.name,
                "span": grid.times[[0, -1]].tolist(),
                "pieces": len(grid.pieces),
                "readings": self._by_sensor(np.isfinite(grid.readings).sum(axis=0)),
                "spikes": [
                    {"t": grid.times[k].item(), list(self.rms)[j]: value} for k, j, value in grid.spikes
                ],
                "columns": {name: read.label for name, read in reads.items()},
                "interpolate": {name: driver.series.interpolate for name, driver in log.drivers.items()},
                "signals_from_scenario": list(log.own_signals),
            },
            "warnings": self.warnings,
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The readings with the model and its predictions, the errors, and what drove the plant."""
        from mpc_tv.fitting.plot import plot_fit
        from mpc_tv.report import canvas

        figure = plot_fit(self.scenario, self._log, self._grid, self._outputs, self._validation)
        if path is not None:
            canvas.save(figure, path)
        return figure

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes fitted.yaml, which it returns, the summary and the plot. Replaces only earlier ones."""
        from mpc_tv.report import canvas

        target = ResultFolder(Path(folder))
        target.claim((SUMMARY, PLOT))
        base = self._base(target.path)
        files = {} if base else storage.scenario_files(self._before)
        target.write(files | {FITTED: self._overlay(base or "scenario.yaml").encode()}, editable=True)
        target.write({SUMMARY: f"{to_json(self.summary())}\n".encode()})
        target.write({PLOT: canvas.to_png(self.plot())})
        return target.path / FITTED

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name} = {value:.4g} ± {self.std[name]:.2g}" for name, value in self.parameters.items()
        )
        return f"<Fit of {self.scenario.name!r}: {values}>"

    def _base(self, folder: Path) -> str | None:
        """What fitted.yaml extends: the scenario's file, unless that builds on the one to be replaced."""
        with suppress(Error, ValueError):  # it is gone; or, on Windows, on another drive
            if self._source is not None:
                path, sources = locate(self._source, "scenarios"), Sources(Mistakes())
                sources.read(path, "scenarios")
                if path in bundled("scenarios").values():
                    return path.stem
                if os.path.realpath(folder / FITTED) not in sources.files:
                    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        return None

    def _overlay(self, base: str) -> str:
        head = write_yaml({"format": FORMAT, "extends": base, "name": self.scenario.name})
        lines = [
            f"    {write_yaml({name: value}).strip().strip('{}')}  # standard error {self.std[name]:.2g}\n"
            for name, value in self.parameters.items()
        ]
        notes = [f"Fitted to {self._log.name!r} by mpc-tv.", *self.warnings]
        return "".join([*(f"# {note}\n" for note in notes), head, "plant:\n  parameters:\n", *lines])

    def _by_sensor(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.rms, values.tolist(), strict=True))
