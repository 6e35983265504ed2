"""The controller's and the simulation's settings, with names and durations resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.model.plant import Plant
from mpc_tv.model.signals import Signals
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.names import Names
from mpc_tv.scenario.spec import SafeModeSpec, ScenarioSpec, SimulationSpec
from mpc_tv.scenario.timing import ControlGrid, Timing, positive_duration
from mpc_tv.spelling import suggestion

__all__ = ["ControllerSettings", "SimulationSettings", "controller_settings", "simulation_settings"]


@dataclass(frozen=True, eq=False)
class ControllerSettings(ControlGrid):
    """The `controller:` section: the grid, and how plans are made on it."""

    rounding: Literal["amdr", "exact", "sur"]
    refine: bool
    search_width: float
    relaxed_tv: bool
    integrator: Literal["rk4", "radau"]
    substeps: int
    solver: Literal["riccati", "fatrop", "ipopt"]
    tolerance: float | None
    max_iterations: int | None
    compile: bool
    time_limit: float | None  # in seconds of the wall clock
    safe_mode: int | None
    safe_inputs: Floats
    stuck_after: Mapping[str, float]  # by sensor: a state or, with an estimator, a measurement


@dataclass(frozen=True, eq=False)
class SimulationSettings:
    """The simulated plant, which may differ from the controller's model."""

    duration: float
    steps: int  # the last one may be short
    initial_state: Floats
    parameters: Floats
    signals: Signals
    noise: Floats  # standard deviations: of each state's reading
    measurement_noise: Floats  # of each measurement
    disturbance: Floats  # of a kick to each state, per step
    seed: int
    engine: Literal["cvodes", "do-mpc"]


def controller_settings(
    whole: ScenarioSpec, timing: Timing, clock: Clock, plant: Plant, names: Names, mistakes: Mistakes
) -> ControllerSettings:
    spec = whole.controller
    safe, keys = spec.safe_mode or SafeModeSpec(), ("controller", "safe_mode")
    if spec.safe_mode is not None and safe.mode is None:
        mistakes.add((*keys, "mode"), "is missing; give the mode's name")
    if plant.discrete and spec.integrator == "radau":
        mistakes.add(("controller", "integrator"), "a discrete-time plant is not integrated; remove this key")
    inputs = np.clip(0.0, plant.input_min, plant.input_max)
    bounds = (plant.input_min, plant.input_max)
    return ControllerSettings(
        **vars(timing.grid),
        rounding=spec.rounding,
        refine=spec.refine,
        search_width=spec.search_width,
        relaxed_tv=spec.relaxed_tv,
        integrator=spec.integrator,
        substeps=spec.substeps,
        solver=spec.solver,
        tolerance=spec.tolerance,
        max_iterations=spec.max_iterations,
        compile=spec.compile,
        time_limit=positive_duration(("controller", "time_limit"), spec.time_limit, Clock("s"), mistakes),
        safe_mode=None if safe.mode is None else names.mode(keys, safe.mode),
        safe_inputs=_changed(inputs, (*keys, "inputs"), safe.inputs, "inputs", names, mistakes, bounds),
        stuck_after=_stuck_after(whole, clock, plant, mistakes),
    )


def _stuck_after(spec: ScenarioSpec, clock: Clock, plant: Plant, mistakes: Mistakes) -> dict[str, float]:
    """A state and a measurement that reads it as it is are one sensor, so either may carry the key."""

    def durations(keys: Keys, entries: object) -> dict[str, float]:
        return {
            name: duration
            for name, entry in (entries.items() if isinstance(entries, dict) else ())
            if (
                duration := positive_duration(
                    (*keys, name, "stuck_after"), entry.stuck_after, clock, mistakes
                )
            )
        }

    states = durations(("plant", "states"), spec.plant.states)
    measurements = durations(("measurements",), spec.measurements)
    measurements |= durations(("plant", "measurements"), spec.plant.measurements)
    pairs = zip(plant.measurements, plant.measured_states, strict=True)
    same = {name: plant.states[index] for name, index in pairs if index is not None}
    if spec.estimator is None:
        found = {same[name]: value for name, value in measurements.items() if name in same} | states
        return {name: found[name] for name in plant.states if name in found}
    found = {name: states[state] for name, state in same.items() if state in states} | measurements
    return {name: found[name] for name in plant.measurements if name in found}


def simulation_settings(
    spec: SimulationSpec, timing: Timing, signals: Signals, plant: Plant, names: Names, mistakes: Mistakes
) -> SimulationSettings:
    def changed(
        values: Floats, key: str, section: str, bounds: tuple[Floats, Floats] | None = None
    ) -> Floats:
        return _changed(values, ("simulation", key), getattr(spec, key), section, names, mistakes, bounds)

    readings = dict.fromkeys((*plant.states, *plant.measurements))
    for name in spec.noise.keys() - readings:
        mistakes.add(
            ("simulation", "noise", name), f"is neither a state nor a measurement{suggestion(name, readings)}"
        )
    return SimulationSettings(
        duration=timing.duration,
        steps=timing.steps,
        initial_state=changed(
            plant.initial_state, "initial_state", "states", (plant.state_min, plant.state_max)
        ),
        parameters=changed(plant.parameter_values, "parameters", "parameters"),
        signals=signals,
        noise=np.array([spec.noise.get(name, 0.0) for name in plant.states]),
        measurement_noise=np.array([spec.noise.get(name, 0.0) for name in plant.measurements]),
        disturbance=changed(np.zeros(len(plant.states)), "disturbance", "states"),
        seed=spec.seed,
        engine=spec.engine,
    )


def _changed(
    values: Floats,
    keys: Keys,
    changes: Mapping[str, float],
    section: str,
    names: Names,
    mistakes: Mistakes,
    bounds: tuple[Floats, Floats] | None,
) -> Floats:
    """A copy of the values of a section of `plant`, with some changed by name."""
    values = values.copy()
    for name, value in changes.items():
        if (index := names.index((*keys, name), name, section)) is None:
            continue
        values[index] = value
        if bounds is not None and not (low := bounds[0][index]) <= value <= bounds[1][index]:
            mistakes.add((*keys, name), f"{value:g} is not from min {low:g} to max {bounds[1][index]:g}")
    return values
