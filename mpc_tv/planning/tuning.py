"""The planner's tuning values, each with what justifies it. None is set for one plant."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How hard an interior-point solver works, and how it starts."""

    tolerance: float
    iterations: int
    barrier: float  # the first barrier parameter: small for a good guess
    push: float  # how far inside its bounds the guess must lie


# Rounding moves a plan far more than the solver's last digits do (benchmarks/compare.py). Inputs reach the
# plant as they are, and an open-loop solve reports the relaxed optimum (benchmarks/paper.py).
MODES_ONLY = Effort(tolerance=1e-3, iterations=300, barrier=0.1, push=0.01)
WITH_INPUTS = Effort(tolerance=1e-4, iterations=500, barrier=0.1, push=0.01)
OPEN_LOOP = Effort(tolerance=1e-8, iterations=1000, barrier=0.1, push=0.01)
WARM_BARRIER = 1e-3

# The tail's length, as a share of the horizon (benchmarks/compare.py, room-heating).
TAIL = 0.4

# The descent's rollouts for each start, per switch of the rounded plan (benchmarks/compare.py).
QUICK, THOROUGH, FROM_SCRATCH = 25, 70, 400
RESCUE_ROLLOUTS = 300
RETIME_EVERY, RETIME_FROM_SCRATCH = 4, 8  # steps between two rounds; rounds for a first plan
