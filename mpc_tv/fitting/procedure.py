"""`fit`: from a scenario and a log to the parameters, their errors, and a test on unseen readings."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.errors import ArgumentError, Error, TableError
from mpc_tv.fitting.grid import Grid, build_grid
from mpc_tv.fitting.log import Log, read_log
from mpc_tv.fitting.result import FitResult
from mpc_tv.fitting.shooting import LoggedPlant
from mpc_tv.fitting.solver import CLOSED, ShootingProblem, Solution, Unknowns
from mpc_tv.fitting.uncertainty import find_spikes, judge
from mpc_tv.fitting.validation import Validation, rms, validate
from mpc_tv.planning.integrators import choose_integrator
from mpc_tv.scenario import Scenario, load
from mpc_tv.scenario.scenario import Source
from mpc_tv.spelling import suggestion

logger = logging.getLogger(__name__)

Bounds = Mapping[str, tuple[float | None, float | None]]

_TRAINING = 0.75  # of the readings; the rest test the predictions
_PENALTIES = (0.3, 5)  # on the gaps before they are closed, against the readings of one segment
_CLEARLY_LIKELIER = 3  # a gain in the log-likelihood
_SUBSTEPS = {"rk4": (1, 2, 4, 8, 16), "radau": (1, 2, 4, 8)}


def fit(
    scenario: Source | Scenario,
    log: Any,
    parameters: str | Sequence[str],
    *,
    columns: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    **keys: Any,
) -> FitResult:
    """Finds the parameters with which the model follows a log best, from the scenario's values as guesses.

    log: a data file, or a pandas DataFrame. Its columns are matched by name to the measurements or states,
        the signals, the inputs and `mode`.
    columns: for a variable, the column that has it; or a mapping with `column` and other keys.
    bounds: for a parameter, its lowest and highest value; None for either leaves it open.
    keys: how to read the log, as beside a signal's `file`: time_unit, time_zone, where and so on.
    """
    loaded = load(scenario)
    fitted = _choose(loaded, parameters)
    names = [loaded.plant.parameters[index] for index in fitted]
    low, high = _bounds(bounds or {}, names)
    guess = np.clip(loaded.plant.parameter_values[fitted], low, high)

    def prepare(record: Log) -> _Fitter:
        grid = build_grid(loaded, record, keys.get("max_gap"))
        return _Fitter(loaded, record, grid, fitted, _unknowns(loaded, record, grid, guess, low, high))

    fitter = prepare(read_log(loaded, log, columns or {}, keys))
    solution = fitter.fit_all(guess)
    # A log does not say whether its inputs are the commands, which hold, or samples of a smooth course.
    if (ramped := fitter.log.with_ramped_inputs()) and not loaded.plant.discrete:
        with suppress(Error):
            other = prepare(ramped)
            rival = other.fit_all(solution.parameters)
            if np.log(fitter.rms(solution) / other.rms(rival)) @ fitter.readings > _CLEARLY_LIKELIER:
                fitter, solution = other, rival
    for _ in range(3):  # a large spike hides the smaller ones
        if not (spikes := find_spikes(solution.outputs, fitter.grid.readings)).any():
            break
        fitter = fitter.without(spikes)
        solution = fitter.fit_all(guess)
    record, grid = fitter.log, fitter.grid
    uncertainty = judge(solution, grid.readings, fitter.count(grid))
    std = uncertainty.std * np.hypot(fitter.unknowns.unit, solution.parameters)  # times dp/dz
    bounded = np.isclose(solution.parameters, low, 1e-9, 0) | np.isclose(solution.parameters, high, 1e-9, 0)
    result = FitResult(
        scenario=load(loaded, config={"plant": {"parameters": _by_name(names, solution.parameters)}}),
        parameters=_by_name(names, solution.parameters),
        std=_by_name(names, std),
        rms=_by_name([each.name for each in record.measured], fitter.rms(solution)),
        initial_state=_by_name(loaded.plant.states, solution.states[0]),
        unidentifiable=[[names[index] for index in group] for group in uncertainty.groups],
        at_bounds=[name for name, held in zip(names, bounded, strict=True) if held],
        converged=solution.converged,
        _before=loaded,
        _source=scenario if isinstance(scenario, str | os.PathLike) else None,
        _log=record,
        _grid=grid,
        _outputs=solution.outputs,
        _validation=fitter.validate(solution),
    )
    for warning in result.warnings:
        logger.warning("%s", warning)
    return result


class _Fitter:
    """Leads the solver from the guess to closed gaps, with an integrator that is accurate enough."""

    def __init__(
        self, scenario: Scenario, log: Log, grid: Grid, fitted: list[int], unknowns: Unknowns
    ) -> None:
        self._scenario, self.log, self.grid, self._fitted, self.unknowns = (
            scenario,
            log,
            grid,
            fitted,
            unknowns,
        )
        self._spread = np.array([_spread(column) for column in grid.readings.T])
        self._plants: dict[tuple[str, int], LoggedPlant] = {}
        self._method = (scenario.controller.integrator, 1)
        self.readings = np.isfinite(grid.readings).sum(axis=0)
        if (total := self.readings.sum()) <= (count := self.count(grid)):
            raise TableError(
                f"{log.name}: {total} readings are too few for {count} parameters and first states"
            )

    def without(self, spikes: Bools) -> "_Fitter":
        grid, old = self.grid.without(spikes), self.unknowns
        unknowns = _unknowns(self._scenario, self.log, grid, old.guess, old.low, old.high)
        return _Fitter(self._scenario, self.log, grid, self._fitted, unknowns)

    def count(self, grid: Grid) -> int:
        """How many numbers are fitted."""
        return len(self._fitted) + len(self._scenario.plant.states) * len(grid.pieces)

    def fit_all(self, parameters: Floats) -> Solution:
        states, weights = self.unknowns.state_guess, 1 / self._spread
        for penalty in _PENALTIES:
            self._refine(parameters, states, 0.01 * self._spread)
            problem = self._problem(self.grid, weights)
            if found := problem.solve(parameters, states, penalty * math.sqrt(problem.length), 1e-3):
                parameters, states, weights = found.parameters, found.states, self._weights(found)
        solution = None
        for _ in range(6):
            tolerance = (
                self._spread * 1e-3 if solution is None else self.rms(solution) * 0.01 + self._spread * 1e-6
            )
            refined = self._refine(parameters, states, tolerance)
            if solution and not refined and np.allclose(weights, solution.weights, rtol=0.02):
                break
            if (found := self._close(self.grid, parameters, states, weights)) is None:
                break
            solution, parameters, states, weights = (
                found,
                found.parameters,
                found.states,
                self._weights(found),
            )
        if solution is None:
            raise ArgumentError(
                f"the model is not finite on {self.log.name}; give the parameters and the unmeasured states "
                "values nearer to the truth, bound the parameters, and check the units of the columns"
            )
        return solution

    def validate(self, solution: Solution) -> Validation | None:
        """With parameters from a second fit, on the first part alone."""
        read = np.isfinite(self.grid.readings)
        counts = np.cumsum(read.sum(axis=1))
        grid = self.grid.up_to(split := int(counts.searchsorted(_TRAINING * counts[-1])))
        if counts[split] <= self.count(grid) or read[: split + 1].sum(axis=0).min() < 2:
            return None
        trained = self._close(grid, solution.parameters, solution.states, solution.weights)
        horizon = self._scenario.controller.horizon
        return validate(self._plant(self._method), trained, horizon) if trained else None

    def rms(self, solution: Solution) -> Floats:
        return rms(solution.outputs - self.grid.readings, np.isfinite(self.grid.readings))

    def _close(self, grid: Grid, parameters: Floats, states: Floats, weights: Floats) -> Solution | None:
        # A gain of 1e-4 in the sum of squared errors over their variance is a hundredth of a standard error.
        return self._problem(grid, weights).solve(
            parameters, states, CLOSED, 1e-4 / np.isfinite(grid.readings).sum()
        )

    def _weights(self, solution: Solution) -> Floats:
        """The inverse of each sensor's error, which makes the fit one of maximum likelihood.

        Their common factor is such that a typical weighted reading has a spread of 1, like the scaled states.
        """
        relative = np.maximum(self.rms(solution) / self._spread, 1e-6)
        return np.exp(np.log(relative).mean()) / relative / self._spread

    def _refine(self, parameters: Floats, states: Floats, tolerance: Floats) -> bool:
        """Doubles the substeps until that changes the outputs by less than `tolerance`. Says if it did.

        Where RK4 is far off even with the most, the model is stiff, and Radau takes over.
        """
        if self._scenario.plant.discrete:
            return False
        before, points = self._method, self._problem(self.grid, self._spread).points

        def outputs(method: tuple[str, int]) -> Floats:
            return self._plant(method).shoot(states[points[:, 0]], parameters, points).outputs[points >= 0]

        while (substeps := self._method[1]) < _SUBSTEPS[name := self._method[0]][-1]:
            with np.errstate(all="ignore"):
                change = np.sqrt(
                    np.mean((outputs(self._method) - outputs((name, 2 * substeps))) ** 2, axis=0)
                )
            if (change <= tolerance).all():
                break
            stiff = (
                name == "rk4"
                and 2 * substeps == _SUBSTEPS[name][-1]
                and not (change < 0.01 * self._spread).all()
            )
            self._method = ("radau", 1) if stiff else (name, 2 * substeps)
        return self._method != before

    def _problem(self, grid: Grid, weights: Floats) -> ShootingProblem:
        return ShootingProblem(self._plant(self._method), grid, self.unknowns, weights)

    def _plant(self, method: tuple[str, int]) -> LoggedPlant:
        if method not in self._plants:
            integrator = choose_integrator(self._scenario.plant.discrete, *method)
            self._plants[method] = LoggedPlant(self._scenario, self.log, self.grid, self._fitted, integrator)
        return self._plants[method]


def _choose(scenario: Scenario, parameters: str | Sequence[str]) -> list[int]:
    known = scenario.plant.parameters
    names = (
        [name.strip() for name in parameters.split(",")] if isinstance(parameters, str) else list(parameters)
    )
    if not (names := [name for name in names if name]):
        raise ArgumentError(f"name the parameters to fit{suggestion('', known)}")
    for name in names:
        if name not in known:
            raise ArgumentError(f"{name!r} is not among plant.parameters{suggestion(str(name), known)}")
        if names.count(name) > 1:
            raise ArgumentError(f"the parameter {name} is listed twice")
    return [known.index(name) for name in names]


def _bounds(bounds: Bounds, names: list[str]) -> tuple[Floats, Floats]:
    low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for name, pair in bounds.items():
        if name not in names:
            raise ArgumentError(f"{name!r} has bounds, but is not fitted{suggestion(str(name), names)}")
        index = names.index(name)
        try:
            least, most = pair
            low[index], high[index] = -np.inf if least is None else least, np.inf if most is None else most
        except (TypeError, ValueError):
            raise ArgumentError(f"the bounds of {name} must be two numbers or None, not {pair!r}") from None
        if not low[index] < high[index]:
            raise ArgumentError(f"the lower bound of {name} must be below the upper")
    return low, high


def _unknowns(scenario: Scenario, log: Log, grid: Grid, guess: Floats, low: Floats, high: Floats) -> Unknowns:
    """A state that a sensor reads starts at the readings, and any other at its initial value."""
    plant = scenario.plant
    states = np.tile(plant.initial_state, (len(grid.times), 1))
    ranges = np.where(np.isnan(plant.state_nominal), np.abs(plant.initial_state), plant.state_nominal) / 10
    ranges[ranges == 0] = 1
    for each, readings in zip(log.measured, grid.readings.T, strict=True):
        for row in range(len(plant.states)):
            if all(ca.is_equal(output, plant.symbols.x[row]) for output in each.outputs):
                read = np.isfinite(readings)
                states[:, row], ranges[row] = (
                    np.interp(grid.times, grid.times[read], readings[read]),
                    _spread(readings),
                )
    margin = 1e-3 * np.minimum(ranges, plant.state_max - plant.state_min)  # a root has no slope at its edge
    states = np.clip(states, plant.state_min + margin, plant.state_max - margin)
    return Unknowns(guess, low, high, states, plant.state_min, plant.state_max, ranges)


def _spread(readings: Floats) -> float:
    size = float(np.nanmax(np.abs(readings))) or 1.0
    return max(float(np.nanstd(readings)), 1e-4 * size)


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))
