"""A scenario from a do-mpc model and a table of modes."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca

from mpc_tv.bridges.dompc.equations import Equations
from mpc_tv.bridges.dompc.names import VariableNames, flatten
from mpc_tv.bridges.dompc.text import write
from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model
from mpc_tv.scenario import Scenario, load

_SIGNS = {ca.OP_LE: "<=", ca.OP_LT: "<=", ca.OP_EQ: "=="}


def scenario_from_model(
    model: Model,
    modes: Mapping[str, Mapping[str, Any]],
    *,
    x0: Any,
    running: Any = 0,
    terminal: Any = 0,
    inputs: Mapping[str, Mapping[str, Any]] | None = None,
    signals: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    constraints: Sequence[Any] = (),
    initial_mode: str | Mapping[str, str] | None = None,
    exclude: Sequence[Mapping[str, Any]] = (),
    **sections: Any,
) -> Scenario:
    """The model's equations are written out as text, so the result is a scenario like any other.

    modes: for each mode, the values of the inputs that switch. Or, as `plant.actuators` has them, each
        actuator with such a table of its positions; `exclude` is then as in a scenario.
    x0: the initial state, as a column or by name.
    running, terminal: the objective, as CasADi expressions in the model's variables or as text. For a
        continuous model the running cost is integrated, where do-mpc sums its lterm.
    inputs: min, max and change_penalty of each input that stays continuous.
    signals, parameters: what each _tvp and each _p is, written as in a scenario.
    constraints: comparisons, or mappings that have one under `require`.
    sections: the rest of a scenario: rules, controller, simulation, estimator, name, time_unit and so on.
    """
    names = VariableNames(model)
    if clash := sorted({"plant", "objective"} & set(sections)):
        raise ArgumentError(f"{clash[0]} cannot be given: it is made from the model and the other arguments")
    equations = Equations(model, names)
    draft = _Draft(equations)
    plant = {
        "states": _states(x0, names),
        **_controls(modes, inputs or {}, names),
        "exclude": list(exclude) or None,
        "initial_mode": initial_mode,
        "parameters": _complete(names, "p", parameters or {}, "parameters"),
        "signals": _complete(names, "tvp", signals or {}, "signals"),
        "define": {},
        "update" if model.model_type == "discrete" else "dynamics": draft.rows(names["x"], equations.rhs),
    }
    if sections.get("estimator") and "measurements" not in sections:
        plant["measurements"] = draft.rows(names["y"], equations.outputs)
    objective = {"running": draft.scalar(running, "running"), "terminal": draft.scalar(terminal, "terminal")}
    limits = [limit for constraint in constraints for limit in draft.constraints(constraint)]

    taken = {*names.taken, *plant["parameters"], *plant["signals"]}
    texts, plant["define"] = write(ca.vcat(draft.expressions), equations.symbols, equations.auxiliary, taken)
    plant = {key: value for key, value in plant.items() if value not in ({}, None)}
    written = _filled({"plant": plant, "objective": objective, "constraints": limits}, texts)
    return load({"format": 1, "name": "do-mpc-model", **written, **sections})


class _Gap(NamedTuple):
    """Where the texts of some expressions go, joined by a sign."""

    indices: list[int]
    sign: str = ""


class _Draft:
    """Collects all expressions, so that they are written together and share their definitions."""

    def __init__(self, equations: Equations) -> None:
        self.expressions: list[ca.SX] = []
        self._equations = equations

    def rows(self, names: Sequence[str], column: ca.SX) -> dict[str, _Gap]:
        return {name: self._gap([row]) for name, row in zip(names, ca.vertsplit(column), strict=True)}

    def scalar(self, value: Any, what: str) -> Any:
        if isinstance(value, str):
            return value
        if isinstance(value, Real) or (isinstance(value, ca.DM) and value.is_scalar()):
            return float(value)
        column = self._equations.translate(value, what)
        if column.numel() != 1:
            raise ArgumentError(f"{what} must be a scalar, but has {column.numel()} elements")
        return self._gap([column])

    def constraints(self, constraint: Any) -> list[dict[str, Any]]:
        """One for each element of a comparison of vectors."""
        keys = dict(constraint) if isinstance(constraint, Mapping) else {"require": constraint}
        if isinstance(keys.get("require", ""), str):
            return [keys]
        rows = ca.vertsplit(self._equations.translate(keys["require"], "a constraint"))
        if any(row.op() not in _SIGNS for row in rows):
            raise ArgumentError("a constraint must be one comparison, such as model.x['T'] <= 24")
        return [{**keys, "require": self._gap([row.dep(0), row.dep(1)], _SIGNS[row.op()])} for row in rows]

    def _gap(self, expressions: list[ca.SX], sign: str = "") -> _Gap:
        self.expressions += expressions
        return _Gap(list(range(len(self.expressions) - len(expressions), len(self.expressions))), sign)


def _filled(value: Any, texts: list[str]) -> Any:
    if isinstance(value, _Gap):
        return f" {value.sign} ".join(texts[index] for index in value.indices)
    if isinstance(value, dict):
        return {key: _filled(item, texts) for key, item in value.items()}
    return [_filled(item, texts) for item in value] if isinstance(value, list) else value


def _states(x0: Any, names: VariableNames) -> dict[str, Any]:
    if isinstance(x0, Mapping):
        given = _complete(names, "x", x0, "x0")
        _refuse_unknown(given, names["x"], "x0")
        return {name: given[name] for name in names["x"]}
    if len(values := flatten(x0)) != len(names["x"]):
        raise ArgumentError(f"x0 has {len(values)} values, but the states are {', '.join(names['x'])}")
    return dict(zip(names["x"], values, strict=True))


def _controls(modes: Any, inputs: Any, names: VariableNames) -> dict[str, Any]:
    """Each of the model's inputs is either set by the modes, or by one actuator, or continuous."""
    if not isinstance(modes, Mapping):
        raise ArgumentError("modes must be a mapping, such as {'off': {'power': 0}, 'on': {'power': 6}}")
    if not isinstance(inputs, Mapping) or not all(isinstance(keys, Mapping) for keys in inputs.values()):
        raise ArgumentError("inputs must be a mapping, such as {'fan': {'min': 0, 'max': 1}}")
    continuous: dict[str, dict[str, Any]] = {}
    for variable, keys in inputs.items():
        continuous |= {name: {} for name in names.elements("u", variable)}
        for key, value in keys.items():
            for name, item in names.spread("u", {variable: value}, f"the inputs' {key}").items():
                continuous[name][key] = item
    _refuse_unknown(continuous, names["u"], "inputs")
    if modes and all(_is_table(positions) for positions in modes.values()):
        return {"actuators": _positions(modes, continuous, names), "inputs": continuous}
    table = {mode: names.spread("u", values, f"mode {mode}") for mode, values in modes.items()}
    for mode, values in table.items():
        _refuse_unknown(values, names["u"], f"mode {mode}")
        for name in names["u"]:
            if (name in values) == (name in continuous):
                state = "is in both" if name in values else "is in neither"
                raise ArgumentError(f"the input {name} {state} of mode {mode} and inputs; it must be in one")
    return {"modes": table, "inputs": continuous}


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and any(isinstance(entry, Mapping) for entry in value.values())


def _positions(
    actuators: Mapping[str, Any], continuous: Mapping[str, Any], names: VariableNames
) -> dict[str, Any]:
    """Loading finds an input that is set twice, or by only some of an actuator's positions."""
    table, covered = {}, set(continuous)
    for actuator, positions in actuators.items():
        table[actuator] = {p: names.spread("u", values, f"{actuator}.{p}") for p, values in positions.items()}
        for position, values in table[actuator].items():
            _refuse_unknown(values, names["u"], f"{actuator}.{position}")
            covered |= values.keys()
    if missing := [name for name in names["u"] if name not in covered]:
        raise ArgumentError(
            f"the input {missing[0]} is in neither of actuators and inputs; it must be in one"
        )
    return table


def _complete(names: VariableNames, kind: str, given: Any, what: str) -> dict[str, Any]:
    values = names.spread(kind, given, what)
    if missing := [name for name in names[kind] if name not in values]:
        raise ArgumentError(f"{what} lacks {', '.join(missing)}: each of the model's _{kind} needs a value")
    return values


def _refuse_unknown(given: Mapping[str, Any], known: Sequence[str], what: str) -> None:
    if unknown := [name for name in given if name not in known]:
        raise ArgumentError(f"{what}: the model has no {unknown[0]!r}, only {', '.join(known) or 'none'}")
