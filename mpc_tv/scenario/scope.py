"""The value of every name in every mode, as CasADi expressions."""

from collections import ChainMap
from collections.abc import Callable, Mapping

import casadi as ca

from mpc_tv.model.expression import Expression
from mpc_tv.model.functions import CONSTANTS, Function
from mpc_tv.model.parser import canonical
from mpc_tv.model.plant import Symbols
from mpc_tv.model.weights import PerMode, Switched, choose
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.names import Kind, Names

__all__ = ["Scope"]

Values = Mapping[str, ca.SX]
Method = Callable[[Expression, Values, Mapping[str, Function]], ca.SX]


class Scope:
    """What does not depend on the mode is built once, and shared by all modes.

    The rest is built for each mode or, if the plant has several banks, once in their weights.
    """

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
        self._defines = {name: e for name, e in names.defines.items() if name in self._varying}
        space = names.space
        self._modes = [self._values(m) for m in range(len(space))] if space.listed else [self._in_weights()]

    def evaluate(self, expression: Expression) -> ca.SX:
        """For an expression that does not depend on the mode."""
        return expression.evaluate(self.shared, self._names.functions)

    def in_modes(self, expression: Expression, method: Method = Expression.evaluate) -> PerMode:
        names = self._names
        if not names.space.listed:
            return Switched(names.weights, method(expression, self._modes[0], names.functions))
        if self._varying.isdisjoint(expression.names):
            return (method(expression, self.shared, names.functions),) * len(self._modes)
        return tuple(method(expression, values, names.functions) for values in self._modes)

    def _values(self, mode: int) -> Values:
        names, space = self._names, self._names.space
        taken: list[Keys] = [("plant", "actuators", *pair) for pair in space.positions(mode).items()]
        own: dict[str, Expression] = {}
        places: dict[str, Keys] = {}
        for modes, keys in zip(
            names.mode_values, taken or [("plant", "modes", space.names[mode])], strict=True
        ):
            own |= modes[keys]
            places |= {name: (*keys, name) for name in modes[keys]}
        expressions, values = own | self._defines, ChainMap({}, self.shared)
        for name in names.in_order(expressions, places):
            values[name] = expressions[name].evaluate(values, names.functions)
        return values

    def _in_weights(self) -> Values:
        names = self._names
        options: dict[str, dict[str, Expression]] = {}  # each value's expression, by position
        for keys, own in (item for modes in names.mode_values for item in modes.items()):
            for name, expression in own.items():
                options.setdefault(name, {})[f"{keys[-2]}.{keys[-1]}"] = expression
        # For the order, a value uses whatever any of its positions does.
        uses = {
            n: Expression("", tuple(s for e in each.values() for s in e.steps)) for n, each in options.items()
        }
        values = ChainMap({}, self.shared)
        for name in names.in_order(uses | self._defines, {}):
            if name in options:
                conditions = [names.weights.holds([position]) for position in options[name]]
                each = [expression.evaluate(values, names.functions) for expression in options[name].values()]
                values[name] = choose(conditions, each)
            else:
                values[name] = self._defines[name].evaluate(values, names.functions)
        return values
