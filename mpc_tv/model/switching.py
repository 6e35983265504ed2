"""Costs that are charged when the mode changes.

Let a be 1 if the last mode was in the group `old`, and b be 1 if the new one is in the group `new`. The
charge is c·a·b. Between blends of modes, where a and b lie from 0 to 1, it is the greatest convex function
that agrees with this at the corners (McCormick's envelope):

    max(0, c (a + b − 1))  for c ≥ 0,        max(c a, c b)  for c < 0
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.modes import ModeGroup


class SwitchingCost(NamedTuple):
    """One entry of `objective.switching`. The two groups have no mode in common."""

    text: str
    old: ModeGroup
    new: ModeGroup
    price: ca.SX  # of signals, parameters and time


def envelope(price: ca.SX, before: ca.SX, after: ca.SX) -> ca.SX:
    """The two planes of which the charge is the greater."""
    return ca.if_else(
        price >= 0, ca.vertcat(0, price * (before + after - 1)), price * ca.vertcat(before, after)
    )


class Switching(tuple[SwitchingCost, ...]):
    """A plant's switching costs."""

    _charge: ca.Function

    @classmethod
    def of(cls, costs: Sequence[SwitchingCost], signals: ca.SX, parameters: ca.SX, t: ca.SX) -> "Switching":
        switching, shares = cls(costs), ca.SX.sym("shares", 2, len(costs))
        charges = (envelope(cost.price, shares[0, i], shares[1, i]) for i, cost in enumerate(costs))
        total = sum(map(ca.mmax, charges), ca.SX(0))
        switching._charge = ca.Function(
            "switching", [ca.vertcat(ca.vec(shares), signals, parameters, t)], [total]
        )
        return switching

    def charge(self, ran: Ints | Floats, t: Floats, signals: Floats, parameters: Floats) -> float:
        """For the N moves between N + 1 modes or rows of weights, at these N times and rows of signals."""
        if not self or not len(t):
            return 0.0
        shares = [part for cost in self for part in (cost.old.share(ran[:-1]), cost.new.share(ran[1:]))]
        columns = np.column_stack([*shares, signals, np.tile(parameters, (len(t), 1)), t]).T
        return float(self._charge(columns).full().sum())
