"""Dead times: d(t) = v(t − τ), where v is a value that the controller *sends* by its mode and inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.weights import PerMode, Weights

WHOLE = 1e-6  # of a step: a dead time this near to a whole number of steps is one


class Delay(NamedTuple):
    """One entry of `plant.delays`."""

    name: str
    source: str  # v, as it is written
    by: float  # τ
    sent: PerMode  # v for each mode, of inputs and parameters
    by_mode: bool
    initial: float | None  # v before the first decision; None: that of the initial mode, with inputs at rest

    def in_steps(self, step: float) -> tuple[int, float]:
        """n and c in τ = (n − 1) step + c, with 0 < c ≤ step."""
        count = max(math.ceil(self.by / step - WHOLE), 1)
        change = self.by - (count - 1) * step
        return count, step if change > (1 - WHOLE) * step else change


@dataclass(frozen=True, eq=False)
class UnderWay:
    """What was sent and when, and so what arrives when. The methods take times of arrival."""

    by: Floats  # for each delay
    times: Floats  # N, ascending: when something else was sent
    values: Floats  # (N + 1, delays); the first row holds before those times, and the last for good

    def at(self, times: Floats, *, from_left: bool = False) -> Floats:
        """A row for each time. What arrives at that very time has arrived, unless `from_left` is set."""
        slack = 1e-9 * self.by + 4e-12 * np.abs(times)[:, None]
        sent = times[:, None] - self.by + (-slack if from_left else slack)
        return self.values[self.times.searchsorted(sent), np.arange(len(self.by))]

    def means(self, borders: Floats) -> Floats:
        """A row for each span between two borders."""
        if borders[-1] <= borders[0]:
            return self.at(borders[:-1])
        edges = np.concatenate([[-np.inf], self.times, [np.inf]])[:, None] + self.by
        overlaps = np.diff(np.clip(edges, borders[:-1, None, None], borders[1:, None, None]), axis=1)
        return (overlaps * self.values).sum(axis=1) / np.diff(borders)[:, None]

    def arrivals(self, start: float, end: float) -> Floats:
        """The times between these two at which some delayed value jumps, in no order."""
        times = (self.times[:, None] + self.by)[self.values[1:] != self.values[:-1]]
        return times[(start < times) & (times < end)]

    def then(self, t: float, values: Floats) -> "UnderWay":
        """With these values sent from t on, and without those that are long past."""
        if np.array_equal(values, self.values[-1]):
            return self
        old = self.times.searchsorted(t - 2 * self.by.max())
        return UnderWay(self.by, np.append(self.times[old:], t), np.vstack([self.values[old:], values]))


class Delays(tuple[Delay, ...]):
    """A plant's dead times."""

    by: Floats
    _sent: ca.Function
    _rest: Floats
    _weights: Weights

    @classmethod
    def of(
        cls, entries: Sequence[Delay], modes: Weights, inputs: ca.SX, parameters: ca.SX, rest: Floats
    ) -> "Delays":
        delays = cls(entries)
        delays.by, delays._rest = np.array([entry.by for entry in entries]), rest
        delays._weights, weights = modes, modes.symbol
        column = ca.vertcat(ca.SX(0, 1), *(modes.blend(entry.sent, weights) for entry in entries))
        delays._sent = ca.Function("sent", [ca.vertcat(weights, inputs, parameters)], [ca.densify(column)])
        return delays

    @property
    def longest(self) -> float:
        return float(self.by.max(initial=0))

    def sent(self, ran: Ints | Floats, inputs: Floats, parameters: Floats) -> Floats:
        """(N, delays), for N modes or rows of weights, and as many rows of inputs."""
        if not self or not len(ran):
            return np.empty((len(ran), len(self)))
        weights = ran if ran.ndim == 2 else self._weights.space.one_hot(ran)
        return self._sent(np.hstack([weights, inputs, np.tile(parameters, (len(ran), 1))]).T).full().T

    def at_start(self, mode: int | None, parameters: Floats) -> UnderWay:
        """Before the first decision, in this initial mode. Without one, no mode has sent anything."""
        (values,) = self.sent(np.array([mode or 0]), self._rest[None], parameters)
        for index, entry in enumerate(self):
            if entry.initial is not None or (mode is None and entry.by_mode):
                values[index] = entry.initial or 0.0
        return UnderWay(self.by, np.empty(0), values[None])

    def steady(self, mode: int, inputs: Floats, parameters: Floats) -> UnderWay:
        """After one action that has held all along."""
        return UnderWay(self.by, np.empty(0), self.sent(np.array([mode]), inputs[None], parameters))

    def after(
        self, mode: int | None, times: Floats, ran: Ints | Floats, inputs: Floats, parameters: Floats
    ) -> UnderWay:
        """After the initial mode and the actions that began at these times."""
        rows = [self.at_start(mode, parameters).values, self.sent(ran, inputs, parameters)]
        return UnderWay(self.by, times, np.vstack(rows))
