"""The constraints along a finished run: how far each was violated, and which are plain limits to draw."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.due import DueTimes, Moments
from mpc_tv.model.plant import Constraint, Plant
from mpc_tv.model.signals import Signals
from mpc_tv.model.weights import PerMode
from mpc_tv.planning.checks import list_checks
from mpc_tv.planning.input_ranges import input_scale

if TYPE_CHECKING:
    from mpc_tv.record.run import Run

# A violation that an error of this share in the states and inputs explains is numerical, and counts as none.
TOLERANCE = 1e-5
ZERO = 1e-6  # a state that never exceeds this, and has no nominal value, is taken to be zero


class Violation(NamedTuple):
    """How far one constraint was exceeded along a run."""

    text: str
    hard: bool
    amount: Floats  # in each interval, in the constraint's own units
    steps: int  # intervals in which it is violated
    worst: float
    t: float | None  # when it is worst


class Limit(NamedTuple):
    """A constraint that bounds one state or input, as a line for that variable's plot."""

    name: str  # of a state or an input
    hard: bool
    values: Floats  # (N, 2): at each interval's start and end; NaN where it does not apply
    due: Floats | None = None  # for a constraint with due times: those, and `values` has one for each


def known_when_due(
    plant: Plant, signals: Signals, parameters: Floats, under_way: UnderWay, moments: Moments
) -> Floats:
    """A row of signals and delayed values for each due time, as the planner reads them."""
    closing = (moments.fractions[:, None] > 1 - 1e-6) & (not plant.discrete)
    delayed = np.where(closing, under_way.at(moments.times, from_left=True), under_way.at(moments.times))
    return np.hstack([signals.sample(moments.times, parameters), delayed])


def measure_violations(run: "Run") -> list[Violation]:
    """Each constraint is checked at the same ends of an interval as the planner checks it."""
    checks, ends = list_checks(run.scenario.plant, run.scenario.controller.step), _Ends(run)
    violations = []
    for constraint in run.scenario.plant.constraints:
        own = [check for check in checks if check.constraint is constraint]
        sides = [0 if check.at_start else 1 for check in own]
        counted = partial(_counted_violation, run)
        violation = run.scenario.plant.weights.each(counted, constraint.excess, constraint.violations)
        if constraint.due is not None:
            violations.append(_when_due(run, constraint, *ends.evaluate_at(constraint.due, violation)))
            continue
        values = ends.evaluate(violation)
        if ends.due is not None and any(check.falls_due for check in own):
            values[-1, 1] = np.fmax(values[-1, 1], ends.evaluate_due(violation))
        values = values[:, sides]
        if constraint.at_end:
            values[: None if run.stopped else -1] = 0
        values = np.where(np.isnan(values), 0, values)
        amount, t = values.max(axis=1), None
        if amount.any():
            k = amount.argmax()
            t = float(run.t[k + sides[values[k].argmax()]])
        steps, worst = int(np.count_nonzero(amount)), float(amount.max(initial=0))
        violations.append(Violation(constraint.text, constraint.penalty is None, amount, steps, worst, t))
    return violations


def _when_due(run: "Run", constraint: Constraint, moments: Moments, values: Floats) -> Violation:
    values, amount = np.where(np.isnan(values), 0, values), np.zeros(run.steps)
    np.maximum.at(amount, moments.intervals, values)
    t = float(moments.times[values.argmax()]) if values.any() else None
    steps, worst = int(np.count_nonzero(amount)), float(amount.max(initial=0))
    return Violation(constraint.text, constraint.penalty is None, amount, steps, worst, t)


def find_limits(run: "Run") -> list[Limit]:
    """The comparisons that bound one state or input by something known ahead."""
    plant, ends = run.scenario.plant, _Ends(run)
    variables = ca.vertcat(plant.symbols.x, plant.symbols.u)
    names, limits = [*plant.states, *plant.inputs], []
    for constraint in (c for c in plant.constraints if not c.at_end):
        for row in range(constraint.excess[0].numel()):
            for index, per_mode in _levels(plant, constraint, row, variables):
                if constraint.due is None:
                    limits.append(Limit(names[index], constraint.penalty is None, ends.evaluate(per_mode)))
                else:
                    moments, values = ends.evaluate_at(constraint.due, per_mode)
                    limits.append(Limit(names[index], constraint.penalty is None, values, moments.times))
    return limits


def find_margins(run: "Run") -> dict[str, Floats]:
    """For each limit on the mode that no state enters, such as one on the power of all: the room left."""
    plant, ends = run.scenario.plant, _Ends(run)

    def room(excess: ca.SX, applies: ca.SX) -> ca.SX:
        return ca.if_else(applies, -ca.mmax(excess), np.nan)

    return {
        c.text: ends.evaluate(plant.weights.each(room, c.excess, c.where.per_mode)).min(axis=1)
        for c in plant.constraints
        if c.always and c.by_mode and not (c.equality or c.reads(plant.symbols.x))
    }


def _levels(
    plant: Plant, constraint: Constraint, row: int, variables: ca.SX
) -> Iterator[tuple[int, PerMode]]:
    """Each variable that a row bounds in some mode, with the bound; that is NaN in the other modes."""
    weights = plant.weights
    if not plant.space.listed:
        if found := _solve_for_one(weights.expression(constraint.excess)[row], variables):
            applies = weights.expression(constraint.where.per_mode)
            yield found[0], weights.per_mode(ca.if_else(applies, found[1], np.nan))
        return
    solved = {mode: _solve_for_one(constraint.excess[mode][row], variables) for mode in constraint.modes}
    for index in {found[0] for found in solved.values() if found}:
        levels = {mode: found[1] for mode, found in solved.items() if found and found[0] == index}
        yield index, [levels.get(mode, ca.SX(np.nan)) for mode in range(len(plant.modes))]


def _solve_for_one(excess: ca.SX, variables: ca.SX) -> tuple[int, ca.SX] | None:
    slope = ca.jacobian(excess, variables)
    if slope.nnz() != 1 or ca.depends_on(slope, variables):
        return None
    (index,) = slope.sparsity().get_col()
    return index, -ca.substitute(excess, variables[index], 0) / slope[index]


def _counted_violation(run: "Run", excess: ca.SX, violation: ca.SX) -> ca.SX:
    symbols = run.scenario.plant.symbols
    sizes = np.concatenate([np.abs(values).max(axis=0, initial=0) for values in (run.states, run.inputs)])
    # What stays at zero throughout still has a size: its nominal value, its limits', or else 1.
    stated = np.append(run.scenario.plant.state_nominal, input_scale(run.scenario.plant))
    sizes = np.where(np.isnan(stated), np.where(sizes > ZERO, sizes, 1.0), np.fmax(sizes, stated))
    slopes = ca.jacobian(excess, ca.vertcat(symbols.x, symbols.u))
    noise = TOLERANCE * ca.mmax(ca.densify(ca.fabs(slopes) @ sizes))
    return ca.if_else(violation <= noise, 0, violation)


class _Ends:
    """The plant's symbols at both ends of every interval."""

    def __init__(self, run: "Run") -> None:
        self._run, settings = run, run.scenario.simulation
        from_left = np.full(run.steps, not run.scenario.plant.discrete)
        closing = settings.signals.sample(run.t[1:], settings.parameters, from_left)
        parameters = np.tile(settings.parameters, (run.steps, 1))
        plant, ran = run.scenario.plant, run.alpha if run.kind == "relaxed" else run.mode_indices
        self._weights = plant.space.one_hot(run.mode_indices)
        self._under_way = plant.delays.after(
            plant.initial_mode, run.t[:-1], ran, run.inputs, settings.parameters
        )
        opening = np.hstack([run.signals[:-1], self._under_way.at(run.t[:-1])])
        delayed = self._under_way.at(run.t[1:], from_left=not plant.discrete)
        closing = np.hstack([closing, delayed])
        self._sides = [
            (run.states[:-1], run.inputs, opening, parameters, run.t[:-1, None]),
            (run.states[1:], run.inputs, closing, parameters, run.t[1:, None]),
        ]
        until = run.scenario.controller.until
        # Where the run ends at `until`: the signals after any jump at that very time.
        final = run.steps and until is not None and np.isclose(run.t[-1], until)
        self.due = np.append(run.signals[-1], delayed[-1]) if final else None

    def evaluate_at(self, due: DueTimes, per_mode: PerMode) -> tuple[Moments, Floats]:
        """The due times within the run, and at each the expression of the mode that ran."""
        run, plant, settings = self._run, self._run.scenario.plant, self._run.scenario.simulation
        nothing = Moments(np.empty(0), np.empty(0, np.int64), np.empty(0))
        moments = due.on(run.t, final=self.due is not None) if run.steps else nothing
        known = known_when_due(plant, settings.signals, settings.parameters, self._under_way, moments)
        function = plant.blended("due", per_mode)
        points = zip(moments.times, moments.intervals, moments.states(run.states), known, strict=True)
        values = [
            function(x, run.inputs[k], s, settings.parameters, t, self._weights[k]) for t, k, x, s in points
        ]
        return moments, np.array([float(value) for value in values])

    def evaluate_due(self, per_mode: PerMode) -> float:
        run = self._run
        function = run.scenario.plant.function("due", [per_mode[run.mode_indices[-1]]])
        return float(
            function(run.states[-1], run.inputs[-1], self.due, run.scenario.simulation.parameters, run.t[-1])
        )

    def evaluate(self, per_mode: PerMode) -> Floats:
        """(N, 2): the expression of the mode that ran."""
        run = self._run
        if not run.steps:
            return np.empty((0, 2))
        function = run.scenario.plant.blended("along", per_mode).map(run.steps)
        sides = [function(*(values.T for values in side), self._weights.T).full() for side in self._sides]
        return np.vstack(sides).T
