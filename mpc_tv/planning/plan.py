"""What goes into the planner and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.signals import Series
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
    alpha: Floats  # (N, modes)
    relaxed_inputs: Floats = field(repr=False)
    relaxed_states: Floats = field(repr=False)
    relaxed_cost: float | None  # with penalties; None for a plan made without the solver
    deviation: float

    mode_names: tuple[str, ...] = field(repr=False)
    state_names: tuple[str, ...] = field(repr=False)
    input_names: tuple[str, ...] = field(repr=False)

    @property
    def modes(self) -> tuple[str, ...]:
        """The name of each interval's mode."""
        return tuple(self.mode_names[index] for index in self.mode_indices)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each interval, with the states at its start."""
        import pandas as pd

        names = [*self.state_names, *self.input_names, *(f"alpha_{mode}" for mode in self.mode_names)]
        frame = pd.DataFrame(np.hstack([self.states[:-1], self.inputs, self.alpha]), columns=names)
        frame.insert(0, "mode", self.modes, allow_duplicates=True)
        frame.insert(0, "t", self.t[:-1], allow_duplicates=True)
        return frame

    def to_dict(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in values.items()
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Plan":
        """The inverse of `to_dict`; raises KeyError, TypeError or ValueError for anything else."""
        values = dict(data)
        for key in ("broken", "gave_way", "mode_names", "state_names", "input_names"):
            values[key] = tuple(data[key])
        n = len(data["mode_indices"])
        states, inputs = (n + 1, len(data["state_names"])), (n, len(data["input_names"]))
        shapes = {
            "t": (n + 1,),
            "alpha": (n, len(data["mode_names"])),
            "states": states,
            "relaxed_states": states,
            "inputs": inputs,
            "relaxed_inputs": inputs,
        }
        for key, shape in shapes.items():
            values[key] = np.array(data[key], dtype=float).reshape(shape)
        values["mode_indices"] = np.array(data["mode_indices"], dtype=np.int64)
        values["tail"] = np.array(data.get("tail", []), dtype=np.int64)
        return cls(**values)


@dataclass(frozen=True, eq=False)
class Request:
    t: float
    state: Floats
    history: History
    parameters: Floats
    # Only what replaces the scenario's own signals, so that its tables need not travel to a worker process.
    forecasts: Mapping[str, Series | float] = field(default_factory=dict)
    previous: Plan | None = None
    inputs: Floats | None = None  # those applied last, for the change penalties
    deadline: float | None = None  # on time.monotonic(); the search stops there with its best so far
