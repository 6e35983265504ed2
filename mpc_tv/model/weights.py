"""Whatever depends on the mode, as one expression in the weights of the banks' local modes.

A plant of one bank lists its expressions, one for each mode. One of several cannot. Its expressions are
written in the weights w, and mean something where each bank's weights are 0 but for a single 1.

`convexify` extends such an expression to relaxed weights. The result is its expectation if each bank drew its
local mode by its own weights, independently, which for one bank is outer convexification:

    E[f] = Σ_m w[1, m_1] ··· w[B, m_B] f(m)

That sum is too long to write out, so it is found on the expression's graph:

    E[f + g] = E[f] + E[g]
    E[f g] = E[f] E[g]                         if f and g depend on different banks
    the sum above, over just the banks of f    if those have few combinations
    E[h(f, g)] ≈ h(E[f], E[g])                 otherwise; this too is exact where the weights are 0 and 1

So a plant whose actuators add up stays as small as it was written.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import casadi as ca

from mpc_tv.arrays import Bools
from mpc_tv.model.blend import blend
from mpc_tv.modes import ByMode, ModeSpace

MOST_TERMS = 64  # combinations of several banks that are summed over
_LINEAR = (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE)
_PRODUCTS = (ca.OP_MUL, ca.OP_DIV, ca.OP_IF_ELSE_ZERO)

PerMode = Sequence[ca.SX]  # a tuple, or a `Switched`


class Weights:
    """The symbols of a plant's weights, and the work on expressions that depend on the mode."""

    def __init__(self, space: ModeSpace) -> None:
        self.space = space
        self.symbol = ca.SX.sym("w", len(space.weight_names))
        self.of_bank = [self.symbol[part] for part in space.columns]
        self._banks = {w.element_hash(): b for b, part in enumerate(self.of_bank) for w in ca.vertsplit(part)}

    def expression(self, per_mode: PerMode) -> ca.SX:
        """One for all modes, to build further on. Put numbers in only after `convexify` or `at`."""
        if isinstance(per_mode, Switched):
            return per_mode.expression
        rows = ca.vertsplit(ca.cse(ca.hcat(per_mode))) if per_mode[0].numel() else []
        return ca.vertcat(ca.SX(0, 1), *(choose(ca.vertsplit(self.symbol), ca.horzsplit(r)) for r in rows))

    def per_mode(self, expression: ca.SX) -> PerMode:
        """The inverse of `expression`."""
        by_mode = Switched(self, expression)
        return tuple(by_mode) if self.space.listed else by_mode

    def at(self, expression: ca.SX, mode: int) -> ca.SX:
        """In one mode; what does not run there drops out."""
        return ca.substitute(expression, self.symbol, ca.SX(ca.DM(self.space.one_hot(mode))))

    def each(self, function: Callable[..., ca.SX], *arguments: PerMode) -> PerMode:
        """The function of several expressions, mode by mode."""
        if self.space.listed:
            return tuple(map(function, *arguments))
        return Switched(self, function(*map(self.expression, arguments)))

    def holds(self, names: Iterable[str]) -> ca.SX:
        """1 in the modes that agree with any of these names, else 0."""
        banks, misses = self.space.banks, ca.SX(1)
        alone: dict[int, Bools] = {}
        for name in names:
            masks = {b: mask for b, bank in enumerate(banks) if not (mask := bank.select(name)).all()}
            if len(masks) == 1:  # those of one bank are joined, so that each bank is a single factor
                ((b, mask),) = masks.items()
                alone[b] = alone.get(b, mask) | mask
            else:
                misses *= 1 - math.prod(ca.dot(ca.DM(1.0 * m), self.of_bank[b]) for b, m in masks.items())
        for b, mask in alone.items():
            misses *= ca.dot(ca.DM(1.0 * ~mask), self.of_bank[b])
        return 1 - misses

    def banks_of(self, expression: ca.SX) -> frozenset[int]:
        """Those on which it depends."""
        found = (self._banks.get(symbol.element_hash()) for symbol in ca.symvar(expression))
        return frozenset(bank for bank in found if bank is not None)

    def convexify(self, expression: ca.SX, *, smooth: bool = False) -> ca.SX:
        """E[expression], for weights that sum to 1 in each bank. `smooth` is as for `blend`."""
        expectation, dense = _Expectation(self, smooth), ca.densify(expression)
        entries = [expectation.of(entry).mean for entry in ca.vertsplit(ca.vec(dense))]
        return ca.reshape(ca.vertcat(ca.SX(0, 1), *entries), dense.shape)

    def blend(self, per_mode: PerMode, weights: ca.SX, *, smooth: bool = False) -> ca.SX:
        """The convexified expression, in these weights."""
        if not isinstance(per_mode, Switched):
            return blend(per_mode, weights, smooth=smooth)
        return ca.substitute(self.convexify(per_mode.expression, smooth=smooth), self.symbol, weights)


class Switched(ByMode[ca.SX]):
    """An expression in the weights, which gives each mode's own when that is asked for."""

    def __init__(self, weights: Weights, expression: ca.SX) -> None:
        super().__init__(weights.space)
        self.weights, self.expression = weights, expression

    def _make(self, mode: int) -> ca.SX:
        return self.weights.at(self.expression, mode)


def together(per_mode: PerMode) -> ca.SX:
    """A column that depends on whatever any mode's expression depends on."""
    return per_mode.expression if isinstance(per_mode, Switched) else ca.vcat(per_mode)


def choose(conditions: Sequence[ca.SX], values: Sequence[ca.SX]) -> ca.SX:
    """The value whose condition is 1, where exactly one is."""
    if all(ca.is_equal(value, values[0]) for value in values):
        return values[0]
    return sum(ca.if_else(condition, value, 0) for condition, value in zip(conditions, values, strict=True))


class _Mean(NamedTuple):
    """The expectation of one node of a graph."""

    mean: ca.SX
    live: ca.SX  # of the weights alone: 0 where the modes that have weight all make the node vanish


class _Split(NamedTuple):
    """How a node's expectation follows from those of other nodes."""

    operation: int
    parts: list[ca.SX]


class _Expectation:
    """One pass over a graph, without recursion, since a long sum is a deep one."""

    def __init__(self, weights: Weights, smooth: bool) -> None:
        self._weights, self._smooth = weights, smooth
        self._done: dict[int, tuple[ca.SX, _Mean]] = {}  # the node is kept, or its hash could be reused

    def of(self, root: ca.SX) -> _Mean:
        pending: list[tuple[ca.SX, _Split | None]] = [(root, None)]
        while pending:
            node, split = pending.pop()
            if node.element_hash() in self._done:
                continue
            if split is not None:
                parts = [self._done[part.element_hash()][1] for part in split.parts]
                found = self._combine(node, split.operation, parts)
            elif split := self._split(node, banks := sorted(self._weights.banks_of(node))):
                pending += [(node, split), *((part, None) for part in split.parts)]
                continue
            else:
                found = self._summed(node, banks)
            self._done[node.element_hash()] = node, found
        return self._done[root.element_hash()][1]

    def _split(self, node: ca.SX, banks: list[int]) -> _Split | None:
        """None if the node is to be summed over its banks."""
        if len(banks) < 2:
            return None
        source = node.dep(0) if node.is_output() else node  # a look-up table's value is a call's output
        parts, operation = [source.dep(k) for k in range(source.n_dep())], source.op()
        exact = operation in _LINEAR
        if operation in _PRODUCTS:
            first, second = map(self._weights.banks_of, parts)
            exact = first.isdisjoint(second)
            if operation == ca.OP_DIV and exact and second:
                if first:
                    return _Split(ca.OP_MUL, [parts[0], 1 / parts[1]])
                exact = False
        if not exact and math.prod(len(self._weights.space.banks[b]) for b in banks) <= MOST_TERMS:
            return None
        return _Split(operation, [parts[0] != 0, parts[1]] if operation == ca.OP_IF_ELSE_ZERO else parts)

    def _combine(self, node: ca.SX, operation: int, parts: list[_Mean]) -> _Mean:
        means, lives = [part.mean for part in parts], [part.live for part in parts]
        if operation == ca.OP_CALL:
            return _Mean(node.dep(0).which_function()(ca.vcat(means)), ca.SX(1))
        if operation == ca.OP_IF_ELSE_ZERO:
            hidden = not self._smooth or not self._weights.banks_of(node.dep(0))
            value = means[0] * means[1]
            return _Mean(ca.if_else(means[0] != 0, value, 0) if hidden else value, lives[0] * lives[1])
        value = ca.SX.binary(operation, *means) if len(means) == 2 else ca.SX.unary(operation, *means)
        if operation not in _PRODUCTS:
            return _Mean(value, sum(lives) if operation in _LINEAR else ca.SX(1))
        live = lives[0] * lives[1] if operation == ca.OP_MUL else lives[0]
        return _Mean(value if self._smooth else ca.if_else(live != 0, value, 0), live)

    def _summed(self, node: ca.SX, banks: list[int]) -> _Mean:
        if not banks:
            return _Mean(node, ca.SX(float(not node.is_zero())))
        symbols = [self._weights.of_bank[bank] for bank in banks]
        values, shares = [], []
        for local in product(*(range(part.numel()) for part in symbols)):
            pairs = list(zip(symbols, local, strict=True))
            values += ca.substitute(
                [node], symbols, [ca.SX(ca.DM.eye(w.numel()).full()[m]) for w, m in pairs]
            )
            shares.append(math.prod(w[m] for w, m in pairs))
        live = [share for share, value in zip(shares, values, strict=True) if not value.is_zero()]
        return _Mean(
            blend(values, shares, smooth=self._smooth),
            ca.SX(1) if len(live) == len(shares) else sum(live, ca.SX(0)),
        )
