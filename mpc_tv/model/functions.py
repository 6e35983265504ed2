"""The operators and functions that an expression may use."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import casadi as ca

__all__ = ["COMPARISONS", "CONSTANTS", "FUNCTIONS", "OPERATORS", "Function"]


class Function(NamedTuple):
    """What an expression can call: a built-in function or a look-up table."""

    apply: Callable[..., ca.SX]
    arguments: int = 1
    or_more: bool = False
    jumps: bool = False  # its value is not continuous

    def takes(self, count: int) -> bool:
        return count == self.arguments or (self.or_more and count > self.arguments)


def _equal(a: ca.SX, b: ca.SX) -> ca.SX:
    """Up to rounding errors, so that t == 0.3 holds after three steps of 0.1."""
    return ca.fabs(a - b) <= 1e-10 * (1 + ca.fabs(b))


def _mod(a: ca.SX, b: ca.SX) -> ca.SX:
    """With the sign of b, so that mod(t - 6, 24) is a time of day before t = 6 too."""
    return a - b * ca.floor(a / b)


def _softplus(x: ca.SX) -> ca.SX:
    return ca.if_else(x > 0, x + ca.log1p(ca.exp(-x)), ca.log1p(ca.exp(x)))  # either form alone overflows


CONSTANTS = {"pi": math.pi, "π": math.pi}

OPERATORS: dict[str, Callable[..., ca.SX]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "and": ca.logic_and,
    "or": ca.logic_or,
    "not": ca.logic_not,
    "negative": operator.neg,
}

COMPARISONS: dict[str, Callable[[ca.SX, ca.SX], ca.SX]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": _equal,
    "!=": lambda a, b: ca.logic_not(_equal(a, b)),
}

_SAME_IN_CASADI = (
    "sqrt exp expm1 log log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf"
)

FUNCTIONS = {
    **{name: Function(getattr(ca, name)) for name in _SAME_IN_CASADI.split()},
    "ln": Function(ca.log),
    "log2": Function(lambda x: ca.log(x) / math.log(2)),
    "pow": Function(operator.pow, 2),
    "atan2": Function(ca.atan2, 2),
    "hypot": Function(ca.hypot, 2),
    "abs": Function(ca.fabs),
    "min": Function(lambda *x: reduce(ca.fmin, x), 2, or_more=True),
    "max": Function(lambda *x: reduce(ca.fmax, x), 2, or_more=True),
    "clip": Function(lambda x, low, high: ca.fmin(ca.fmax(x, low), high), 3),
    "smooth_min": Function(lambda a, b, width: (a + b - ca.hypot(a - b, width)) / 2, 3),
    "smooth_max": Function(lambda a, b, width: (a + b + ca.hypot(a - b, width)) / 2, 3),
    "sigmoid": Function(lambda x: (1 + ca.tanh(x / 2)) / 2),
    "softplus": Function(_softplus),
    "sign": Function(ca.sign, jumps=True),
    "floor": Function(ca.floor, jumps=True),
    "ceil": Function(ca.ceil, jumps=True),
    "round": Function(lambda x: ca.floor(x + 0.5), jumps=True),
    "mod": Function(_mod, 2, jumps=True),
    "if": Function(ca.if_else, 3, jumps=True),
    "where": Function(ca.if_else, 3, jumps=True),
}
