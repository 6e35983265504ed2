"""Tells a frozen sensor from a plant at rest: its reading stays although the model says it must move."""

import math
from typing import Any, NamedTuple

# The prediction must move by two of the sensor's finest steps, within these parts of the reading's size.
LEAST_MOVE, MOST_MOVE = 0.001, 0.05


class Watch(NamedTuple):
    """What is remembered of a sensor that has `stuck_after`."""

    value: float  # its last reading
    since: float  # when it first read that
    resolution: float = math.inf  # the smallest change that it has ever shown
    moved: float = 0.0  # how far from the value the prediction has been since, at most
    stuck: bool = False  # it stays so until the reading changes

    def changed(self, value: float, t: float) -> "Watch":
        return Watch(value, t, min(self.resolution, abs(value - self.value)))

    def repeated(self, distance: float, t: float, stuck_after: float, size: float) -> "Watch":
        """After the same reading again, at this distance from a prediction that was made without it."""
        moved = distance if distance > self.moved else self.moved
        steps = 0.0 if math.isinf(self.resolution) else 2 * self.resolution
        noticeable = min(max(steps, LEAST_MOVE * size), MOST_MOVE * size)
        overdue = t - self.since >= stuck_after * (1 - 1e-6)
        return self._replace(moved=moved, stuck=overdue and moved > noticeable)

    def to_dict(self) -> dict[str, Any]:
        return {
            "value": self.value,
            "since": self.since,
            "resolution": self.resolution if math.isfinite(self.resolution) else None,
            "moved": self.moved,
            "stuck": self.stuck,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Watch":
        resolution = math.inf if data["resolution"] is None else float(data["resolution"])
        return cls(
            float(data["value"]), float(data["since"]), resolution, float(data["moved"]), data["stuck"]
        )
