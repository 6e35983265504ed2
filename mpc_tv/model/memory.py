"""What a plan must remember of earlier intervals, as further states.

A *register* is constant within an interval, and takes a new value at its end:

- for each group of modes that a switching cost leads away from: 1 if the last mode was in it;
- for a dead time τ = (n − 1) h + c, with steps of h and 0 < c ≤ h: the n values under way, the oldest first.
  That one arrives until c into the interval, and then the one that takes its place.
"""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.delays import WHOLE, Delay, UnderWay
from mpc_tv.model.plant import Plant


class _Queue(NamedTuple):
    """One dead time's registers."""

    first: int  # the place of the oldest among all registers
    length: int  # n
    change: float  # c


def arrival_borders(plant: Plant, step: float) -> Floats:
    """The fractions of a step, from 0 to 1, between which all delayed values are constant.

    A discrete plant's step cannot be cut, so it gets their means.
    """
    changes = [] if plant.discrete else [delay.in_steps(step)[1] / step for delay in plant.delays]
    return np.unique(np.round([0.0, *changes, 1.0], 9))


class Memory:
    """A plant's registers. `plant` is that plant with them after its own states."""

    def __init__(self, plant: Plant, step: float) -> None:
        self.own, self._step, self._discrete = len(plant.states), step, plant.discrete
        self._delays = plant.delays
        self._groups = list(dict.fromkeys(cost.old for cost in plant.switching))
        self._old = [self.own + self._groups.index(cost.old) for cost in plant.switching]
        self._queues, self.size = [], len(self._groups)
        for delay in plant.delays:
            self._queues.append(_Queue(self.size, *delay.in_steps(step)))
            self.size += self._queues[-1].length
        self._registers = ca.SX.sym("register", self.size)
        # For each mode: the registers at the interval's end.
        parts = [*(group.per_mode for group in self._groups), *(delay.sent for delay in plant.delays)]
        self.following = plant.weights.each(self._following, plant.running, *parts)
        self.plant = self._extended(plant) if self.size else plant

    def fill(self, ran: Ints | Floats, under_way: UnderWay, t: float) -> Floats:
        """The registers at t. `ran` has one entry: the last mode, or a row of weights.

        After a call out of step, each register of a dead time holds the mean of what arrives in its turn.
        """
        parts = [group.share(ran) for group in self._groups]
        for index, (_, count, change) in enumerate(self._queues):
            borders = t + np.append(0, change + self._step * np.arange(count))
            parts.append(under_way.means(borders)[:, index])
        return np.concatenate([(), *parts])

    def left(self, x: ca.SX) -> list[ca.SX]:
        """For each switching cost: whether the last mode was one that it leads away from."""
        return [x[place] for place in self._old]

    def delayed_over(self, mode: int | None, start: ca.SX, end: ca.SX) -> ca.SX:
        """The delayed values' means between two times after the interval's start, in the plant's symbols.

        Without a mode they are in the weights, as from `Weights.expression`.
        """
        following = self.plant.weights.expression(self.following) if mode is None else self.following[mode]
        rows = []
        for first, _, change in self._queues:
            old, new = self._registers[first], following[first]
            share = ca.fmin(ca.fmax((change - start) / ca.fmax(end - start, 1e-30), 0), 1)
            rows.append(old if change == self._step else share * old + (1 - share) * new)
        return ca.vertcat(ca.SX(0, 1), *rows)

    def delayed_at(self, start: ca.SX, end: ca.SX, elapsed: ca.SX | float) -> ca.SX:
        """The delayed values at a time in the interval, from the states at both its ends.

        As with signals, a continuous plant's interval ends just before a jump, and a discrete one's after it.
        """
        rows = []
        for first, _, change in self._queues:
            old, new = start[self.own + first], end[self.own + first]
            lasts = change == self._step and not self._discrete
            rows.append(old if lasts else ca.if_else(elapsed >= change * (1 - WHOLE), new, old))
        return ca.vertcat(ca.SX(0, 1), *rows)

    def _following(self, _: ca.SX, *values: ca.SX) -> ca.SX:
        """From whether the mode is in each group, and then what it sends into each dead time."""
        rows = list(values[: len(self._groups)])
        for sent, (first, count, _) in zip(values[len(self._groups) :], self._queues, strict=True):
            rows += [self._registers[first + 1 : first + count, :], sent]
        return ca.vertcat(ca.SX(0, 1), *rows)

    def _extended(self, plant: Plant) -> Plant:
        """A continuous plant's dynamics get the registers' mean rates, which show what the inputs act on."""

        def extended(rates: ca.SX, row: ca.SX) -> ca.SX:
            return ca.vertcat(rates, row if plant.discrete else (row - self._registers) / self._step)

        under_way = plant.delays.at_start(plant.initial_mode, plant.parameter_values)
        first = np.array([-1 if plant.initial_mode is None else plant.initial_mode])
        sizes = [_largest(plant, delay) for delay in plant.delays]
        nominal = np.repeat([1.0, *sizes], [len(self._groups), *(queue.length for queue in self._queues)])
        return replace(
            plant,
            states=(*plant.states, *(f"register {place}" for place in range(self.size))),
            initial_state=np.append(plant.initial_state, self.fill(first, under_way, 0.0)),
            state_min=np.append(plant.state_min, np.full(self.size, -np.inf)),
            state_max=np.append(plant.state_max, np.full(self.size, np.inf)),
            state_nominal=np.append(plant.state_nominal, nominal),
            symbols=plant.symbols._replace(x=ca.vertcat(plant.symbols.x, self._registers)),
            dynamics=plant.weights.each(extended, plant.dynamics, self.following),
        )


def _largest(plant: Plant, delay: Delay) -> float:
    """The size of what is sent, over the modes and the inputs' bounds."""
    sent = ca.vcat([delay.sent[mode] for mode in plant.space.sample])
    function = ca.Function("sent", [plant.symbols.u, plant.symbols.p], [sent])
    bounds = (np.where(np.isfinite(bound), bound, 1.0) for bound in (plant.input_min, plant.input_max))
    values = np.abs([function(inputs, plant.parameter_values).full() for inputs in bounds])
    return float(values[np.isfinite(values)].max(initial=0)) or 1.0
