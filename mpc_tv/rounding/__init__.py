"""From relaxed mode weights to modes, under switching rules. Arrays in, arrays out.

Sections, algorithms and theorems are those of S. Sager and C. Zeile, "On mixed-integer optimal control
with constrained total variation of the integer control", Comput. Optim. Appl. 78 (2021).
"""

from mpc_tv.rounding.bounds import Bound, budget_for, deviation_bounds
from mpc_tv.rounding.controls import round_controls
from mpc_tv.rounding.plan import round_plan
from mpc_tv.rounding.result import Rounding
from mpc_tv.rounding.sequences import count_switches, deviation, shift_earlier

__all__ = [
    "Bound",
    "Rounding",
    "budget_for",
    "count_switches",
    "deviation",
    "deviation_bounds",
    "round_controls",
    "round_plan",
    "shift_earlier",
]
