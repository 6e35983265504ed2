"""The periods in which a budget or a total starts afresh."""

import math
from dataclasses import dataclass

from mpc_tv.clock import Clock
from mpc_tv.rules.tolerance import period_of


@dataclass(frozen=True)
class Periods:
    """Periods of one length, numbered from t = 0. The whole run is one endless period."""

    length: float = math.inf

    @property
    def repeat(self) -> bool:
        return self.length < math.inf

    def number(self, t: float) -> float:
        """Of the period that holds t; a time on a border belongs to the later one."""
        return period_of(t, self.length)

    def start(self, number: float) -> float:
        if not self.repeat:
            return math.inf if number > 0 else -math.inf
        return number * self.length

    def describe(self, clock: Clock) -> str:
        if not self.repeat:
            return "in the whole run"
        return f"in each period of {clock.describe(self.length)} from t = 0"


WHOLE_RUN = Periods()
