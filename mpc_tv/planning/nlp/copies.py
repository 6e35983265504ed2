"""Which continuous inputs get a copy for each mode in the relaxed problem.

With one value for all modes, a limit that couples inputs and modes, such as a power balance, cannot hold in
two modes at once; and the value means nothing for a mode that has no weight. So an input whose effect or
limits depend on the mode has a variable in each mode that uses it. Any other input keeps a single one.
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.planning.checks import Check
from mpc_tv.planning.input_ranges import resting_inputs
from mpc_tv.planning.interval import Interval

UNUSED = -1


class InputCopies:
    """The map from (mode, input) to the relaxed problem's variables."""

    def __init__(self, interval: Interval, *, shared: bool) -> None:
        """With `shared` no input is copied, as with several banks, or where a blend is to be applied."""
        plant, checks, self._cases = interval.plant, interval.checks, interval.cases
        self._plant, self.rest, u = plant, resting_inputs(plant), plant.symbols.u
        rates = list(map(ca.vertcat, self._cases(plant.dynamics), self._cases(plant.running)))
        self._reads = {check: self._read_by(check) for check in checks}
        self.used: Bools = np.array([self._inputs_in(column) for column in rates]) | (
            plant.change_penalty > 0
        )
        self.copied: Bools = np.array([_differs(rates, symbol) for symbol in ca.vertsplit(u)], dtype=bool)
        for check, reads in self._reads.items():
            self.used |= reads
            self.copied |= check.by_mode & reads.any(axis=0)
        for _ in plant.inputs:  # an input that shares a limit with a copied one must follow it
            for check in filter(self.splits, checks):
                self.copied |= self._reads[check].any(axis=0)

        self.copied &= not shared

        self.index = np.full(self.used.shape, UNUSED)
        owners: list[
            tuple[int, int]
        ] = []  # the (mode, input) of each variable; for a shared one, its first mode
        for j in range(len(plant.inputs)):
            users = np.flatnonzero(self.used[:, j])
            for group in users[:, None] if self.copied[j] else [users] if len(users) else []:
                self.index[group, j] = len(owners)
                owners.append((group[0], j))
        self.modes, self.inputs = np.array(owners, dtype=np.int64).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.inputs)

    def splits(self, check: Check) -> bool:
        """Whether the check reads a copied input, and so needs rows of its own for each mode."""
        return bool((self._reads[check] & self.copied).any())

    def of_mode(self, mode: int, variables: ca.SX) -> ca.SX:
        """A mode's inputs; one that has no effect in it is at rest."""
        pairs = zip(self.index[mode].tolist(), self.rest, strict=True)
        return ca.vertcat(ca.SX(0, 1), *(rest if i == UNUSED else variables[i] for i, rest in pairs))

    def spread(self, values: Floats) -> Floats:
        """From (N, variables) to (N, modes, inputs)."""
        if not len(self):
            return np.zeros((len(values), len(self.index), 1)) + self.rest
        return np.where(self.used, values[:, self.index], self.rest)

    def gather(self, inputs: Floats) -> Floats:
        return inputs[:, self.modes, self.inputs]

    def mean(self, alpha: Floats, inputs: Floats) -> Floats:
        """(N, inputs): each input's mean by weight, over the modes that use it."""
        weights = (
            alpha[:, :, None] if self._cases.listed else np.ones((len(alpha), 1, 1))
        ) * self.used + 1e-30
        return (weights * inputs).sum(axis=1) / weights.sum(axis=1)

    def _read_by(self, check: Check) -> Bools:
        reads = np.zeros((len(self._cases), len(self._plant.inputs)), dtype=bool)
        for mode in check.cases if check.by_input else ():
            reads[mode] = self._inputs_in(check.rows(mode))
        return reads

    def _inputs_in(self, expression: ca.SX) -> Bools:
        symbols = ca.vertsplit(self._plant.symbols.u)
        return np.array([ca.depends_on(expression, symbol) for symbol in symbols], dtype=bool)


def _differs(per_mode: list[ca.SX], symbol: ca.SX) -> bool:
    first, *others = ca.cse([ca.densify(ca.jacobian(column, symbol)) for column in per_mode])
    return not all(ca.is_equal(first, other) for other in others)
