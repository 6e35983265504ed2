"""The switched plant with its objective and constraints, as CasADi expressions for each mode.

What is given for each mode is a tuple or, if the plant has several banks, a `Switched` (`weights.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import Delays
from mpc_tv.model.due import DueTimes
from mpc_tv.model.modes import ModeGroup
from mpc_tv.model.switching import Switching
from mpc_tv.model.weights import PerMode, Switched, Weights, together
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Actuators


class Symbols(NamedTuple):
    """What every expression is written in. The symbols carry no user's name, so generated code has none."""

    x: ca.SX  # states
    u: ca.SX  # continuous inputs
    s: ca.SX  # signals, then the delayed values
    p: ca.SX  # parameters
    t: ca.SX


def differs_by_mode(per_mode: PerMode, modes: Sequence[int] | ModeGroup) -> bool:
    """Whether something that applies in these modes depends on the mode."""
    if isinstance(modes, ModeGroup):
        if modes.names is not None and not modes.others().is_empty:
            return True
    elif len(modes) < len(per_mode):
        return True
    if isinstance(per_mode, Switched):
        return bool(per_mode.weights.banks_of(per_mode.expression))
    merged = ca.cse(list(per_mode))  # merging common subexpressions makes equal formulas identical
    return not all(ca.is_equal(merged[0], other) for other in merged[1:])


@dataclass(frozen=True, eq=False)
class Constraint:
    """One entry of `constraints:`: a comparison, or a chain of them, that is hard or has a penalty."""

    text: str
    excess: PerMode  # for each mode, a column with one row per comparison; kept where <= 0
    equality: bool  # then the single row is kept where == 0
    where: ModeGroup  # it applies
    penalty: float | None  # None: hard
    at_end: bool
    due: DueTimes | None = None  # then it holds at these times only

    @property
    def always(self) -> bool:
        return not self.at_end and self.due is None

    @property
    def modes(self) -> Sequence[int]:
        """Those in which it applies. Only for a plant of one bank."""
        return self.where.members

    @cached_property
    def by_mode(self) -> bool:
        """Whether it differs from mode to mode, or applies only in some."""
        return differs_by_mode(self.excess, self.where)

    def reads(self, symbols: ca.SX) -> bool:
        """Whether it depends on any of these, where it applies."""
        listed = self.where.weights.space.listed
        return ca.depends_on(
            together([self.excess[m] for m in self.modes] if listed else self.excess), symbols
        )

    @cached_property
    def violations(self) -> PerMode:
        """By how much it is broken; zero where it is kept or does not apply."""

        def violation(excess: ca.SX, applies: ca.SX) -> ca.SX:
            return ca.if_else(applies, ca.fabs(excess) if self.equality else ca.fmax(ca.mmax(excess), 0), 0)

        return self.where.weights.each(violation, self.excess, self.where.per_mode)

    def violation(self, mode: int) -> ca.SX:
        return self.violations[mode]


@dataclass(frozen=True, eq=False)
class Plant:
    """A switched system with its problem: in each mode, dynamics, a running cost and measurements."""

    states: tuple[str, ...]
    weights: Weights  # with the modes
    inputs: tuple[str, ...]
    signals: tuple[str, ...]
    parameters: tuple[str, ...]
    measurements: tuple[str, ...]
    units: dict[str, str]  # of the states, inputs and signals that name one

    initial_state: Floats
    initial_mode: int | None
    state_min: Floats  # the model's domain: a reading outside it is a fault
    state_max: Floats
    state_nominal: Floats  # typical magnitude; NaN where the file gives none
    input_min: Floats
    input_max: Floats
    change_penalty: Floats  # weight of each input's squared change from one step to the next
    parameter_values: Floats

    symbols: Symbols
    discrete: bool
    dynamics: PerMode  # dx/dt, or the next state of a discrete plant
    running: PerMode
    terminal: ca.SX  # depends on neither mode nor inputs
    outputs: PerMode  # the measurements
    constraints: tuple[Constraint, ...]
    switching: Switching
    delays: Delays

    @property
    def space(self) -> ModeSpace:
        return self.weights.space

    @property
    def modes(self) -> Sequence[str]:
        """Their names: a tuple, unless the plant has several banks."""
        return self.weights.space.names

    @property
    def actuators(self) -> Actuators:
        """Each with its positions; none if the plant has plain modes."""
        return self.weights.space.actuators

    @property
    def delayed(self) -> ca.SX:
        """The symbols of the delayed values."""
        return self.symbols.s[len(self.signals) :, :]

    @property
    def measured_states(self) -> list[int | None]:
        """For each measurement, the state that it reads as it is in every mode, or None."""
        states = list(enumerate(ca.vertsplit(self.symbols.x)))
        outputs = self.outputs if self.space.listed else [together(self.outputs)]
        return [
            next((k for k, x in states if all(ca.is_equal(output[row], x) for output in outputs)), None)
            for row in range(len(self.measurements))
        ]

    def penalties(self, *, at_end: bool = False) -> PerMode:
        """What the soft constraints add to the running cost, or to the terminal cost."""
        soft = [c for c in self.constraints if c.penalty is not None and (c.at_end if at_end else c.always)]

        def total(_: ca.SX, *violations: ca.SX) -> ca.SX:
            return sum((c.penalty * v**2 for c, v in zip(soft, violations, strict=True)), ca.SX(0))

        return self.weights.each(total, self.running, *(c.violations for c in soft))

    def penalty(self, mode: int, *, at_end: bool = False) -> ca.SX:
        return self.penalties(at_end=at_end)[mode]

    def function(self, name: str, outputs: Sequence[ca.SX]) -> ca.Function:
        """The expressions as a function of (x, u, s, p, t)."""
        return ca.Function(name, list(self.symbols), list(outputs), {"cse": True})

    def blended(self, name: str, *per_mode: PerMode) -> ca.Function:
        """What depends on the mode, as a function of (x, u, s, p, t) and the weights."""
        weights = self.weights.symbol
        outputs = [ca.densify(self.weights.blend(each, weights)) for each in per_mode]
        return ca.Function(name, [*self.symbols, weights], outputs, {"cse": True})
