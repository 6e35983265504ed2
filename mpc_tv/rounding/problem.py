"""The rounding problem, known as combinatorial integral approximation (CIA).

Given weights α[j, i] of mode i on intervals of length Δ[j], choose w[j, i] in {0, 1}, one mode in each
interval and legal under the rules, to minimise the deviation

    θ = max over k and i of | Σ_{j ≤ k} (α[j, i] − w[j, i]) Δ[j] |.
"""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.references import by_reference


@by_reference
class Problem(NamedTuple):
    """Relaxed weights on their grid, as the kernels read them."""

    share: Floats  # (N, modes): weight times interval length
    total: Floats  # (N + 1, modes): its running sum, from 0
    dt: Floats  # (N,)
    elapsed: Floats  # (N + 1,): its running sum
    noise: float  # deviations closer than this are equal

    @classmethod
    def of(cls, alpha: Floats, dt: Floats) -> "Problem":
        dt = np.array(dt, np.float64)
        share = np.multiply(alpha, dt[:, None], order="C")
        n, n_modes = share.shape
        total, elapsed = np.zeros((n + 1, n_modes)), np.zeros(n + 1)
        share.cumsum(axis=0, out=total[1:])
        dt.cumsum(out=elapsed[1:])
        return cls(share, total, dt, elapsed, float(elapsed[-1]) * max(1e-12, 1e-16 * n))

    @property
    def even(self) -> bool:
        return bool(self.dt.min() == self.dt.max())


def in_ticks(t: Floats) -> tuple[Ints, float]:
    """The intervals as whole numbers of a common tick, and that tick.

    The tick is as long as the grid allows, up to the rounding error of its times. If there is
    none, it is so short as to make no difference.
    """
    elapsed, dt = t - t[0], np.diff(t)
    error = 1e-9 * dt.min() + 1e-15 * max(abs(t[0]), abs(t[-1])) + 1e-16 * len(t) * elapsed[-1]
    for parts in range(1, 13):
        ticks = np.rint(np.minimum(dt * (parts / dt.min()), 1e9)).astype(np.int64)
        tick = float(elapsed[-1] / ticks.sum())
        if np.abs(ticks.cumsum() * tick - elapsed[1:]).max() <= error:
            return ticks, tick
    tick = float(elapsed[-1]) / 2**52
    return np.rint(dt / tick).astype(np.int64), tick
