"""The switched plant with its objective and constraints, as CasADi expressions for each mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import Delays
from mpc_tv.model.due import DueTimes
from mpc_tv.model.switching import Switching


class Symbols(NamedTuple):
    """What every expression is written in. The symbols carry no user's name, so generated code has none."""

    x: ca.SX  # states
    u: ca.SX  # continuous inputs
    s: ca.SX  # signals, then the delayed values
    p: ca.SX  # parameters
    t: ca.SX


def differs_by_mode(per_mode: Sequence[ca.SX], modes: Sequence[int]) -> bool:
    """Whether something that applies in these modes depends on the mode."""
    if len(modes) < len(per_mode):
        return True
    merged = ca.cse(list(per_mode))  # merging common subexpressions makes equal formulas identical
    return not all(ca.is_equal(merged[0], other) for other in merged[1:])


@dataclass(frozen=True, eq=False)
class Constraint:
    """One entry of `constraints:`: a comparison, or a chain of them, that is hard or has a penalty."""

    text: str
    excess: tuple[ca.SX, ...]  # for each mode, a column with one row per comparison; kept where <= 0
    equality: bool  # then the single row is kept where == 0
    modes: tuple[int, ...]  # where it applies
    penalty: float | None  # None: hard
    at_end: bool
    due: DueTimes | None = None  # then it holds at these times only

    @property
    def always(self) -> bool:
        return not self.at_end and self.due is None

    def violation(self, mode: int) -> ca.SX:
        """By how much the constraint is broken in this mode; zero where it is kept or does not apply."""
        if mode not in self.modes:
            return ca.SX(0)
        excess = self.excess[mode]
        return ca.fabs(excess) if self.equality else ca.fmax(ca.mmax(excess), 0)


@dataclass(frozen=True, eq=False)
class Plant:
    """A switched system with its problem: in each mode, dynamics, a running cost and measurements."""

    states: tuple[str, ...]
    modes: tuple[str, ...]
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
    dynamics: tuple[ca.SX, ...]  # for each mode: dx/dt, or the next state of a discrete plant
    running: tuple[ca.SX, ...]  # for each mode
    terminal: ca.SX  # depends on neither mode nor inputs
    outputs: tuple[ca.SX, ...]  # for each mode: the measurements
    constraints: tuple[Constraint, ...]
    switching: Switching
    delays: Delays

    @property
    def delayed(self) -> ca.SX:
        """The symbols of the delayed values."""
        return self.symbols.s[len(self.signals) :, :]

    @property
    def measured_states(self) -> list[int | None]:
        """For each measurement, the state that it reads as it is in every mode, or None."""
        states = list(enumerate(ca.vertsplit(self.symbols.x)))
        return [
            next((k for k, x in states if all(ca.is_equal(output[row], x) for output in self.outputs)), None)
            for row in range(len(self.measurements))
        ]

    def penalty(self, mode: int, *, at_end: bool = False) -> ca.SX:
        """What the soft constraints add to the running cost, or to the terminal cost."""
        soft = [c for c in self.constraints if c.penalty is not None and (c.at_end if at_end else c.always)]
        return sum((c.penalty * c.violation(mode) ** 2 for c in soft), ca.SX(0))

    def function(self, name: str, outputs: Sequence[ca.SX]) -> ca.Function:
        """The expressions as a function of (x, u, s, p, t)."""
        return ca.Function(name, list(self.symbols), list(outputs), {"cse": True})
