"""The switching rules as rows of a mixed-integer program.

z[k, m] is 1 where interval k runs mode m, and y_k = Σ z[k, m] over a group of modes. The group's starts and
stops obey y_k − y_(k−1) = start_k − stop_k. A minimum stay of L steps is Σ_(k−L < j ≤ k) start_j ≤ y_k, the
turn-on inequality of unit commitment, which is far tighter than comparing pairs of y.
"""

import numpy as np

from benchmarks.reference import rules as step
from benchmarks.reference.program import Program, minus, plus
from mpc_tv.arrays import Ints


class RuleRows:
    """`chosen` holds the columns z of the whole run so far and of the plan, which begins at step `now`.

    The past is fixed by its bounds, so each rule is written once and presolve removes what is decided.
    """

    def __init__(self, program: Program, chosen: Ints, now: int, initial_mode: int | None) -> None:
        self._program, self._chosen, self._initial = program, chosen, initial_mode
        self._planned = range(now, len(chosen))
        self._moves: dict[step.Group, tuple[Ints, Ints]] = {}

    def add(self, rule: step.StepRule) -> None:
        row, end = self._program.row, len(self._chosen)
        match rule:
            case step.SlidingBudget(events, limit, window):
                counted = self._events(events)
                for k in range(min(max(self._planned.start, window - 1), end - 1), end):
                    row(plus(counted[max(k + 1 - window, 0) : k + 1]), upper=limit)
            case step.PeriodBudget(events, limit, period, carry_over):
                counted, carried = self._events(events), []
                for first in range(0, end, period):
                    passed = self._program.columns(1, 0, carry_over)
                    row(plus(counted[first : first + period]) + plus(passed) + minus(carried), upper=limit)
                    carried = passed
            case step.MinimumStay(group, steps, binds_first_choice):
                entries = self._starts_and_stops(group)[0]
                first_choice = self._inside(group, 0) if binds_first_choice and self._initial is None else []
                for k in self._planned:
                    recent = plus(entries[max(k + 1 - steps, 0) : k + 1]) + plus(
                        first_choice if k < steps else []
                    )
                    row(recent + minus(self._inside(group, k)))
            case step.MaximumStay(group, steps):
                entries = self._starts_and_stops(group)[0]
                for k in range(max(self._planned.start, steps), end):
                    row(plus(self._inside(group, k)) + minus(entries[k + 1 - steps : k + 1]))
            case step.MaximumTotal(group, steps, period):
                for first in range(0, end, period):
                    row(plus(self._inside(group, slice(first, first + period))), upper=steps)
            case step.MinimumTotal(group, _, period):
                for first in range(self._planned.start // period * period, end, period):
                    last = min(first + period, end) - 1
                    row(minus(self._inside(group, slice(first, last + 1))), upper=-rule.due(last))
            case step.ForbiddenMove(sources, targets):
                for source in sources:
                    self._forbid(source, targets - {source})
            case step.Closure(group):
                row(plus(self._inside(group, [k for k in self._planned if rule.closed(k)])))

    def _inside(self, group: step.Group, k: int | slice | list[int]) -> Ints:
        return self._chosen[:, sorted(group)][k]

    def _forbid(self, source: int, targets: step.Group) -> None:
        for k in self._planned:
            if k:
                self._program.row(plus(self._chosen[k - 1, source]) + plus(self._inside(targets, k)), upper=1)
            elif source == self._initial:
                self._program.row(plus(self._inside(targets, k)))

    def _events(self, events: step.Events) -> Ints:
        """A row for each step, with the columns whose sum is 1 at an event."""
        if not events.group:
            modes = range(self._chosen.shape[1])
            return np.column_stack([self._starts_and_stops(frozenset([mode]))[0] for mode in modes])
        return np.column_stack(self._starts_and_stops(events.group)[: 1 if events.starts_only else 2])

    def _starts_and_stops(self, group: step.Group) -> tuple[Ints, Ints]:
        others = frozenset(range(self._chosen.shape[1])) - group
        if others in self._moves:  # to stop is to start the others
            return self._moves[others][::-1]
        if group not in self._moves:
            row, inside = self._program.row, self._inside(group, slice(None))
            starts, stops = self._moves[group] = tuple(self._program.columns((2, len(inside))))
            for k, y in enumerate(inside):
                if k == 0 and self._initial is None:
                    row(plus([starts[0], stops[0]]))
                    continue
                before, was_inside = (minus(inside[k - 1]), 0) if k else ([], self._initial in group)
                row([*plus(y), *before, (starts[k], -1), (stops[k], 1)], was_inside, was_inside)
                row([(starts[k], 1), *minus(y)])
                row([(stops[k], 1), *plus(y)], upper=1)
        return self._moves[group]
