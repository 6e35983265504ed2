"""The search for a plant of several banks, whose modes are too many to try: block coordinate descent.

A pass searches one bank, or two together, while the others follow the incumbent. Passes over pairs let one
bank give way to another, as under a shared power limit, where no bank can gain alone.
"""

import time
from itertools import combinations

from mpc_tv.planning import tuning
from mpc_tv.planning.rollout import Rollout
from mpc_tv.planning.search.guide import optimality_gap
from mpc_tv.planning.search.passes import StepSearch


class BankSearch(StepSearch):
    """One step's rounds. A round searches every bank, and then the next few pairs in turn."""

    def improve(self, start: Rollout, turn: int) -> Rollout:
        self.best = start
        self._consider(start)
        sizes, first = [len(bank) for bank in self._horizon.space.banks], self._horizon.guess is None
        pairs = [
            (a, b)
            for a, b in combinations(range(len(sizes)), 2)
            if sizes[a] * sizes[b] <= tuning.LARGEST_PAIR
        ]
        # By their distance on a ring, so that a few pairs in a row touch many banks.
        pairs.sort(key=lambda pair: min(pair[1] - pair[0], len(sizes) - pair[1] + pair[0]))
        count = max(1, round(tuning.PAIRS * len(sizes)))
        place = turn * count
        for later in range(tuning.MOST_ROUNDS):
            before = self.best
            chosen = [pairs[(place + i) % len(pairs)] for i in range(min(count, len(pairs)))]
            for index, block in enumerate([*((bank,) for bank in range(len(sizes))), *chosen], turn + later):
                modes = sizes[block[0]] * (sizes[block[1]] if len(block) > 1 else 1)
                style = tuning.STYLES[index % len(tuning.STYLES)]
                self._run_passes(block, [style], self._effort.width(modes), None)
                if time.monotonic() > self._deadline:
                    return self.best
            self._consider(self.best)
            if not self._goes_on(before, later, first):
                break
            place, count = place + count, tuning.LATER_PAIRS * len(sizes)
        return self.best

    def _goes_on(self, before: Rollout, rounds: int, first: bool) -> bool:
        if self._can_be_mended(rounds):
            return True
        gain = before.merit - self.best.merit
        return first and gain > tuning.FIRST_GAIN * optimality_gap(self._model, self.best, self._relaxed)

    def _offer(self, plan: Rollout) -> None:
        """A solve for the inputs after each block would cost far more than the passes do."""
        if plan.merit <= self.best.merit:
            self.best = plan
