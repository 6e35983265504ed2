"""The times of a plan: steps near now, and with `coarsen` longer intervals far ahead."""

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.scenario import Scenario


class CoarseGrid:
    """The borders of the horizon's intervals, in steps from now. There are always `size` intervals.

    A state inside a long interval is only a guess, so each due time gets the steps around it as borders.
    Those that are set aside for this, and not needed now, go to the nearest steps that have none.
    """

    def __init__(self, scenario: Scenario, lengths: Floats) -> None:
        self._lengths, self._step, self._end = lengths, scenario.controller.step, lengths.sum()
        self._due = [limit.due for limit in scenario.plant.constraints if limit.due is not None]
        spare = 2 * sum(due.most_within(self._end * self._step) for due in self._due)
        self.size = int(min(len(lengths) + spare, self._end))

    def __call__(self, t: float) -> Floats:
        starts = np.cumsum(self._lengths) - self._lengths
        borders = np.append(starts + border_delays(self._lengths, round(t / self._step)), self._end)
        if self.size == len(self._lengths):
            return borders
        for due in self._due:
            steps = (due.between(t, t + self._end * self._step) - t) / self._step
            borders = np.union1d(borders, np.append(np.floor(steps + 1e-6), np.ceil(steps - 1e-6)))
        unused = np.setdiff1d(np.arange(self._end), borders)
        return np.union1d(borders, unused[: self.size + 1 - len(borders)])


def border_delays(lengths: Floats, now: int) -> Floats:
    """By how much each interval's start is put off, so that long intervals stay in place. All is in steps.

    If they slid along with the horizon, the last plan would not fit the new grid, and all that it holds far
    ahead would be put off at every step. So an interval of length L starts at a multiple of L, and each grid
    refines the one before, as in shifted move blocking.
    The first interval and the horizon's end stay as they are, and none grows beyond the longest.
    """
    starts = np.cumsum(lengths) - lengths
    widths = np.maximum.accumulate(lengths)  # the last interval may be cut short
    delays = np.minimum(-(now + starts) % widths, lengths - 1)
    delays[:2] = 0
    room = widths[-1] * np.arange(len(lengths)) - starts  # by how much those before may grow, together
    return room + np.minimum.accumulate(delays - room)
