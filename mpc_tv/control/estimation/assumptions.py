"""How far the estimator trusts the sensors, the model and the initial values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.transition import Conditions, Transition
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.estimator import EstimatorSettings

# A state's size says little (20 °C is 293 K), so the defaults go by its pace: its typical change in a step.
MODEL_ERROR = 0.2  # of the pace
START_ERROR = 0.25  # of what that pace covers in a horizon
SENSOR_ERROR = 0.1  # of the process noise, as the sensor sees it
PARAMETER_ERROR = 0.25  # of its value
PARAMETER_DRIFT = 0.005  # of its initial error, in a step
PARAMETER_FLOOR = 0.1  # of its value
TRIAL_STEPS = 50


class Assumptions(NamedTuple):
    """Standard deviations and bounds. All but the first go by the transition's states."""

    measurement_noise: Floats
    process_noise: Floats  # in one step
    initial_error: Floats
    lowest: Floats
    highest: Floats


def assume(scenario: Scenario, settings: EstimatorSettings, transition: Transition) -> Assumptions:
    plant, simulation, names = scenario.plant, scenario.simulation, transition.names
    values = plant.parameter_values[transition.estimated]
    start = np.append(plant.initial_state, values)
    inputs = _typical_inputs(scenario)
    trials = [Conditions(m, inputs, plant.parameter_values, scenario.signals) for m in plant.space.sample]
    horizon = max(round(scenario.controller.intervals.sum() / transition.step), 4)
    pace = _pace(transition, start, trials, min(horizon, TRIAL_STEPS))

    sizes = np.where(values == 0, 1, np.abs(values))
    initial = np.append(START_ERROR * horizon * pace, PARAMETER_ERROR * sizes)
    initial = _given(settings.initial_error, names, initial)
    errors = initial[len(pace) :]
    process = np.append(np.hypot(MODEL_ERROR * pace, simulation.disturbance), PARAMETER_DRIFT * errors)
    process = _given(settings.process_noise, names, process)

    _, slopes = transition.observe(start, transition.describe(0.0, 0.0, trials[0], scenario.signals))
    seen = np.linalg.norm(np.nan_to_num(slopes, posinf=0, neginf=0) * process, axis=1)
    sensors = SENSOR_ERROR * np.where(seen > 0, seen, process.min())
    sensors = np.where(simulation.measurement_noise > 0, simulation.measurement_noise, sensors)
    sensors = _given(settings.measurement_noise, plant.measurements, sensors)

    # A capacity must not pass through zero. An offset may, and shows it by an error as large as itself.
    lowest = np.append(plant.state_min, np.where(values > errors, PARAMETER_FLOOR * values, -np.inf))
    highest = np.append(plant.state_max, np.where(-values > errors, PARAMETER_FLOOR * values, np.inf))
    return Assumptions(sensors, process, initial, lowest, highest)


def _pace(transition: Transition, start: Floats, trials: list[Conditions], steps: int) -> Floats:
    """Each state's median change in a step, under the mode that moves it most when it is left on."""
    plant, step = transition.plant, transition.step
    pace = np.zeros(len(start))
    for conditions in trials:
        path = [start]
        for k in range(steps):
            x = transition.advance(
                path[-1], transition.describe(k * step, step, conditions, conditions.signals)
            )
            if not np.isfinite(x).all():
                break
            path.append(x)
        if len(path) > 1:
            changes = np.abs(np.diff(path, axis=0))
            # The median tames a state that runs away; the first steps count for one that soon settles.
            pace = np.max([pace, np.median(changes, axis=0), changes[:4].sum(axis=0) / len(changes)], axis=0)
    sizes = np.abs(np.where(np.isnan(plant.state_nominal), plant.initial_state, plant.state_nominal))
    pace = pace[: len(sizes)]
    return np.where(pace > 1e-9 * sizes, pace, 1e-3 * np.where(sizes > 0, sizes, 1))


def _typical_inputs(scenario: Scenario) -> Floats:
    low, high, safe = scenario.plant.input_min, scenario.plant.input_max, scenario.controller.safe_inputs
    bounded = np.isfinite(low) & np.isfinite(high)
    return (np.where(bounded, low, safe) + np.where(bounded, high, safe)) / 2


def _given(given: Mapping[str, float], names: Sequence[str], defaults: Floats) -> Floats:
    return np.array([given.get(name, default) for name, default in zip(names, defaults, strict=True)])
