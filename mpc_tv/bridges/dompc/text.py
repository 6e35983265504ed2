"""Writes CasADi expressions in a scenario's own notation."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca

from mpc_tv.bridges.dompc.names import unique
from mpc_tv.errors import ArgumentError
from mpc_tv.model.functions import FUNCTIONS
from mpc_tv.model.parser import as_written

LONGEST = 80  # characters of an operand; a longer one gets a name, which also bounds the nesting

ANY, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)


class Text(NamedTuple):
    """An expression as written, and how tightly its outermost operator binds: from ANY to ATOM."""

    text: str
    binding: int


class Notation(NamedTuple):
    """How one of CasADi's operations is written, with {0} and {1} for its operands."""

    template: str
    binding: int = ATOM
    operands: tuple[int, int] = (ANY, ANY)  # how tightly each must bind to go without brackets


def _infix(sign: str, binding: int) -> Notation:
    return Notation(f"{{0}}{sign}{{1}}", binding, (binding + (binding == COMPARISON), binding + 1))


_NOTATIONS = {
    **{
        getattr(ca, f"OP_{name.upper()}"): Notation(
            name + ("({0})" if function.arguments == 1 else "({0}, {1})")
        )
        for name, function in FUNCTIONS.items()
        if hasattr(ca, f"OP_{name.upper()}")
    },
    ca.OP_ADD: _infix(" + ", SUM),
    ca.OP_SUB: _infix(" - ", SUM),
    ca.OP_MUL: _infix("*", PRODUCT),
    ca.OP_DIV: _infix("/", PRODUCT),
    ca.OP_LT: _infix(" < ", COMPARISON),
    ca.OP_LE: _infix(" <= ", COMPARISON),
    ca.OP_EQ: _infix(" == ", COMPARISON),
    ca.OP_NE: _infix(" != ", COMPARISON),
    ca.OP_AND: _infix(" and ", AND),
    ca.OP_OR: _infix(" or ", OR),
    ca.OP_NOT: Notation("not ({0})", NOT),
    ca.OP_NEG: Notation("-{0}", SIGN, (POWER, ANY)),
    ca.OP_POW: Notation("{0}^{1}", POWER, (ATOM, ATOM)),
    ca.OP_CONSTPOW: Notation("{0}^{1}", POWER, (ATOM, ATOM)),
    ca.OP_SQ: Notation("{0}^2", POWER, (ATOM, ANY)),
    ca.OP_TWICE: Notation("2*{0}", PRODUCT, (POWER, ANY)),
    ca.OP_INV: Notation("1/{0}", PRODUCT, (POWER, ANY)),
    ca.OP_FABS: Notation("abs({0})"),
    ca.OP_FMIN: Notation("min({0}, {1})"),
    ca.OP_FMAX: Notation("max({0}, {1})"),
    ca.OP_IF_ELSE_ZERO: Notation("if({0}, {1}, 0)"),
    ca.OP_COPYSIGN: Notation("if({1} < 0, -abs({0}), abs({0}))", ATOM, (ANY, SUM)),
    ca.OP_FMOD: Notation("sign({0})*mod(abs({0}), abs({1}))", PRODUCT),
    ca.OP_REMAINDER: Notation("{0} - {1}*round({0}/{1})", SUM, (PRODUCT, POWER)),
}


def write(
    expressions: ca.SX, symbols: Mapping[str, ca.SX], named: Mapping[str, ca.SX], taken: set[str]
) -> tuple[list[str], dict[str, str]]:
    """The text of each row, and the definitions that the texts use.

    Whatever is used twice is defined once, so the text grows as the graph does. A part that is in `named`
    goes by that name; other names are made up, and avoid those that are `taken`.
    """
    column = ca.densify(ca.vertcat(*named.values(), expressions))
    options = {"cse": True, "live_variables": False}  # so that each node has a slot of its own
    writer = _Writer(ca.Function("text", list(symbols.values()), [column], options), list(named), set(taken))
    texts = writer.run(list(symbols))
    for name, text in zip(named, texts, strict=False):
        writer.definitions.setdefault(name, text)
    return texts[len(named) :], writer.definitions


class _Writer:
    """Walks through a CasADi function's instructions, and builds the text of each result."""

    def __init__(self, function: ca.Function, named: Sequence[str], taken: set[str]) -> None:
        self.definitions: dict[str, str] = {}
        self._function, self._taken, self._parts = function, taken, 0
        self._uses: Counter[int] = Counter()
        self._names: dict[int, str] = {}
        for k in range(function.n_instructions()):
            operation = function.instruction_id(k)
            if operation not in (*_NOTATIONS, ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT):
                raise ArgumentError(_refusal(operation))
            if operation not in (ca.OP_INPUT, ca.OP_CONST):
                self._uses.update(function.instruction_input(k))
            if operation == ca.OP_OUTPUT and (row := function.instruction_output(k)[1]) < len(named):
                self._names.setdefault(function.instruction_input(k)[0], named[row])

    def run(self, symbols: Sequence[str]) -> list[str]:
        function, slots, texts = self._function, dict[int, Text](), []
        for k in range(function.n_instructions()):
            operation, operands = function.instruction_id(k), function.instruction_input(k)
            slot = function.instruction_output(k)[0]
            if operation == ca.OP_OUTPUT:
                texts.append(slots[operands[0]].text)
            elif operation == ca.OP_INPUT:
                slots[slot] = Text(as_written(symbols[operands[0]]), ATOM)
            elif operation == ca.OP_CONST:
                slots[slot] = _number(function.instruction_constant(k))
            else:
                slots[slot] = self._shortened(
                    slot, _apply(_NOTATIONS[operation], [slots[i] for i in operands])
                )
        return texts

    def _shortened(self, slot: int, text: Text) -> Text:
        name = self._names.get(slot)
        if name is None and (len(text.text) > LONGEST or (self._uses[slot] > 1 and len(text.text) > 20)):
            self._parts += 1
            name = unique(f"part_{self._parts}", self._taken)
        if name is None:
            return text
        self.definitions[name] = text.text
        return Text(as_written(name), ATOM)


def _apply(notation: Notation, operands: Sequence[Text]) -> Text:
    needs = zip(operands, notation.operands, strict=False)
    texts = [text if binding >= need else f"({text})" for (text, binding), need in needs]
    return Text(notation.template.format(*texts), notation.binding)


def _number(value: float) -> Text:
    if math.isnan(value):
        raise ArgumentError("an expression holds a NaN")
    text = repr(math.copysign(1e308, value) if math.isinf(value) else value).removesuffix(".0")
    return Text(text, SIGN if text.startswith("-") else ATOM)


def _refusal(operation: int) -> str:
    if operation == ca.OP_CALL:
        return (
            "the model calls a function that has no formula, such as an interpolant, a callback or a solver; "
            "write the plant as a scenario file, which has look-up tables"
        )
    name = next(name for name in dir(ca) if name.startswith("OP_") and getattr(ca, name) == operation)
    return f"the model uses {name[3:].lower()}, which a scenario's expressions do not have"
