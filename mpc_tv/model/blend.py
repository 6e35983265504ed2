"""Outer convexification: each mode's expression is evaluated alone, and the results are mixed by weight."""

from collections.abc import Sequence

import casadi as ca


def blend(per_mode: Sequence[ca.SX], weights: Sequence[ca.SX] | ca.SX, *, smooth: bool = False) -> ca.SX:
    """Σ_m weights[m] · per_mode[m], for weights that sum to 1. A row that all modes share stays as it is.

    A mode without weight adds nothing, even where its equations are undefined. That hides the derivative
    by its weight, so an optimiser that chooses the weights asks for `smooth`.
    """
    if not per_mode[0].numel():
        return ca.SX(0, 1)
    rows = []
    for row in ca.vertsplit(ca.cse(ca.hcat(per_mode))):  # merging makes equal formulas identical
        first, *_ = values = ca.horzsplit(row)
        differing = [m for m, value in enumerate(values) if not ca.is_equal(value, first)]
        if smooth or not differing:
            rows.append(first + sum(weights[m] * (values[m] - first) for m in differing))
        else:
            rows.append(sum(ca.if_else(weights[m] != 0, weights[m] * v, 0) for m, v in enumerate(values)))
    return ca.vcat(rows)
