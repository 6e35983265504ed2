"""Rollouts: simulating a plan on the compiled model. See `prediction.py` for what a row holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import call_batch, call_by_number
from mpc_tv.planning.prediction import CONSTANTS, COST, DATA, INPUTS, PENALTY, ROW, VIOLATION
from mpc_tv.planning.tuning import PRICE, TAIL_PRICE
from mpc_tv.rules.jit import ZERO, inner, kernel
from mpc_tv.rules.references import by_reference

ARGUMENTS, RESULTS, INTEGERS, REALS = range(4)  # the rows of CompiledModel.work


@by_reference
class CompiledModel(NamedTuple):
    """The plant over one horizon: all that a rollout needs but the plan."""

    entries: NDArray[np.void]  # of native.ENTRY, for each case
    work: Ints  # CasADi's four work arrays, one in each row
    start: Floats  # the first row
    data: Floats  # (N, interval data)
    constants: Floats
    state_scales: Floats
    n_modes: int
    nx: int
    n: int  # intervals from here on are the tail
    cost_unit: float  # see `find_cost_unit`

    def with_own_work_space(self) -> "CompiledModel":
        return self._replace(work=np.empty_like(self.work), constants=self.constants.copy())


class Rollout(NamedTuple):
    """A plan with what the model predicts for it.

    Its *merit*, to be minimised, is cost plus penalty plus a price on broken hard limits that outweighs both.
    """

    modes: Ints  # N
    rows: Floats  # N + 1
    nx: int
    merit: float  # infinite where the model gives no finite value
    cost: float  # with penalties, over the horizon alone
    violation: float  # likewise

    @property
    def states(self) -> Floats:
        return self.rows[:, : self.nx]

    @property
    def inputs(self) -> Floats:
        return self.rows[1:, self.nx : COST]


def simulate(model: CompiledModel, modes: Ints, inputs: Floats) -> Rollout:
    rows = np.empty((len(modes) + 1, len(model.start)))
    rows[0] = model.start
    merit = roll(model, modes, np.ascontiguousarray(inputs), rows, ZERO, np.zeros(len(rows)))
    totals = np.add.reduce(rows[1 : model.n + 1]).tolist()
    return Rollout(modes, rows, model.nx, merit, totals[COST] + totals[PENALTY], totals[VIOLATION])


def find_cost_unit(model: CompiledModel, modes: Ints, inputs: Floats) -> float:
    """What another mode in one interval typically does to the cost: the problem's own unit of cost."""
    rows = np.empty((len(modes) + 1, len(model.start)))
    rows[0] = model.start
    change = _mean_change(model._replace(cost_unit=0.0), modes.copy(), inputs, rows, np.zeros(len(rows)))
    return change if 1e-30 < change < np.inf else 1.0


@kernel
def _mean_change(model: CompiledModel, modes: Ints, inputs: Floats, rows: Floats, merits: Floats) -> float:
    base, total = roll(model, modes, inputs, rows, ZERO, merits), 0.0
    for third in range(2, -1, -1):  # backwards, so that each rollout finds its start untouched
        k = third * model.n // 3
        mode, modes[k] = modes[k], (modes[k] + 1) % model.n_modes
        total += abs(roll(model, modes, inputs, rows, k, merits) - base)
        modes[k] = mode
    return total / 3


@kernel
def roll(
    model: CompiledModel, modes: Ints, inputs: Floats, rows: Floats, first: int, merits: Floats
) -> float:
    """Fills in the rows, and the merit up to each, from interval `first` on. Returns the last merit."""
    for k in range(first, len(modes)):
        advance(model, k, modes[k], ZERO + 1, rows[k:], inputs[k:], rows[k + 1 :])
        row, price = rows[k + 1], model.cost_unit * (PRICE if k < model.n else TAIL_PRICE)
        merit = row[COST] + row[PENALTY] + price * row[VIOLATION]
        for j in range(model.nx):
            merit += 0.0 * row[j]  # passes on a NaN in a state that the cost does not see
        if not abs(merit) < np.inf:
            merit = np.inf if k < model.n else price
        merits[k + 1] = merits[k] + merit
    return merits[len(modes)]


@inner
def advance(
    model: CompiledModel, k: int, mode: int, count: int, rows: Floats, inputs: Floats, following: Floats
) -> None:
    """Carries the first `count` rows across interval k in one mode, each with its own inputs."""
    entry, model.constants[-1] = model.entries[min(mode, len(model.entries) - 1)], mode
    data, constants = model.data[k].ctypes.data, model.constants.ctypes.data
    iw, w = model.work[INTEGERS].ctypes.data, model.work[REALS].ctypes.data
    if entry.number < 0:
        starts, ends = rows.ctypes.data, following.ctypes.data
        call_batch(entry.address, count, starts, inputs.ctypes.data, data, constants, ends, iw, w)
        return
    arguments, results = model.work[ARGUMENTS], model.work[RESULTS]
    arguments[DATA], arguments[CONSTANTS] = data, constants
    for i in range(count):
        arguments[ROW], arguments[INPUTS] = rows[i].ctypes.data, inputs[i].ctypes.data
        results[0] = following[i].ctypes.data
        call_by_number(entry.address, entry.number, arguments.ctypes.data, results.ctypes.data, iw, w)
