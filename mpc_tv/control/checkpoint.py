"""A controller's state as a JSON file. All is stored by name, so that it outlives a retuned scenario.

The keys are on users' disks. Each is written out, here or in a `to_dict`, so that no rename can touch it.
"""

import hashlib
import json
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from mpc_tv.control.clock_faults import TimedHistory
from mpc_tv.control.decision import Decision, Status
from mpc_tv.control.forecasts import Forecast
from mpc_tv.control.knowledge import Knowledge
from mpc_tv.control.sent import SentLog
from mpc_tv.control.state import ControllerState
from mpc_tv.errors import CheckpointError
from mpc_tv.files import write_atomically
from mpc_tv.modes import Excluded
from mpc_tv.planning import Plan
from mpc_tv.scenario import Scenario

FORMAT = 1
KIND = "mpc_tv checkpoint"


def write(path: Path, state: ControllerState, scenario: Scenario, extra: Any) -> None:
    try:
        content = {"plant": _identity(scenario), **_to_dict(state, scenario), "extra": extra}
        content = json.loads(json.dumps(content, default=_plain))  # as it will be read: every key a text
        document = {"kind": KIND, "format": FORMAT, "sha256": _checksum(content), "content": content}
        write_atomically(path, json.dumps(document, separators=(",", ":")).encode() + b"\n")
    except OSError as error:
        raise CheckpointError(f"{path}: cannot write the checkpoint: {error.strerror}") from error
    except (TypeError, ValueError) as error:
        raise CheckpointError(f"{path}: cannot write the checkpoint: {error}") from error


def read(path: Path, scenario: Scenario) -> tuple[ControllerState, Any]:
    try:
        content = _open(path)
        for key, ours in _identity(scenario).items():
            if (theirs := content["plant"][key]) != ours:
                raise CheckpointError(
                    f"{path}: the checkpoint is another plant's: it has {key} {theirs!r}, not {ours!r}"
                )
        return _from_dict(content, scenario), content["extra"]
    except OSError as error:
        raise CheckpointError(f"{path}: cannot read the checkpoint: {error.strerror}") from error
    except Excluded as error:
        raise CheckpointError(
            f"{path}: {error} now, but has run before; the history cannot be read without it"
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise CheckpointError(f"{path}: the checkpoint is damaged: {error}") from error


def _open(path: Path) -> dict[str, Any]:
    document = json.loads(path.read_bytes())
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise CheckpointError(f"{path}: this is not a checkpoint")
    if document["format"] > FORMAT:
        raise CheckpointError(
            f"{path}: the checkpoint has format {document['format']} and this version reads up to {FORMAT}: "
            "upgrade mpc_tv"
        )
    if document["format"] != FORMAT or document["sha256"] != _checksum(document["content"]):
        raise ValueError("its checksum does not match")
    return document["content"]


def _plain(value: object) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"JSON cannot hold a {type(value).__name__}")
    return value.tolist()


def _checksum(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _identity(scenario: Scenario) -> dict[str, Any]:
    """What gives the history its meaning. Twin machines differ only in their names."""
    start, plant = scenario.clock.start, scenario.plant
    positions = [f"{actuator}.{position}" for actuator, own in plant.actuators.items() for position in own]
    return {
        "name": scenario.name,
        "states": sorted(scenario.plant.states),
        "modes": sorted(positions or plant.modes),
        "time_unit": scenario.clock.unit,
        "start": start and start.astimezone(UTC).isoformat(),
    }


def _to_dict(state: ControllerState, scenario: Scenario) -> dict[str, Any]:
    decision = state.decision
    both = (state.plan, decision.plan if decision else None)  # mostly the same
    plans = [plan for plan in dict.fromkeys(both) if plan is not None]
    return {
        "timeline": state.past.to_dict(scenario.plant.modes),
        "parameters": dict(state.parameters),
        "forecasts": {name: forecast.to_dict() for name, forecast in state.forecasts.items()},
        "estimator": state.knowledge.estimate.memory,
        "knowledge": state.knowledge.to_dict(scenario.plant.states),
        "plans": [plan.to_dict() for plan in plans],
        "plan": state.plan and plans.index(state.plan),
        "failures": state.failures,
        "decision": decision and _decision_to_dict(decision, plans),
        **({"sent": state.sent.to_list(scenario.plant)} if scenario.plant.delays else {}),
    }


def _from_dict(content: dict[str, Any], scenario: Scenario) -> ControllerState:
    plant = scenario.plant
    # A plan whose columns are in another order is dropped; the next step makes a new one.
    plans = {
        index: plan
        for index, plan in enumerate(map(Plan.from_dict, content["plans"]))
        if (plan.mode_names, plan.state_names, plan.input_names) == (plant.modes, plant.states, plant.inputs)
    }
    decision = content["decision"] and _decision_from_dict(content["decision"], plans, scenario)
    past, plan = TimedHistory.from_dict(content["timeline"], plant.space), plans.get(content["plan"])
    knowledge = content.get("knowledge") or _implied_knowledge(decision, plan, scenario)
    # Where the dead times were added since, the last inputs are the only ones known.
    last = [] if decision is None or past.t is None else [{"t": past.t, "inputs": decision.inputs}]
    sent = content.get("sent", last) if plant.delays else []
    return ControllerState(
        past=past,
        parameters={k: float(v) for k, v in content["parameters"].items() if k in plant.parameters},
        forecasts={k: Forecast.from_dict(v) for k, v in content["forecasts"].items() if k in plant.signals},
        knowledge=Knowledge.from_dict(knowledge, plant.states, content["estimator"]),
        plan=plan,
        failures=int(content["failures"]),
        inputs=None if decision is None else np.array(list(decision.inputs.values()), dtype=float),
        decision=decision,
        sent=SentLog.from_list(sent, plant, scenario.controller.safe_inputs),
    )


def _implied_knowledge(decision: Decision | None, plan: Plan | None, scenario: Scenario) -> dict[str, Any]:
    """Version 0.1.0 did not store it. That version planned only from readings, so a plan starts at one."""
    plant, t, state = scenario.plant, None, None
    if decision is not None and decision.state is not None and scenario.estimator is None:
        t, state = decision.t, decision.state
    elif plan is not None:
        t, state = float(plan.t[0]), dict(zip(plant.states, plan.states[0].tolist(), strict=True))
    read_at = {} if t is None else dict.fromkeys((*plant.states, *plant.measurements), t)
    return {"estimate": {"t": t, "state": state}, "read_at": read_at, "watches": {}, "shadow": None}


def _decision_to_dict(decision: Decision, plans: list[Plan]) -> dict[str, Any]:
    return {
        "mode": decision.mode,
        "inputs": decision.inputs,
        "status": decision.status,
        "t": decision.t,
        "message": decision.message,
        "gave_way": decision.gave_way,
        "state": decision.state,
        "plan": decision.plan and plans.index(decision.plan),
        "seconds": decision.seconds,
    }


def _decision_from_dict(data: dict[str, Any], plans: dict[int, Plan], scenario: Scenario) -> Decision:
    defaults = zip(scenario.plant.inputs, scenario.controller.safe_inputs.tolist(), strict=True)
    mode = scenario.plant.space.find(data["mode"])
    return Decision(
        mode=scenario.plant.modes[mode],
        inputs={name: data["inputs"].get(name, default) for name, default in defaults},
        status=Status(data["status"]),
        t=data["t"],
        message=data["message"],
        gave_way=tuple(data["gave_way"]),
        state=data["state"],
        plan=plans.get(data["plan"]),
        seconds=data["seconds"],
        actuators=scenario.plant.space.positions(mode),
    )
