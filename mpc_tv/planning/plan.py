"""What goes into the planner and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.signals import Series
from mpc_tv.modes import ModeSpace
from mpc_tv.rules import History

if TYPE_CHECKING:
    import pandas as pd

Reason = Literal["infeasible", "solver_failed", "out_of_domain", "timeout"]


class PlanningFailure(Exception):
    """No plan for this request. The controller turns it into a status."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, eq=False)
class Plan:
    """Modes and inputs over N intervals, with what the model predicts for them."""

    t: Floats  # N + 1
    mode_indices: Ints  # N
    tail: Ints = field(repr=False)  # modes assumed after the horizon
    inputs: Floats  # (N, inputs)
    states: Floats  # (N + 1, states)
    cost: float
    penalty: float  # of the soft constraints, apart from cost
    switches: int
    broken: tuple[str, ...]  # hard constraints that the prediction breaks
    gave_way: tuple[int, ...]  # rules that no mode could keep in the first interval

    # The relaxed solution, which is also the next step's warm start.
    alpha: Floats  # (N, modes); with several banks, a column for each of their local modes
    relaxed_inputs: Floats = field(repr=False)
    relaxed_states: Floats = field(repr=False)
    relaxed_cost: float | None  # with penalties; None where the solver did not finish, or was not asked
    deviation: float

    mode_names: Sequence[str] = field(repr=False)
    state_names: tuple[str, ...] = field(repr=False)
    input_names: tuple[str, ...] = field(repr=False)

    inputs_by_mode: Floats | None = field(default=None, repr=False)  # (N, modes, inputs), relaxed
    infeasible: bool = False  # neither this plan nor the relaxed one keeps the hard limits
    solver_message: str = ""  # why the solver failed or ran out of time
    cut_short: bool = field(default=False, repr=False)  # it only ran out of time, and the next step goes on
    warm_start: Floats | None = field(default=None, repr=False)  # the solver's multipliers, by interval
    registers: Floats | None = field(default=None, repr=False)  # (N + 1, registers), relaxed: see `Memory`
    space: ModeSpace | None = field(default=None, repr=False)  # of a plant with actuators

    @property
    def modes(self) -> tuple[str, ...]:
        """The name of each interval's mode."""
        return tuple(self.mode_names[index] for index in self.mode_indices)

    @property
    def actuators(self) -> dict[str, tuple[str, ...]]:
        """Each actuator's position in each interval; empty for a plant with plain modes."""
        return {} if self.space is None else self.space.by_actuator(self.mode_indices)

    @property
    def weight_names(self) -> Sequence[str]:
        """What the columns of `alpha` stand for."""
        return self.mode_names if self.space is None else self.space.weight_names

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval, with the states at its start."""
        import pandas as pd

        names = [*self.state_names, *self.input_names, *(f"alpha_{mode}" for mode in self.weight_names)]
        frame = pd.DataFrame(np.hstack([self.states[:-1], self.inputs, self.alpha]), columns=names)
        for name, positions in reversed(self.actuators.items()):
            frame.insert(0, name, positions, allow_duplicates=True)
        frame.insert(0, "mode", self.modes, allow_duplicates=True)
        frame.insert(0, "t", self.t[:-1], allow_duplicates=True)
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON holds it. These keys are a stored format: add to them, but never rename one."""
        later = {
            "inputs_by_mode": None if self.inputs_by_mode is None else self.inputs_by_mode.tolist(),
            "infeasible": self.infeasible,
            "solver_message": self.solver_message,
            "cut_short": self.cut_short,
            "warm_start": None if self.warm_start is None else self.warm_start.tolist(),
            "registers": None if self.registers is None else self.registers.tolist(),
            "space": None if self.space is None else self.space.to_dict(),
        }
        return {
            "t": self.t.tolist(),
            "mode_indices": self.mode_indices.tolist(),
            "tail": self.tail.tolist(),
            "inputs": self.inputs.tolist(),
            "states": self.states.tolist(),
            "cost": self.cost,
            "penalty": self.penalty,
            "switches": self.switches,
            "broken": self.broken,
            "gave_way": self.gave_way,
            "alpha": self.alpha.tolist(),
            "relaxed_inputs": self.relaxed_inputs.tolist(),
            "relaxed_states": self.relaxed_states.tolist(),
            "relaxed_cost": self.relaxed_cost,
            "deviation": self.deviation,
            "mode_names": self.weight_names,
            "state_names": self.state_names,
            "input_names": self.input_names,
            **{key: value for key, value in later.items() if value},
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Plan":
        """The inverse of `to_dict`; raises KeyError, TypeError or ValueError for anything else."""
        n = len(data["mode_indices"])

        def table(key: str, rows: int, columns: str) -> Floats:
            return np.array(data[key], dtype=float).reshape(rows, len(data[columns]))

        by_mode, shape = data.get("inputs_by_mode"), (n, -1, len(data["input_names"]))
        space = ModeSpace.from_dict(data["space"]) if "space" in data else None
        warm_start, registers = data.get("warm_start"), data.get("registers")
        return cls(
            t=np.array(data["t"], dtype=float).reshape(n + 1),
            mode_indices=np.array(data["mode_indices"], dtype=np.int64),
            tail=np.array(data.get("tail", []), dtype=np.int64),
            inputs=table("inputs", n, "input_names"),
            states=table("states", n + 1, "state_names"),
            cost=data["cost"],
            penalty=data["penalty"],
            switches=data["switches"],
            broken=tuple(data["broken"]),
            gave_way=tuple(data["gave_way"]),
            alpha=table("alpha", n, "mode_names"),
            relaxed_inputs=table("relaxed_inputs", n, "input_names"),
            relaxed_states=table("relaxed_states", n + 1, "state_names"),
            relaxed_cost=data["relaxed_cost"],
            deviation=data["deviation"],
            mode_names=tuple(data["mode_names"]) if space is None else space.names,
            state_names=tuple(data["state_names"]),
            input_names=tuple(data["input_names"]),
            inputs_by_mode=None if by_mode is None else np.array(by_mode, dtype=float).reshape(shape),
            infeasible=bool(data.get("infeasible", False)),
            solver_message=str(data.get("solver_message", "")),
            cut_short=bool(data.get("cut_short", False)),
            warm_start=None if warm_start is None else np.array(warm_start, dtype=float).reshape(n, -1),
            registers=None if registers is None else np.array(registers, dtype=float).reshape(n + 1, -1),
            space=space,
        )


@dataclass(frozen=True, eq=False)
class Request:
    """All that a plan depends on, beside the scenario."""

    t: float
    state: Floats
    history: History
    parameters: Floats
    # Only what replaces the scenario's own signals, so that its tables need not travel to a worker process.
    forecasts: Mapping[str, Series | float] = field(default_factory=dict)
    previous: Plan | None = None
    inputs: Floats | None = None  # those applied last, for the change penalties
    deadline: float | None = None  # on time.monotonic(); the search stops there with its best so far
    under_way: UnderWay | None = None  # in the plant's dead times; None before the first decision
    blend: Floats | None = None  # the weights applied last, if no single mode was
