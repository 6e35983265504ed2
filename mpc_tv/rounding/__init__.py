"""From relaxed mode weights to modes, under switching rules. Arrays in, arrays out.

Sections, algorithms and theorems are those of S. Sager and C. Zeile, "On mixed-integer optimal control
with constrained total variation of the integer control", Comput. Optim. Appl. 78 (2021).

`problem.py` states the problem. `greedy.py` (SUR and MDR), `amdr.py` and `exact.py` solve it; `blocks.py`
and `bounds.py` bound its optimum. Users enter by `controls.py`, and the planner by `plan.py`.
"""

from mpc_tv.rounding.bounds import Bound, budget_for, deviation_bounds
from mpc_tv.rounding.controls import Rounding, round_controls
from mpc_tv.rounding.plan import round_plan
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
