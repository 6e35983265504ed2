"""The *cases* in which planning writes a plant's expressions.

A plant of one bank has a case for each mode. One of several banks has too many modes for that, and so a
single case, whose expressions are convexified in the banks' weights (`model/weights.py`). The relaxed problem
puts its α in their place, and a rollout the zeros and ones of its mode.
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Ints
from mpc_tv.model.plant import Plant
from mpc_tv.model.weights import PerMode


class Cases:
    """`smooth` is as for `blend`: the solver needs derivatives, and a rollout must hide what does not run."""

    def __init__(self, plant: Plant, *, smooth: bool = True) -> None:
        self._weights, self._smooth, self.listed = plant.weights, smooth, plant.space.listed
        self.all = range(len(plant.modes) if self.listed else 1)

    def __len__(self) -> int:
        return len(self.all)

    def __call__(self, per_mode: PerMode) -> PerMode:
        """The expression of each case."""
        if self.listed:
            return per_mode
        return (self._weights.convexify(self._weights.expression(per_mode), smooth=self._smooth),)

    def of(self, modes: Ints) -> Ints:
        return modes if self.listed else np.zeros_like(modes)

    def in_mode(self, expression: ca.SX, mode: ca.SX) -> ca.SX:
        """With the weights of the mode whose number this is. They are the digits of that number."""
        if self.listed:
            return expression
        weights: list[ca.SX] = []
        rest = mode
        for bank in reversed(self._weights.space.banks):
            higher = ca.floor(rest / len(bank))
            weights.insert(0, ca.vcat([rest - higher * len(bank) == local for local in range(len(bank))]))
            rest = higher
        return ca.substitute(expression, self._weights.symbol, ca.vcat(weights))
