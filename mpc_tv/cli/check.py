"""Find a scenario's mistakes; then show the problem's size, its data as read, and its rules in words."""

import argparse
import logging
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from mpc_tv.cli import DONE, options

if TYPE_CHECKING:
    from mpc_tv.model.due import DueTimes
    from mpc_tv.modes import ModeSpace
    from mpc_tv.scenario import Scenario
    from mpc_tv.scenario.diagnosis import Diagnosis
    from mpc_tv.scenario.signal_sources import FileSignal

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON, and nothing else")


def run(args: argparse.Namespace) -> int:
    from mpc_tv.scenario.diagnosis import diagnose

    scenario = options.load_scenario(args)
    diagnosis = diagnose(scenario)
    if scenario.connection is not None:
        diagnosis = diagnosis._replace(warnings=[*diagnosis.warnings, *scenario.connection.warnings()])
    for warning in diagnosis.warnings:
        log.warning("%s", warning)
    # Those about data files were logged when they were read.
    doubts = [warning for signal in scenario._file_signals for warning in signal.warnings]
    diagnosis = diagnosis._replace(warnings=[*doubts, *diagnosis.warnings])
    if args.json:
        options.print_json(_summary(scenario, diagnosis))
        return DONE
    warnings = f", {_count(len(diagnosis.warnings), 'warning')}" * bool(diagnosis.warnings)
    print(f"{scenario.name}: no mistakes{warnings}\n")
    for label, text in (*_plant(scenario, diagnosis), *_problem(scenario), *_sensor_faults(scenario)):
        print(f"  {label:14}  {text}")
    for signal in scenario._file_signals:
        print(f"\nSignal {signal.name}{' of the simulated plant' * (signal.section == 'simulation')}")
        for label, text in _as_read(signal, scenario):
            print(f"  {label:14}  {text}")
    print("\nRules" if scenario.rules else "\nNo rules: the mode may change at every step.")
    for rule in scenario.rules:
        print(f"  {rule.text}\n      {rule.describe()}")
    return DONE


def _summary(scenario: "Scenario", diagnosis: "Diagnosis") -> dict[str, Any]:
    plant = scenario.plant
    return {
        "format": 1,
        "name": scenario.name,
        "warnings": diagnosis.warnings,
        **{key: getattr(plant, key) for key in ("states", "inputs", "signals", "measurements")},
        "modes": plant.space.weight_names,
        **(
            {"actuators": plant.actuators, "banks": [bank.actuators for bank in plant.space.banks]}
            if plant.actuators
            else {}
        ),
        "files": [_facts(signal) for signal in scenario._file_signals],
        "delays": {delay.name: {"of": delay.source, "by": delay.by} for delay in plant.delays},
        "switching": [cost.text for cost in plant.switching],
        "time_constants": diagnosis.time_constants,
        "intervals": _intervals(scenario),
        "unknowns": _unknowns(scenario),
        "steps": scenario.simulation.steps,
        **{label.replace(" ", "_"): text for label, text in _sensor_faults(scenario)},
        "rules": [rule.describe() for rule in scenario.rules],
    }


def _plant(scenario: "Scenario", diagnosis: "Diagnosis") -> Iterator[tuple[str, str]]:
    from mpc_tv.scenario.resolution import roughly

    plant = scenario.plant
    for noun in ("state", "mode", "input", "signal", "measurement"):
        if noun == "mode" and plant.actuators:
            yield from _actuators(plant.space)
        elif names := getattr(plant, f"{noun}s"):
            yield _count(len(names), noun), _listed(names)
    if plant.constraints:
        soft = sum(constraint.penalty is not None for constraint in plant.constraints)
        yield "constraints", f"{len(plant.constraints) - soft} hard, {soft} soft"
    for delay in plant.delays:
        steps = f"{delay.by / scenario.controller.step:.4g} × the step"
        yield (
            "dead time",
            f"{delay.name} is {delay.source} after {scenario.clock.describe(delay.by)}, or {steps}",
        )
    for cost in plant.switching:
        yield "switching cost", cost.text
    for constraint in plant.constraints:
        if constraint.due is not None:
            yield "due", constraint.text + _first_due(constraint.due, scenario)
    if diagnosis.time_constants:
        ends = dict.fromkeys(roughly(value, scenario.clock) for value in diagnosis.time_constants)
        yield "time constants", f"{' to '.join(ends)}, at the start"


def _actuators(space: "ModeSpace") -> Iterator[tuple[str, str]]:
    described = [f"{name} ({'/'.join(positions)})" for name, positions in space.actuators.items()]
    yield _count(len(described), "actuator"), _listed(described)
    banks = _listed(["+".join(bank.actuators) for bank in space.banks])
    how = "planned together" if space.listed else f"planned in {len(space.banks)} banks: {banks}"
    yield "combinations", f"{len(space):,}, {how}"


def _first_due(due: "DueTimes", scenario: "Scenario") -> str:
    """In plant time, to hold against what was meant."""
    times = due.between(0, scenario.simulation.duration)
    times = times if due.of_action else times[times > 0]
    if not len(times):
        return "; not within the run"
    return f"; {_count(len(times), 'time')} in the run, first at t = {scenario.clock.describe(times[0])}"


def _facts(signal: "FileSignal") -> dict[str, Any]:
    read = signal.read
    return {
        "signal": signal.name,
        "section": signal.section,
        "file": read.file,
        "source": read.source or None,
        "column": read.column,
        "unit": read.unit or None,
        "where": read.where,
        "time_column": read.time_column,
        "time_basis": read.time_basis,
        "time_marks": read.marks,
        "interpolate": signal.series.interpolate,
        "repeat": signal.series.repeat,
        "rows": len(read.times),
        "span": [read.times[0], read.times[-1]],
        "step": read.step,
        "range": [read.values.min(), read.values.max()],
    }


def _as_read(signal: "FileSignal", scenario: "Scenario") -> Iterator[tuple[str, str]]:
    """All that could have been misread, with the value at t = 0 to hold against the file."""
    import numpy as np

    from mpc_tv.scenario.signal_sources import describe_span

    read, series, clock = signal.read, signal.series, scenario.clock
    yield "file", read.file + f", read as {read.source}" * bool(read.source)
    yield "column", read.label
    yield "time", f"{read.time_column}; {read.time_basis}"
    span = "the whole year, which wraps" if read.repeat else describe_span(clock, *read.times[[0, -1]])
    if not read.repeat:
        span += f" in {clock.local_zone}" * bool(clock.start)
        span += f", repeated every {clock.describe(series.repeat)}" if series.repeat else ""
    yield "span", span
    if read.step is not None:
        longest = np.diff(read.times).max()
        uneven = f", at most {clock.describe(longest)}" * bool(longest > 1.1 * read.step)
        period = {
            "instant": "",
            "start": "each for the period after it; ",
            "end": "each for the period before it; ",
        }
        between = "straight lines between them" if series.interpolate == "linear" else "held as steps"
        yield "rows", f"every {clock.describe(read.step)}{uneven}; {period[read.marks]}{between}"
    now = series.at(np.zeros(1), np.full(1, 1e-9))[0]
    unit = f" {read.unit}" * bool(read.unit)
    yield "values", f"{read.values.min():g} to {read.values.max():g}{unit}; {now:g} at t = 0"


def _problem(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    settings, simulation, describe = scenario.controller, scenario.simulation, scenario.clock.describe
    intervals = settings.intervals
    lengths = " to ".join(dict.fromkeys(map(describe, (intervals.min(), intervals.max()))))
    until = f", never past t = {describe(settings.until)}" if settings.until else ""
    yield (
        "horizon",
        f"{describe(intervals.sum())} in {_count(_intervals(scenario), 'interval')} of {lengths}{until}",
    )
    method = (
        "discrete time"
        if scenario.plant.discrete
        else f"{settings.integrator}, {_count(settings.substeps, 'substep')}"
    )
    yield "each plan", f"about {_unknowns(scenario):,} unknowns; {method}; {settings.rounding} rounding"
    yield "run", f"{describe(simulation.duration)} in {_count(simulation.steps, 'step')}"
    if (connection := scenario.connection) is not None:
        own = "its own" if connection.points else "the default"
        yield "connects to", f"{connection.url}, with {own} {connection.points_key}"


def _sensor_faults(scenario: "Scenario") -> Iterator[tuple[str, str]]:
    """What the plant will do, as `control.fallback` has it."""
    plant, settings, describe = scenario.plant, scenario.controller, scenario.clock.describe
    if settings.safe_mode is None:
        lost = "runs on the model's prediction for good, as there is no controller.safe_mode"
    else:
        safe = plant.modes[settings.safe_mode]
        lost = f"runs on the model's prediction for {describe(settings.horizon)}, then goes to {safe}"
    several = scenario.estimator is not None and len(plant.measurements) > 1
    yield "lost sensor", "the other sensors stand in; with all lost, it " * several + lost
    sensors = plant.states if scenario.estimator is None else plant.measurements
    watched = [f"{name} after {describe(duration)}" for name, duration in settings.stuck_after.items()]
    others = [name for name in sensors if name not in settings.stuck_after]
    parts = [f"counts as lost: {_listed(watched)}"] * bool(watched)
    parts += [f"is not noticed without stuck_after: {_listed(others)}"] * bool(others)
    yield "frozen sensor", "; ".join(parts)


def _intervals(scenario: "Scenario") -> int:
    """Of a plan: those of the settings, and on a coarse grid some more around due times."""
    from mpc_tv.planning.grid import CoarseGrid

    return CoarseGrid(scenario, (scenario.controller.intervals / scenario.controller.step).round()).size


def _unknowns(scenario: "Scenario") -> int:
    """States, inputs and mode weights over the horizon, without the slacks of soft constraints."""
    from mpc_tv.model.memory import Memory

    settings = scenario.controller
    plant = Memory(scenario.plant, settings.step).plant
    points = 3 * settings.substeps if settings.integrator == "radau" else 1
    weights = len(plant.space.weight_names) - len(plant.space.banks)
    return _intervals(scenario) * (points * len(plant.states) + len(plant.inputs) + weights)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 8 else [*names[:6], "...", names[-1]])
