"""An expression as a list of steps in postfix order, and its value in CasADi."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import casadi as ca

from mpc_tv.model.functions import COMPARISONS, FUNCTIONS, OPERATORS, Function

__all__ = ["Compare", "Expression", "FunctionCall", "Name", "Operate", "Step"]


class Name(NamedTuple):
    """A step that puts a name's value on the stack."""

    name: str


class Operate(NamedTuple):
    """A step that replaces the top values of the stack by an operator's result."""

    operator: str
    arguments: int


class FunctionCall(NamedTuple):
    """A step that replaces the top values of the stack by a function's result."""

    name: str
    arguments: int


class Compare(NamedTuple):
    """A step that replaces the sides of a comparison by 1 where it holds, else by 0."""

    operators: tuple[str, ...]  # a chain such as a <= x < b has two


Step = float | Name | Operate | FunctionCall | Compare


@dataclass(frozen=True, eq=False)
class Expression:
    """A parsed formula, as steps of a stack machine: flat, so that no long sum exhausts the call stack."""

    text: str
    steps: tuple[Step, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.name for step in self.steps if isinstance(step, Name)))

    @cached_property
    def calls(self) -> tuple[FunctionCall, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, FunctionCall)))

    @property
    def comparisons(self) -> tuple[str, ...]:
        """The operators, if the whole expression is a comparison."""
        last = self.steps[-1]
        return last.operators if isinstance(last, Compare) else ()

    def jumps(self, functions: Mapping[str, Function]) -> bool:
        """Whether its value can jump while those of its names change smoothly."""
        compares = any(isinstance(step, Compare) for step in self.steps)
        return compares or any(functions[call.name].jumps for call in self.calls)

    def evaluate(self, values: Mapping[str, ca.SX], functions: Mapping[str, Function] = FUNCTIONS) -> ca.SX:
        return _run(self.steps, values, functions)[0]

    def excess(self, values: Mapping[str, ca.SX], functions: Mapping[str, Function] = FUNCTIONS) -> ca.SX:
        """For a comparison: a row for each of its operators, which is at most 0 where that holds."""
        sides = _run(self.steps[:-1], values, functions)
        links = zip(self.comparisons, sides, sides[1:], strict=False)
        return ca.vcat([b - a if operator.startswith(">") else a - b for operator, a, b in links])


def _run(
    steps: Sequence[Step], values: Mapping[str, ca.SX], functions: Mapping[str, Function]
) -> list[ca.SX]:
    stack: list[ca.SX] = []
    for step in steps:
        match step:
            case float():
                stack.append(ca.SX(step))
            case Name(name):
                stack.append(values[name])
            case Operate(operator, count):
                stack[-count:] = [OPERATORS[operator](*stack[-count:])]
            case FunctionCall(name, count):
                stack[-count:] = [functions[name].apply(*stack[-count:])]
            case Compare(operators):
                sides = stack[-len(operators) - 1 :]
                links = zip(operators, sides, sides[1:], strict=False)
                stack[-len(sides) :] = [reduce(ca.logic_and, [COMPARISONS[o](a, b) for o, a, b in links])]
    return stack
