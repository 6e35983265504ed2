"""Groups of modes: what a mode's name, or a list of names, stands for."""

from dataclasses import dataclass

import numpy as np

from mpc_tv.arrays import Floats, Ints


@dataclass(frozen=True)
class ModeGroup:
    """Some of a plant's modes. None and -1, which stand for no mode at all, are in no group."""

    members: tuple[int, ...]  # ascending
    among: int  # the number of the plant's modes

    def __contains__(self, mode: int | None) -> bool:
        return mode in self.members

    @property
    def is_empty(self) -> bool:
        return not self.members

    def others(self) -> "ModeGroup":
        return ModeGroup(tuple(mode for mode in range(self.among) if mode not in self), self.among)

    def overlaps(self, other: "ModeGroup") -> bool:
        return not set(self.members).isdisjoint(other.members)

    def share(self, ran: Ints | Floats) -> Floats:
        """For each of N modes, 1 if it is in the group; for N rows of weights, the group's part of each."""
        return ran[:, self.members].sum(axis=1) if ran.ndim == 2 else np.isin(ran, self.members).astype(float)
