"""When two plant times count as the same."""

import math

from numba.extending import register_jitable


@register_jitable
def slack(duration: float, t: float) -> float:
    """The rounding error to forgive in a duration measured near time t.

    The first term makes 0.3 three steps of 0.1. The second is a few units in the last place of t,
    which is what matters when t is a Unix time.
    """
    return 1e-9 * duration + 1e-15 * abs(t)


@register_jitable
def period_of(t: float, length: float) -> float:
    """The number of the fixed period that holds t; a time on a border belongs to the later one."""
    return 0.0 if length == math.inf else (t + slack(length, t)) // length
