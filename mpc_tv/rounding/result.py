"""What `round_controls` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpc_tv.arrays import Floats, Ints

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Rounding:
    modes: Ints  # for each of the N intervals, the index of its mode
    deviation: float  # θ, in units of time
    switches: int  # a change from the history's last mode counts
    lower_bound: float  # proved: no plan that keeps the rules and the budget has a smaller deviation
    switch_bound: int  # proved: no plan within `max_deviation`, or else this deviation, has fewer switches
    optimal: bool  # proved: the deviation is the smallest or, with `max_deviation`, the switches the fewest
    method: str
    mode_names: tuple[str, ...]
    t: Floats = field(repr=False)

    @property
    def weights(self) -> Floats:
        """(N, modes) of 0 and 1."""
        return np.eye(len(self.mode_names))[self.modes]

    @property
    def schedule(self) -> list[tuple[float, str]]:
        """(time, mode) at the start and at each switch: the form that `history` takes."""
        starts = np.flatnonzero(np.diff(self.modes, prepend=-1))
        return [(float(self.t[j]), self.mode_names[self.modes[j]]) for j in starts]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, for JSON."""
        plain = {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in vars(self).items()}
        return {"format": FORMAT, **plain, "mode_names": list(self.mode_names)}
