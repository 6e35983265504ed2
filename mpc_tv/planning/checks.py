"""Where in an interval each constraint is checked. The solver and the rollouts read the same list."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.plant import Constraint, Plant
from mpc_tv.model.signals import Signals
from mpc_tv.model.weights import PerMode
from mpc_tv.planning.cases import Cases

APPLIES, FRACTION, SIGNALS = range(3)  # the columns of `tabulate_due`; the signals take the rest


@dataclass(frozen=True, eq=False)
class Check:
    """One constraint, evaluated at one end of an interval, or at a time inside it when it is due."""

    constraint: Constraint
    per_case: PerMode  # its excess; see `cases.py`
    cases: Sequence[int]  # those in which it applies
    at_start: bool  # else at the interval's end
    share: float  # of the interval's length, for a soft constraint
    by_mode: bool  # it differs from mode to mode
    by_input: bool
    by_state: bool
    worst_case: bool  # it must also hold at a signal's dip or peak inside the interval
    slot: int | None = None  # for a constraint with due times: which of those in the interval

    @property
    def hard(self) -> bool:
        return self.constraint.penalty is None

    @property
    def falls_due(self) -> bool:
        """Whether it must also hold after a signal's jump at the run's very end: no later check sees that."""
        return self.worst_case and not (self.at_start or self.by_mode or self.by_input)

    def rows(self, case: int) -> ca.SX:
        """A column that is <= 0 where the constraint is kept."""
        excess = self.per_case[case]
        return ca.vertcat(excess, -excess) if self.constraint.equality else excess


def list_checks(plant: Plant, longest: float, cases: Cases | None = None) -> list[Check]:
    """For intervals up to this length."""
    cases = cases or Cases(plant)
    return [check for constraint in plant.constraints for check in _checks(plant, constraint, longest, cases)]


def tabulate_due(
    checks: Sequence[Check], grid: Floats, signals: Signals, parameters: Floats, *, final: bool
) -> Floats:
    """(intervals, checks, columns), for checks with a slot."""
    table = np.zeros((len(grid) - 1, len(checks), SIGNALS + len(signals.names)))
    for column, check in enumerate(checks):
        assert check.constraint.due is not None
        times, k, fractions = check.constraint.due.on(grid, final=final)
        own = np.arange(len(k)) - k.searchsorted(k) == check.slot
        table[k[own], column, APPLIES], table[k[own], column, FRACTION] = 1, fractions[own]
        if signals.names:  # where nothing is due, any values that the signals can take will do
            when = grid[:-1].copy()
            when[k[own]] = times[own]
            table[:, column, SIGNALS:] = signals.sample(when, parameters)
    return table


def _checks(plant: Plant, constraint: Constraint, longest: float, cases: Cases) -> list[Check]:
    x, u, s, _, t = plant.symbols
    by_mode = constraint.by_mode
    # A delayed value follows from the past, as a state does, but jumps as a signal does.
    by_state, by_input, by_time, by_signal = (
        constraint.reads(symbols)
        for symbols in (ca.vertcat(x, plant.delayed), u, ca.vertcat(s, t), s[: len(plant.signals), :])
    )
    hard = constraint.penalty is None
    if cases.listed:
        check = partial(Check, constraint, constraint.excess, constraint.modes)
    else:
        where = constraint.where.per_mode
        excess = plant.weights.each(
            lambda applies, rows: ca.if_else(applies, rows, 0), where, constraint.excess
        )
        check = partial(Check, constraint, cases(excess), cases.all)

    if constraint.due is not None:
        at_start = by_input and not by_state  # it needs no end state, so the inputs can be projected onto it
        slots = range(constraint.due.most_within(longest))
        return [check(at_start, 1, by_mode, by_input, by_state, False, slot) for slot in slots]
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
    worst_case = hard and by_signal and not (constraint.equality or plant.discrete)
    return [check(at_start, 1 / len(places), by_mode, by_input, by_state, worst_case) for at_start in places]
