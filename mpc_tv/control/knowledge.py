"""What the controller remembers of the plant's state and of its sensors. Times are on the history's clock."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.stuck import Watch


class Estimate(NamedTuple):
    """Where the next state is found from: the last one or, with an estimator, that one's memory."""

    t: float | None = None
    state: Floats | None = None
    memory: dict[str, Any] | None = None  # from `StateEstimator.to_dict`

    def shifted(self, delta: float) -> "Estimate":
        return self if self.t is None else self._replace(t=self.t + delta)

    def to_dict(self, states: Sequence[str]) -> dict[str, Any]:
        state = None if self.state is None else dict(zip(states, self.state.tolist(), strict=True))
        return {"t": self.t, "state": state}

    @classmethod
    def from_dict(cls, data: dict[str, Any], states: Sequence[str], memory: Any) -> "Estimate":
        if data["state"] is None:
            return cls(memory=memory)
        return cls(float(data["t"]), np.array([data["state"][name] for name in states], dtype=float), memory)


class Knowledge(NamedTuple):
    """The estimate, and how far each sensor stands behind it.

    The *shadow* is a second estimate, which ignores readings that only repeat. It exists while a sensor with
    `stuck_after` repeats itself, shows whether that reading should have moved, and takes over if so. For a
    heated room whose sensor has read 19 for two hours, the estimate says 19 and the shadow 22.
    """

    estimate: Estimate
    read_at: Mapping[str, float]  # when each sensor last gave a usable reading; one that never did is absent
    watches: Mapping[str, Watch]
    shadow: Estimate | None = None

    def last_read(self, sensor: str) -> float:
        return self.read_at.get(sensor, -math.inf)

    def shifted(self, delta: float) -> "Knowledge":
        return Knowledge(
            self.estimate.shifted(delta),
            {name: t + delta for name, t in self.read_at.items()},
            {name: watch._replace(since=watch.since + delta) for name, watch in self.watches.items()},
            self.shadow and self.shadow.shifted(delta),
        )

    def to_dict(self, states: Sequence[str]) -> dict[str, Any]:
        """Without the estimate's memory, which has a key of its own in a checkpoint."""
        return {
            "estimate": self.estimate.to_dict(states),
            "read_at": dict(self.read_at),
            "watches": {name: watch.to_dict() for name, watch in self.watches.items()},
            "shadow": self.shadow and {**self.shadow.to_dict(states), "estimator": self.shadow.memory},
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any], states: Sequence[str], memory: Any) -> "Knowledge":
        shadow = data["shadow"]
        return cls(
            Estimate.from_dict(data["estimate"], states, memory),
            {name: float(t) for name, t in data["read_at"].items()},
            {name: Watch.from_dict(watch) for name, watch in data["watches"].items()},
            shadow and Estimate.from_dict(shadow, states, shadow["estimator"]),
        )
