"""One rule, as parsed."""

import math
from dataclasses import dataclass

from mpc_tv.rules.unavailability import Closure

BUDGETS = ("max_switches", "max_starts")


@dataclass(frozen=True)
class Rule:
    key: str  # max_switches, min_on, forbid, ...
    text: str  # as written
    limit: float = 0.0  # a count or a duration
    group: frozenset[int] | None = None  # `of`, or where a forbidden move starts; None: every switch
    target: frozenset[int] = frozenset()  # where a forbidden move ends
    window: float | None = None  # a sliding window's length
    period: float = math.inf  # a fixed period's length; the whole run is one endless period
    carry_over: int = 0
    closure: Closure | None = None
    meaning: str = ""

    def describe(self) -> str:
        """What the rule means, in words."""
        return self.meaning

    @property
    def reach(self) -> float:
        """How long a switch goes on mattering to this rule, totals over the run apart."""
        if self.closure is not None:
            return self.closure.cycle
        if self.key in ("min_on", "min_off", "max_on"):
            return self.limit
        return self.window or (self.period if self.period < math.inf else 0.0)
