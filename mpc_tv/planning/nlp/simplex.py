"""The weights' feasible set: in each bank they are at least 0 and sum to 1.

A bank's first weight is no variable, but takes the rest. The weight of a mode that is not available goes to a
*stand-in*, the bank's available modes in equal parts. Bounds that pin a weight would leave an interior-point
method no interior, and would change the problem's structure from step to step.
"""

from typing import Any

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.modes import ModeSpace


class Simplex:
    """The map between the solver's variables and the weights. A vector of weights is a row."""

    def __init__(self, space: ModeSpace) -> None:
        sizes = np.array([len(bank) for bank in space.banks])
        bank = np.repeat(np.arange(len(sizes)), sizes)
        self.size, self.even = len(bank), 1 / sizes[bank]
        self._first = np.append(True, bank[1:] != bank[:-1]).astype(float)
        self.free = np.flatnonzero(self._first == 0)  # the weights that are variables
        self._together = (bank[:, None] == bank).astype(float)
        self._spread = np.eye(self.size)[self.free] - self._together[self.free] * self._first
        # A bank of two needs only an upper bound on its variable. A larger one needs a row for their sum.
        self.upper = np.where(sizes[bank] == 2, 1.0, np.inf)[self.free]
        self.sums = (bank[self.free] == np.flatnonzero(sizes > 2)[:, None]).astype(float)

    def stand_in(self, available: Bools) -> Floats:
        return available / (available @ self._together)

    def weights(self, variables: Any, available: Any, stand_in: Any) -> Any:
        """For rows of numbers, or one row of symbols."""
        kept = (variables @ self._spread + self._first[None]) * available
        return kept + stand_in * (1 - kept @ self._together)
