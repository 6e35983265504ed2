"""What the controller has sent lately, from which follows what is under way in a plant with dead times."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.plant import Plant
from mpc_tv.rules import History


class Sending(NamedTuple):
    """One decision. Its mode is in the history."""

    t: float
    inputs: Floats
    # A mode that was reported for all the time until the next call. For the sake of the rules, the history
    # may have it begin only at that call.
    reported: int | None = None


class SentLog(NamedTuple):
    """The last decisions, on the history's clock. It stays empty for a plant without dead times."""

    entries: tuple[Sending, ...] = ()

    def then(self, t: float, inputs: Floats, span: float) -> "SentLog":
        """With a new decision, and those that held within this span before it."""
        times = [entry.t for entry in self.entries]
        first, end = max(bisect_right(times, t - span) - 1, 0), bisect_left(times, t)
        return SentLog((*self.entries[first:end], Sending(t, inputs)))

    def corrected(self, mode: int) -> "SentLog":
        return SentLog((*self.entries[:-1], *(last._replace(reported=mode) for last in self.entries[-1:])))

    def shifted(self, delta: float) -> "SentLog":
        return SentLog(tuple(entry._replace(t=entry.t + delta) for entry in self.entries))

    def under_way(self, plant: Plant, history: History, parameters: Floats) -> UnderWay:
        if not self.entries:
            return plant.delays.at_start(history.mode, parameters)
        decided = np.array([entry.t for entry in self.entries])
        times = np.union1d(decided, history.times)
        entry = np.maximum(decided.searchsorted(times, "right") - 1, 0)
        ran = np.array([history.before or 0, *history.modes])[np.searchsorted(history.times, times, "right")]
        reported = np.array([-1 if each.reported is None else each.reported for each in self.entries])[entry]
        ran = np.where((reported < 0) | (times < decided[0]), ran, reported)
        inputs = np.array([each.inputs for each in self.entries])[entry]
        return plant.delays.after(history.before, times, ran, inputs, parameters)

    def to_list(self, plant: Plant) -> list[dict[str, Any]]:
        return [
            {
                "t": t,
                "inputs": dict(zip(plant.inputs, inputs.tolist(), strict=True)),
                "reported": None if reported is None else plant.modes[reported],
            }
            for t, inputs, reported in self.entries
        ]

    @classmethod
    def from_list(cls, data: Sequence[dict[str, Any]], plant: Plant, defaults: Floats) -> "SentLog":
        def read(entry: dict[str, Any]) -> Sending:
            inputs = [entry["inputs"].get(*pair) for pair in zip(plant.inputs, defaults, strict=True)]
            reported = None if entry.get("reported") is None else plant.space.find(entry["reported"])
            return Sending(float(entry["t"]), np.array(inputs, dtype=float), reported)

        return cls(tuple(map(read, data)))
