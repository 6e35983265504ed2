"""Groups of modes: what a mode's name, a position, or a list of them stands for."""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.weights import PerMode, Switched, Weights


@dataclass(frozen=True)
class ModeGroup:
    """Some of a plant's modes. None and -1, which stand for no mode at all, are in no group."""

    weights: Weights
    names: tuple[str, ...] | None = None  # its modes agree with any of these; None stands for all
    unless: tuple[str, ...] = ()  # and with none of these

    def __contains__(self, mode: int | None) -> bool:
        return mode is not None and bool(self.share(np.array([mode]))[0])

    @cached_property
    def members(self) -> tuple[int, ...]:
        """Ascending. Only for a plant of one bank."""
        assert self.weights.space.listed
        return tuple(np.flatnonzero(self.share(np.arange(len(self.weights.space)))).tolist())

    @cached_property
    def per_mode(self) -> PerMode:
        """1 in its modes, else 0."""
        weights = self.weights
        if weights.space.listed:
            return tuple(ca.SX(float(mode in self.members)) for mode in range(len(weights.space)))
        within = ca.SX(1) if self.names is None else weights.holds(self.names)
        return Switched(weights, within * (1 - weights.holds(self.unless)))

    @property
    def is_empty(self) -> bool:
        even = [1 / len(bank) for bank in self.weights.space.banks for _ in bank.modes]
        return bool(self.share(np.array([even]))[0] < 1e-14)

    def others(self) -> "ModeGroup":
        """All modes but its own. Like `without`, for a group that has only names."""
        return ModeGroup(self.weights).without(self)

    def without(self, other: "ModeGroup") -> "ModeGroup":
        assert other.names is not None and not (self.unless or other.unless)
        group = replace(self, unless=other.names)
        if not self.weights.space.listed:
            return group
        # By its members, so that two ways to write one group are equal, and share a register.
        return ModeGroup(self.weights, tuple(self.weights.space.names[mode] for mode in group.members))

    def share(self, ran: Ints | Floats) -> Floats:
        """For each of N modes, 1 if it is in the group; for N rows of weights, the group's part of each."""
        space = self.weights.space
        if ran.ndim == 1:
            modes = ran.astype(np.int64)
            within = modes >= 0 if self.names is None else space.holds(self.names, modes)
            return (within & ~space.holds(self.unless, modes)).astype(float)
        if space.listed:
            return ran[:, self.members].sum(axis=1)
        # A row without any weight stands for no mode.
        return self._share(ran.T).full().ravel() * ran.any(axis=1) if len(ran) else np.empty(0)

    @cached_property
    def _share(self) -> ca.Function:
        symbol = self.weights.symbol
        return ca.Function("share", [symbol], [self.weights.blend(self.per_mode, symbol, smooth=True)])
