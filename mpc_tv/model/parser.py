"""Reads an expression. Nothing in its text is ever run as code."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from mpc_tv.errors import ArgumentError
from mpc_tv.model.expression import Compare, Expression, FunctionCall, Name, Operate, Step
from mpc_tv.model.functions import COMPARISONS

__all__ = ["MAX_DEPTH", "ExpressionError", "as_written", "canonical", "parse"]

MAX_DEPTH = 100
MAX_LENGTH = 100_000

# A name is whatever is not something else, so that T°, Δp, x' and TIC101.PV need no quotes.
_NOT_IN_NAMES = r"""\s\-+*/^()<>=!,`\[\]{}&|%?:;"\\~#−–×·⋅÷≤≥≠"""
_NAME = rf"[^{_NOT_IN_NAMES}0-9.'][^{_NOT_IN_NAMES}]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})|`(?P<quoted>[^`]+)`|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "÷": "/"}
_SPELLINGS |= dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅", "*")

_NOT, _COMPARISON, _SIGN = 3, 4, 7
_BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "^": 8,
}

_ADVICE = {
    "=": "compare with ==, <= or >=",
    "%": "write mod(a, b) for a remainder, and 0.05 for 5 %",
    "&": "write 'and'",
    "|": "write 'or', or abs(x)",
    "!": "write 'not'",
    ",": "the decimal mark is a point",
    ")": "it has no opening bracket",
    **dict.fromkeys(("if", "?"), "write if(condition, then, otherwise)"),
    **dict.fromkeys("[]{}", "only round brackets are used"),
}


class ExpressionError(ArgumentError):
    """The text is not an expression."""


def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"is longer than {MAX_LENGTH:,} characters, the limit; split it with define")
    return Expression(" ".join(text.split()), _Parser(text).read())


def canonical(name: str) -> str:
    """One spelling for names that look the same: composed accents, and one µ of Unicode's two."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\u00b5", "\u03bc")


def as_written(name: str) -> str:
    """How an expression refers to this name."""
    return name if re.fullmatch(_NAME, name) else f"`{name}`"


class _Token(NamedTuple):
    """A number, a name or a sign, and where it stands in the text."""

    kind: str  # a group of _TOKEN, or "end"
    text: str
    position: int

    @property
    def operator(self) -> str:
        return "" if self.kind == "quoted" else self.text


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = _SPELLINGS.get(match[kind], match[kind]) if kind == "symbol" else match[kind]
        yield _Token(kind, word, match.start())
    yield _Token("end", "", len(text))


class _Parser:
    """Precedence climbing. Words such as `or` are operators only where no name could stand."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._steps: list[Step] = []
        self._depth = 0

    def read(self) -> tuple[Step, ...]:
        if self._next.kind == "end":
            raise ExpressionError("is empty; write a number or an expression")
        self._expression(0)
        if self._next.kind != "end":
            self._refuse_next()
        return tuple(self._steps)

    def _expression(self, floor: int) -> None:
        """An operand, and all that follows through operators that bind more tightly than `floor`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ExpressionError(f"is nested more than {MAX_DEPTH} deep, the limit; split it with define")
        self._operand()
        while (binding := _BINDING.get(self._next.operator, 0)) > floor:
            if binding == _COMPARISON:
                self._comparison()
            else:
                operator = self._take().text
                self._expression(_SIGN if operator == "^" else binding)  # 2^3^2 is 2^(3^2)
                self._steps.append(Operate(operator, 2))
        self._depth -= 1

    def _comparison(self) -> None:
        operators = []
        while self._next.operator in COMPARISONS:
            operators.append(self._take().text)
            self._expression(_COMPARISON)
        self._steps.append(Compare(tuple(operators)))

    def _operand(self) -> None:
        if self._next.kind == "end":
            self._fail("a number or a name is missing", self._next)
        token = self._take()
        if token.kind == "number":
            self._number(token)
        elif token.operator == "not" and (self._next.kind not in ("symbol", "end") or self._next.text == "("):
            self._expression(_NOT)
            self._steps.append(Operate("not", 1))
        elif token.kind != "symbol":
            self._name(token)
        elif token.text in ("+", "-"):
            self._expression(_SIGN)
            if token.text == "-":
                self._steps.append(Operate("negative", 1))
        elif token.text == "(":
            self._expression(0)
            self._close(token)
        else:
            advice = _ADVICE["["] if token.text in "[{" else "expected a number or a name"
            self._fail(f"unexpected {token.text!r}", token, advice)

    def _number(self, token: _Token) -> None:
        value = float(token.text.replace("−", "-"))
        if not math.isfinite(value):
            self._fail("the number is too large", token)
        self._steps.append(value)

    def _name(self, token: _Token) -> None:
        if self._next.operator != "(":
            self._steps.append(Name(canonical(token.text)))
            return
        bracket, count = self._next, 0
        while not count or self._next.operator == ",":
            self._take()
            self._expression(0)
            count += 1
        self._close(bracket)
        self._steps.append(FunctionCall(canonical(token.text), count))

    def _close(self, bracket: _Token) -> None:
        if self._next.kind == "end":
            self._fail("a bracket is never closed", bracket)
        if self._next.operator != ")":
            self._refuse_next()
        self._take()

    def _take(self) -> _Token:
        token, self._next = self._next, next(self._tokens)
        return token

    def _refuse_next(self) -> NoReturn:
        token = self._next
        if token.operator not in _ADVICE and (token.kind != "symbol" or token.text == "("):
            advice = "write * for a product, and a name with spaces in `backticks`"
            self._fail(f"an operator is missing before {token.text[:40]!r}", token, advice)
        self._fail(f"unexpected {token.text!r}", token, _ADVICE.get(token.text))

    def _fail(self, cause: str, token: _Token, advice: str | None = None) -> NoReturn:
        start, end = max(token.position - 25, 0), token.position + 25
        excerpt = (
            "..." * (start > 0) + " ".join(self._text[start:end].split()) + "..." * (end < len(self._text))
        )
        place = "at the end of" if token.kind == "end" else "in"
        raise ExpressionError(f"{cause} {place} {excerpt!r}" + (f"; {advice}" if advice else ""))
