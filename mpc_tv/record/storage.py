"""A run as files, and back.

Every stored key and column is spelt out here, so that renaming an attribute cannot change a file.
"""

import csv
import io
import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc_tv.errors import ArgumentError
from mpc_tv.formats import to_cell, to_csv, to_json
from mpc_tv.model.plant import Plant
from mpc_tv.scenario import Scenario, load

if TYPE_CHECKING:
    from mpc_tv.record.run import Run

FORMAT = 1
SCENARIO, TRAJECTORY, SUMMARY = "scenario.yaml", "trajectory.csv", "summary.json"
PLOT, REPORT = "plot.png", "report.html"
RESULTS = (TRAJECTORY, SUMMARY, PLOT, REPORT)
SEED = "simulation.seed"  # the column of a sweep that tells the repeats of a run apart


def column_names(plant: Plant) -> list[str]:
    """The fixed columns keep their names; a state called `mode` becomes `state_mode`."""
    last = [*(f"alpha_{mode}" for mode in plant.space.weight_names), "status", "step_seconds"]
    fixed = {"t", "mode", *last}
    taken, names = fixed | {*plant.states, *plant.inputs, *plant.signals}, []
    for kind, group in (("state", plant.states), ("input", plant.inputs), ("signal", plant.signals)):
        for name in group:
            if name in fixed:
                while name in taken:
                    name = f"{kind}_{name}"
                taken.add(name)
            names.append(name)
    return ["t", "mode", *plant.actuators, *names, *last]


def columns(run: "Run") -> dict[str, Any]:
    numbers = np.hstack([run.states[:-1], run.inputs, run.signals[:-1], run.alpha])
    values = [
        run.t[:-1],
        list(run.modes),
        *map(list, run.actuators.values()),
        *numbers.T,
        list(run.statuses),
        run.step_seconds,
    ]
    return dict(zip(column_names(run.scenario.plant), values, strict=True))


def summarize(run: "Run") -> dict[str, Any]:
    rules = list(run.scenario.rules)
    solved = {"relaxed_cost": run.relaxed_cost, "gap": run.gap, "deviation": run.deviation}
    return {
        "format": FORMAT,
        "kind": run.kind,
        "scenario": run.scenario.name,
        "stopped": run.stopped,
        "cost": run.cost,
        **({"switching_cost": run.switching_cost} if run.scenario.plant.switching else {}),
        "penalty": run.penalty,
        **(solved if run.kind == "solve" else {}),
        "switches": run.switches,
        "steps": run.steps,
        "final_time": float(run.t[-1]),
        "final_state": dict(zip(run.scenario.plant.states, run.states[-1].tolist(), strict=True)),
        "rules_kept": run.rules_kept,
        "breaches": [
            {"rule": rules[breach.rule].text, "t": float(breach.t), "message": breach.message}
            for breach in run.breaches
        ],
        "broken": list(run.broken),
        "violations": [
            {"constraint": v.text, "hard": v.hard, "worst": v.worst, "t": v.t, "steps": v.steps}
            for v in run.violations
            if v.steps
        ],
        "statuses": dict(Counter(run.statuses).most_common()),
        "step_seconds": _step_times(run),
    }


def _step_times(run: "Run") -> dict[str, float | None]:
    seconds = run.step_seconds[:1] if run.kind == "solve" else run.step_seconds
    values = np.percentile(seconds, [50, 99, 100]).tolist() if run.steps else [None] * 3
    return dict(zip(("median", "p99", "max"), values, strict=True))


def scenario_files(scenario: Scenario) -> dict[str, bytes]:
    """The resolved scenario and its data, by path within a folder."""
    with tempfile.TemporaryDirectory(prefix="mpc_tv-") as name:
        scenario.save(Path(name))
        paths = sorted(path for path in Path(name).rglob("*") if path.is_file())
        return {path.relative_to(name).as_posix(): path.read_bytes() for path in paths}


def record_files(run: "Run") -> dict[str, bytes]:
    """The summary comes last: a folder that has it is whole."""
    table = columns(run)
    return {
        TRAJECTORY: to_csv([list(table), *zip(*table.values(), strict=True)]),
        SUMMARY: f"{to_json(run.summary())}\n".encode(),
    }


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise ArgumentError(f"{folder} holds no saved run: there is no {path}") from None
    except OSError as error:
        raise ArgumentError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise ArgumentError(f"{path} is damaged: {error}") from None
    if not isinstance(summary, dict) or not {"format", "kind"} <= summary.keys():
        raise ArgumentError(f"{path} is not the summary of a run")
    if summary["format"] != FORMAT:
        raise ArgumentError(f"{path} has format {summary['format']}; this version reads format {FORMAT}")
    if summary["kind"] == "sweep":
        raise ArgumentError(f"{folder} holds a sweep; its runs are the folders in {folder / 'runs'}")
    return summary


def read_run(folder: Path, make: type["Run"]) -> "Run":
    summary = read_summary(folder)
    scenario = load(folder / SCENARIO)
    plant = scenario.plant
    modes, statuses, numbers = _read_trajectory(folder / TRAJECTORY, plant)
    sizes = [1, len(plant.states), len(plant.inputs), len(plant.signals), len(plant.space.weight_names)]
    t, states, inputs, _, alpha, seconds = np.split(numbers, np.cumsum(sizes), axis=1)
    try:
        if summary["steps"] != len(modes):
            raise ValueError(f"it has {summary['steps']} steps, but {TRAJECTORY} has {len(modes)}")
        final_state = np.array([summary["final_state"][name] for name in plant.states], dtype=float)
        cost, penalty = np.array([summary["cost"], summary["penalty"]], dtype=float).tolist()
        return make(
            scenario=scenario,
            kind=summary["kind"],
            t=np.append(t, float(summary["final_time"])),
            states=np.vstack([states, final_state]),
            mode_indices=np.array(modes, dtype=np.int64),
            inputs=inputs,
            alpha=alpha,
            statuses=tuple(statuses),
            step_seconds=seconds.ravel(),
            cost=cost,
            penalty=penalty,
            stopped=summary["stopped"],
            relaxed_cost=_float_or_none(summary.get("relaxed_cost")),
            deviation=_float_or_none(summary.get("deviation")),
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ArgumentError(f"{folder / SUMMARY} does not fit the other files: {cause}") from None


def _float_or_none(value: Any) -> float | None:
    return None if value is None else float(value)


def _read_trajectory(path: Path, plant: Plant) -> tuple[list[int], list[str], Any]:
    try:
        header, *rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise ArgumentError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error):
        raise ArgumentError(f"{path} is not a table as mpc-tv writes it") from None
    if header != [to_cell(name) for name in column_names(plant)]:
        raise ArgumentError(f"{path}:1: the columns are not those of the plant in {SCENARIO}")
    shielded = {} if plant.actuators else {to_cell(name): name for name in plant.modes}
    first_number, modes = 2 + len(plant.actuators), []
    numbers = np.empty((len(rows), len(header) - first_number))
    for k, row in enumerate(rows):
        try:
            name = (
                ""
                if len(row) != len(header)
                else row[1].removeprefix("'")
                if plant.actuators
                else shielded.get(row[1], "")
            )
            if name not in plant.modes:
                raise ValueError(f"expected {len(header)} cells, the second of them a mode")
            modes.append(plant.modes.index(name))
            numbers[k] = [float(row[0]), *(float(cell or "nan") for cell in (*row[first_number:-2], row[-1]))]
            if k and not numbers[k, 0] > numbers[k - 1, 0]:
                raise ValueError("t does not increase")
        except ValueError as error:
            raise ArgumentError(f"{path}:{k + 2}: {error}") from None
    return modes, [row[-2] for row in rows], numbers
