"""Where in an interval each constraint is checked. The solver and the rollouts read the same list."""

from dataclasses import dataclass

import casadi as ca

from mpc_tv.model.plant import Constraint, Plant


@dataclass(frozen=True, eq=False)
class Check:
    """One constraint, evaluated at one end of an interval."""

    constraint: Constraint
    at_start: bool  # else at the interval's end
    share: float  # of the interval's length, for a soft constraint
    by_mode: bool  # it differs from mode to mode
    by_input: bool
    by_state: bool
    worst_case: bool  # it must also hold at a signal's dip or peak inside the interval

    @property
    def hard(self) -> bool:
        return self.constraint.penalty is None

    @property
    def falls_due(self) -> bool:
        """Whether it must also hold after a signal's jump at the run's very end: no later check sees that."""
        return self.worst_case and not (self.at_start or self.by_mode or self.by_input)

    def rows(self, mode: int) -> ca.SX:
        """A column that is <= 0 where the constraint is kept."""
        excess = self.constraint.excess[mode]
        return ca.vertcat(excess, -excess) if self.constraint.equality else excess


def list_checks(plant: Plant) -> list[Check]:
    return [check for constraint in plant.constraints for check in _checks(plant, constraint)]


def _checks(plant: Plant, constraint: Constraint) -> list[Check]:
    x, u, s, _, t = plant.symbols
    # Merging common subexpressions makes equal formulas identical.
    first, *others = ca.cse([constraint.excess[mode] for mode in constraint.modes])
    by_mode = len(constraint.modes) < len(plant.modes) or not all(ca.is_equal(first, e) for e in others)
    by_state, by_input, by_time = (
        ca.depends_on(ca.vertcat(first, *others), symbols) for symbols in (x, u, ca.vertcat(s, t))
    )
    hard = constraint.penalty is None

    if constraint.at_end:
        places = [False]
    elif plant.discrete:
        places = [not hard or by_mode or by_input or not by_state]
    elif (hard and by_input) or not (by_state or by_time):
        places = [True]
    elif by_mode or by_input or by_time:
        places = [True, False]  # it can jump between intervals, so one's end is not the next one's start
    else:
        places = [False]
    by_signal = ca.depends_on(ca.vertcat(first, *others), s)
    worst_case = hard and by_signal and not (constraint.equality or plant.discrete)
    return [
        Check(constraint, at_start, 1 / len(places), by_mode, by_input, by_state, worst_case)
        for at_start in places
    ]
