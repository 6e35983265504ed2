"""Which plans the descent starts from, and how much work each gets.

A plan lives on from step to step, so the work is spread: an ordinary step polishes the last plan and
tries one fresh rounding against it. The whole search runs when the plant is about to switch.
"""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.horizon import Horizon
from mpc_tv.planning.rollout import RolloutData
from mpc_tv.planning.search.descent import Descent
from mpc_tv.planning.tuning import FROM_SCRATCH, QUICK, THOROUGH
from mpc_tv.rounding import round_plan, shift_earlier
from mpc_tv.rounding.sequences import count_switches, deviation
from mpc_tv.rules import follow

ROUNDINGS = 3  # at the full budget, and at one and two switches fewer


class Found(NamedTuple):
    """A plan with its merit."""

    merit: float
    modes: Ints


class MultiStart:
    """One step's descents, from the last plan and from roundings."""

    def __init__(self, horizon: Horizon, alpha: Floats, method: str, turn: int) -> None:
        self._horizon, self._method, self.turn = horizon, method, turn
        self._dt = np.diff(horizon.grid)
        tail = np.broadcast_to(alpha.mean(axis=0), (len(self._dt) - len(alpha), alpha.shape[1]))
        self._alpha = np.concatenate([alpha, tail])
        self._stride = 1 << max(0, (horizon.n // 8).bit_length() - 1)
        self.rounded = round_plan(self._alpha, self._dt, horizon.automaton, method)
        self._size = min(max(count_switches(self.rounded), 6), 20)

    def best(self, course: RolloutData) -> Found:
        """Of the last plan and the roundings, all with the same inputs."""
        descent = self._descent(course)
        if self._horizon.guess is None:
            return self._widely(descent, FROM_SCRATCH, self._horizon.kept_modes)
        found = min(self._polish(descent), self._challenge(descent), key=_merit)
        if found.modes[0] != self._horizon.automaton.previous:
            return self._widely(descent, THOROUGH, found.modes)
        return found

    def polish(self, course: RolloutData) -> Found:
        return self._polish(self._descent(course))

    def challenge(self, course: RolloutData) -> Found:
        return self._challenge(self._descent(course))

    def _descent(self, course: RolloutData) -> Descent:
        return Descent(course, self._horizon.automaton, self._horizon.request.deadline)

    def _polish(self, descent: Descent) -> Found:
        return Found(*descent.improve(self._horizon.kept_modes, 1, QUICK * self._size, reshape=True))

    def _challenge(self, descent: Descent) -> Found:
        start = self._rounding(self.turn % ROUNDINGS)
        return Found(*descent.improve(start, self._stride, QUICK * self._size, reshape=False))

    def _widely(self, descent: Descent, rollouts: int, incumbent: Ints) -> Found:
        starts = [incumbent, *map(self._rounding, range(ROUNDINGS))]
        if rollouts == FROM_SCRATCH:
            starts.append(self._shifted())
        distinct = {start.tobytes(): start for start in starts}.values()
        return min(
            (Found(*descent.improve(s, self._stride, rollouts * self._size, reshape=True)) for s in distinct),
            key=_merit,
        )

    def _rounding(self, fewer: int) -> Ints:
        automaton = self._horizon.automaton
        most = count_switches(self.rounded, automaton.previous) - fewer
        return round_plan(self._alpha, self._dt, automaton, self._method, most) if fewer else self.rounded

    def _shifted(self) -> Ints:
        """AMDR switches as late as it can; section 8.4 of the paper moves its plan earlier."""
        intervals = int(deviation(self._alpha, self._dt, self.rounded) / self._dt.max())
        return follow(self._horizon.automaton, shift_earlier(self.rounded, intervals))[0]


def _merit(found: Found) -> float:
    return found.merit
