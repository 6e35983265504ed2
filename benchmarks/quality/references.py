"""The references that are computed here, kept in references.json with the schedules that reach them."""

import json
from pathlib import Path
from typing import Any

from benchmarks.peers.loop import replay
from benchmarks.peers.release import COMMIT, run_release
from benchmarks.quality.catalogue import Reference, Trial

FILE = Path(__file__).with_name("references.json")


def stored() -> dict[str, dict[str, Any]]:
    return json.loads(FILE.read_text(encoding="utf-8"))


def reference(trial: Trial) -> Reference | None:
    """None for a new case, until it is recomputed."""
    if isinstance(trial.source, Reference):
        return trial.source
    entry = stored().get(trial.plant)
    return entry and Reference(entry["total"], entry["how"], entry["optimal"])


def recompute(trial: Trial) -> Reference | None:
    """Finds and stores a reference. None for a given figure, which no code here finds."""
    if isinstance(trial.source, Reference):
        return None
    entries = stored() | {trial.plant: _entry(trial)}
    lines = (
        f"{json.dumps(plant)}: {json.dumps(entries[plant], ensure_ascii=False)}" for plant in sorted(entries)
    )
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    return reference(trial)


def _entry(trial: Trial) -> dict[str, Any]:
    if trial.source is None:
        total = run_release(trial.plant, trial.budget, trial.overrides)[0].cost
        return {"total": total, "how": f"mpc_tv at {COMMIT}", "optimal": False}
    scenario = trial.load()
    if (schedule := trial.source.find(scenario)) is None:
        raise RuntimeError(f"{trial.plant}: {trial.source.how} found no schedule")
    # The figure is the simulated plant's, like that of the run which it judges.
    modes, inputs = schedule.modes.tolist(), schedule.inputs.round(8).tolist()
    outcome = replay(scenario, modes, inputs)
    if outcome.broken:
        raise RuntimeError(f"{trial.plant}: on the simulated plant, the schedule breaks {outcome.broken}")
    entry = {"total": outcome.cost, "how": trial.source.how, "optimal": schedule.optimal, "modes": modes}
    return entry | ({"inputs": inputs} if scenario.plant.inputs else {})
