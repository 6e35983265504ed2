"""AMDR under a total budget in plain Python: the package's thresholds and choices, interval by interval."""

import math
from bisect import bisect_right
from itertools import accumulate


def plain_amdr(alpha, dt, budget):
    """Returns the deviation and the modes."""
    share = [[weight * length for weight in row] for row, length in zip(alpha, dt, strict=True)]
    totals = [list(accumulate(column)) for column in zip(*share, strict=True)]
    rules = (None,) if len(totals) == 2 else (None, totals)
    return min(_bisect(share, dt, budget, rule) for rule in rules)


def _bisect(share, dt, budget, totals):
    noise, tolerance = sum(dt) * max(1e-12, 1e-16 * len(dt)), 1e-2 * min(dt)
    low, high, threshold, probing, best = 0.0, math.inf, math.inf, False, None
    while True:
        for first in range(len(share[0])):
            if _may_stay(share[0], dt[0], first, threshold + noise):
                high, best = _mdr(share, dt, budget, threshold + noise, first, totals, high - noise) or (
                    high,
                    best,
                )
        if high > threshold + 2 * noise:
            low = threshold
        if high - low <= 5 * noise:
            return high, best
        probing = high - low < tolerance and not probing
        threshold = high - 4 * noise if probing else (low + high) / 2


def _may_stay(gamma, length, active, threshold):
    return all((length - g if i == active else g) <= threshold for i, g in enumerate(gamma))


def _mdr(share, dt, budget, threshold, active, totals, to_beat):
    lag, worst, modes = [0.0] * len(share[0]), 0.0, []
    for j, (row, length) in enumerate(zip(share, dt, strict=True)):
        lag = [a + b for a, b in zip(lag, row, strict=True)]
        if budget and not _may_stay(lag, length, active, threshold):
            chosen = _choose(lag, j, length, active, threshold, totals)
            budget, active = budget - (chosen != active), chosen
        lag[active] -= length
        worst = max(worst, max(lag), -min(lag))
        if worst >= to_beat:
            return None
        modes.append(active)
    return worst, modes


def _choose(gamma, j, length, active, threshold, totals):
    """The next-forced admissible mode if `totals` are given and there is one, else the largest γ."""

    def urgency(i):
        if totals is None or i == active or gamma[i] - length < -threshold:
            return -math.inf, gamma[i], i != active
        return -bisect_right(totals[i], totals[i][j] + threshold - gamma[i], j), gamma[i], True

    return max(range(len(gamma)), key=urgency)
