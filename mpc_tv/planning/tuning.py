"""The planner's tuning values, each with what justifies it. None is set for one plant."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How hard an interior-point solver works, and how it starts."""

    tolerance: float
    iterations: int
    barrier: float  # the first barrier parameter: small for a good guess
    push: float  # how far inside its bounds the guess must lie, for a solver that does not see to that itself


# Rounding moves a plan far more than the solver's last digits do (benchmarks/compare.py). Inputs reach the
# plant as they are, and an open-loop solve reports the relaxed optimum (benchmarks/paper.py).
MODES_ONLY = Effort(tolerance=1e-3, iterations=300, barrier=0.1, push=0.01)
WITH_INPUTS = Effort(tolerance=1e-4, iterations=500, barrier=0.1, push=0.01)
OPEN_LOOP = Effort(tolerance=1e-8, iterations=1000, barrier=0.1, push=0.01)
WARM_BARRIER = 1e-3

# Hard limits are scaled to a gradient of size 1. A plan is not called broken for less than the tolerance. A
# search would use up whatever it is given for free, so it gets far less.
VIOLATION_TOLERANCE, FREE_VIOLATION = 1e-5, 2e-6

# The scaled violation that one unit of cost buys in the relaxed problem. The second is the last try before
# it is called infeasible. The search ranks by the first, so that its labels and the costates agree. But when
# it chooses between plans, no cost outweighs a violation, except in the tail, whose signals are only a guess.
ELASTICITIES = (1e-4, 1e-8)
RANKING_PRICE = TAIL_PRICE = 1 / ELASTICITIES[0]
PRICE = 1 / ELASTICITIES[1]

# All that follows was chosen on the tuning half of benchmarks/quality.

# The tail, as a share of the horizon. From 0.4 to 1 the mean cost is the same; 0.2 is worse.
TAIL = 0.4


class Style(NamedTuple):
    """How one pass of the search is guided; see `search/guide.py` and `search/cells.py`."""

    local: bool  # along the incumbent, with its own costates; else along the relaxed solution
    curvature: float  # ρ
    crowding: float  # near 0 the labels stay diverse, and near 1 the rank alone chooses
    sees_tail: bool = False  # the relaxed costates are corrected for it


# No style is best everywhere, and taking turns beats each of them: a stiff one finds its way through hard
# limits, a diverse one finds the long pause that saves a start, and a local one polishes.
STYLES = (
    Style(local=False, curvature=1, crowding=0.3, sees_tail=True),
    Style(local=True, curvature=0.1, crowding=0.4),
    Style(local=False, curvature=3, crowding=0.4),
    Style(local=False, curvature=0.3, crowding=0.05, sees_tail=True),
    Style(local=False, curvature=10, crowding=0.2),
)

# An ordinary pass keeps WIDTH · modes^(2/3) labels. Twice as many save about 0.4 % of a plan's cost.
WIDTH = 20
INPUT_WIDTH = 3  # times that with continuous inputs, for which a mode has several moves
IMPLICIT_STATES = 8  # so many collocation states halve the width (benchmarks/large.py)
MOST_AXES = 3  # of the cells; more gained nothing on plants of 5 and 12 states
BOUND = 1.0  # in gaps: how far a label may lie behind the best to first order. Without it, 0.5 % is lost

# Work, in labels made by one pass. An open-loop plan gets passes of up to SURE_WORK whether or not they pay,
# which is enough to equal enumeration on small problems (benchmarks/quality --random).
SURE_WORK, MOST_WORK = 1e6, 2e6
MOST_LABELS = 250_000  # of one interval, whatever the width: some tens of megabytes
THREAD_WORK = 5e4  # a pass of some milliseconds, which is worth a thread
FIRST_WIDENINGS, MOST_WIDENINGS = 2, 5  # the least for a first plan, whose first moves may spend the budget

# A look-ahead that finds no way on takes time like modes². So many / modes² are made at the end of a pass.
LOOK_AHEAD_WORK, LEAST_LOOK_AHEADS = 4000, 16

# A pass pays if it gains this share of the gap. In a later step that means that something has changed.
FIRST_GAIN, LATER_GAIN = 0.02, 0.25
# A later step's pass must also gain this many units of cost: of a tiny gap, any trifle is a large share.
LEAST_GAIN = 0.1

# With continuous inputs, a rival must leave the incumbent within each of these shares of the horizon in turn.
# Rivals save 2 % on adsorption-cooling. EXTREME is the factor θ on the costates for a mode's extreme inputs.
EARLY = (0.05, 0.15, 0.3, 0.6)
EXTREME = 2.0

# For the inputs' feedback gains, in scaled variables: the curvature added to the weights, which a plan with
# few switches cannot move freely, and to the inputs; and the least distance to a bound and to another limit.
WEIGHT_DAMPING, INPUT_DAMPING = 0.3, 0.01
NEAR_BOUND, NEAR_LIMIT = 1e-2, 1e-3

# With several banks (benchmarks/fleet.py): the pairs for each bank in a step's first round and in later ones,
# the most rounds, and the most modes of a pair.
PAIRS, LATER_PAIRS, MOST_ROUNDS, LARGEST_PAIR = 0.25, 2, 8, 64
REACH = 0.1  # a bank acts on a state if it moves it by this share of what the strongest bank does
