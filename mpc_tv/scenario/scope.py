"""The value of every name in every mode, as CasADi expressions."""

from collections import ChainMap
from collections.abc import Callable, Mapping

import casadi as ca

from mpc_tv.model.expression import Expression
from mpc_tv.model.functions import CONSTANTS, Function
from mpc_tv.model.parser import canonical
from mpc_tv.model.plant import Symbols
from mpc_tv.scenario.names import Kind, Names

__all__ = ["Scope"]

Values = Mapping[str, ca.SX]
Method = Callable[[Expression, Values, Mapping[str, Function]], ca.SX]


class Scope:
    """What does not depend on the mode is built once, and shared by all modes."""

    def __init__(self, names: Names) -> None:
        self._names = names
        sections = {
            "x": names.listed("states"),
            "u": names.listed("inputs"),
            "s": names.listed("signals") + names.listed("delays"),
            "p": names.listed("parameters"),
        }
        columns = {letter: ca.SX.sym(letter, len(listed)) for letter, listed in sections.items()}
        self.symbols = Symbols(**columns, t=ca.SX.sym("t"))

        self.shared = {name: ca.SX(value) for name, value in CONSTANTS.items()}
        self.shared |= dict.fromkeys(names.kinds, ca.SX(0))  # stays so where a definition is wrong
        for letter, listed in sections.items():
            self.shared |= zip(map(canonical, listed), ca.vertsplit(columns[letter]), strict=True)
        self.shared["t"] = self.symbols.t

        self._varying = {name for name, kind in names.kinds.items() if kind == Kind.MODE_VALUE}
        for name in names.in_order(names.defines, {}):
            if self._varying.isdisjoint(names.defines[name].names):
                self.shared[name] = self.evaluate(names.defines[name])
            else:
                self._varying.add(name)
        self._modes = [self._values(*mode) for mode in zip(names.modes, names.mode_values, strict=True)]

    def evaluate(self, expression: Expression) -> ca.SX:
        """For an expression that does not depend on the mode."""
        return expression.evaluate(self.shared, self._names.functions)

    def in_modes(self, expression: Expression, method: Method = Expression.evaluate) -> tuple[ca.SX, ...]:
        if self._varying.isdisjoint(expression.names):
            return (method(expression, self.shared, self._names.functions),) * len(self._modes)
        return tuple(method(expression, values, self._names.functions) for values in self._modes)

    def _values(self, mode: str, own: dict[str, Expression]) -> Values:
        names = self._names
        expressions = own | {name: e for name, e in names.defines.items() if name in self._varying}
        values = ChainMap({}, self.shared)
        for name in names.in_order(expressions, {name: ("plant", "modes", mode, name) for name in own}):
            values[name] = expressions[name].evaluate(values, names.functions)
        return values
