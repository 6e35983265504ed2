"""Limits on the time in some modes within each period, as linear rows for the relaxed problem.

`max_total_on` limits the time in its modes. A duty does the same to the idle modes, which may have what it
leaves of the period. With w_k the weight of those modes, and c_k their time so far in the period at t_k:

    c_0 = 0,    c_(k+1) = keeps_k c_k + after_k w_k,    c_k + before_k w_k ≤ room_k

`before` and `after` are the interval's lengths in the periods at its start and at its end, and `keeps` is 0
where those differ. The inequality applies where a period or the horizon ends.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.jit import kernel
from mpc_tv.rules.joint import JointRules
from mpc_tv.rules.layout import DUTY, MAX_TOTAL, Automaton, debt, period_at, period_start
from mpc_tv.rules.ruleset import RuleSet

KEEPS, BEFORE, AFTER, APPLIES, ROOM = COLUMNS = range(5)
_MARGIN = 1e-3  # in steps: leaves the solver an interior where all room is needed


class TimeTotals:
    """A plant's rules of this kind. Times are in steps."""

    def __init__(self, rules: RuleSet, step: float) -> None:
        self.step, columns = step, rules.context.space.columns
        self.indices = [index for index, rule in enumerate(rules) if rule.kind in (MAX_TOTAL, DUTY)]
        self._banks = [rules[index].context.bank or 0 for index in self.indices]
        self.inside = np.zeros((len(self.indices), columns[-1].stop))  # (totals, weights)
        for row, index, bank in zip(self.inside, self.indices, self._banks, strict=True):
            row[columns[bank]] = rules[index].inside()[:-1]

    def __len__(self) -> int:
        return len(self.indices)

    def tabulate(self, rules: JointRules, legal: Ints) -> Floats:
        """(intervals, columns, totals). There is room for the `legal` plan, even where a rule gives way."""
        table = np.zeros((len(self), len(legal), len(COLUMNS)))
        for rows, index, bank in zip(table, self.indices, self._banks, strict=True):
            block = rules.block([bank])
            _tabulate(rules.automaton([bank]), block.indices.index(index), block.own(legal), self.step, rows)
        return table.transpose(1, 2, 0)

    def so_far(self, table: Floats, alpha: Floats) -> Floats:
        """(intervals, totals): c at each interval's end."""
        added = table[:, AFTER] * (alpha @ self.inside.T)
        sums = added.cumsum(axis=0)
        return sums - np.maximum.accumulate((sums - added) * (1 - table[:, KEEPS]), axis=0)

    def in_block(self, indices: Sequence[int]) -> tuple[list[int], list[int]]:
        """Which totals are among these rules, and their places there."""
        found = [total for total, index in enumerate(self.indices) if index in indices]
        return found, [indices.index(self.indices[total]) for total in found]


@kernel
def _tabulate(automaton: Automaton, r: int, legal: Ints, step: float, rows: Floats) -> None:
    rule, t, used = automaton.rules[r], automaton.t, 0.0
    first, carried = period_at(automaton, r, t[0]), automaton.state[rule.first]
    for k in range(len(rows)):
        number, following = period_at(automaton, r, t[k]), period_at(automaton, r, t[k + 1])
        if rule.kind == DUTY:
            end, owed = debt(automaton, r, number)
            room = end - (t[0] + carried if number == first else period_start(automaton, r, number) + owed)
        else:
            end = period_start(automaton, r, number + 1)
            room = rule.limit - (carried if number == first else 0.0)
        keeps, before = following == number, max(min(t[k + 1], end) - t[k], 0.0)
        after = before if keeps else max(t[k + 1] - period_start(automaton, r, following), 0.0)
        weight = automaton.inside[r, legal[k]]
        rows[k, KEEPS], rows[k, BEFORE], rows[k, AFTER] = keeps, before / step, after / step
        if room < math.inf and (k == len(rows) - 1 or not keeps):
            rows[k, APPLIES], rows[k, ROOM] = 1.0, max(room, used + before * weight) / step + _MARGIN
        used = keeps * used + after * weight
