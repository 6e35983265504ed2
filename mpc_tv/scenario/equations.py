"""Builds the plant, with its objective and constraints, from a scenario's keys."""

from collections.abc import Iterator, Mapping, Sequence

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.model.delays import Delays
from mpc_tv.model.expression import Expression
from mpc_tv.model.modes import ModeGroup
from mpc_tv.model.parser import as_written
from mpc_tv.model.plant import Constraint, Plant, differs_by_mode
from mpc_tv.model.switching import Switching
from mpc_tv.model.weights import PerMode, together
from mpc_tv.scenario.document import ANY, Keys
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.names import ZERO, Kind, Names
from mpc_tv.scenario.scope import Scope
from mpc_tv.scenario.spec import ConstraintSpec, InputSpec, PlantSpec, ScenarioSpec, StateSpec
from mpc_tv.scenario.timed import read_delays, read_due_times, read_switching

__all__ = ["build_plant"]


def build_plant(spec: ScenarioSpec, names: Names, scope: Scope, clock: Clock, mistakes: Mistakes) -> Plant:
    plant = spec.plant
    states = {name: plant.states.get(name, StateSpec()) for name in names.listed("states")}
    inputs = {name: plant.inputs.get(name, InputSpec()) for name in names.listed("inputs")}
    _check_variables(states, inputs, names, mistakes)
    measurements = _measurements(spec, names, mistakes)
    keys: Keys = ("objective", "terminal")
    reason = "no mode or input acts at the horizon's end"
    terminal = names.forbid(
        keys, names.read(keys, spec.objective.terminal), (Kind.INPUT, Kind.MODE_VALUE), reason
    )
    labelled = states | inputs | plant.signals
    initial_mode = plant.initial_mode
    _, u, s, p, t = scope.symbols
    rest = np.clip(0.0, _column(inputs, "min"), _column(inputs, "max"))
    switching = list(read_switching(spec.objective.switching, names, scope, mistakes))
    return Plant(
        states=tuple(states),
        weights=names.weights,
        inputs=tuple(inputs),
        signals=names.listed("signals"),
        parameters=names.listed("parameters"),
        measurements=tuple(measurements),
        units={name: entry.unit for name, entry in labelled.items() if entry.unit},
        initial_state=_column(states, "initial"),
        initial_mode=None if initial_mode is None else names.mode(("plant", "initial_mode"), initial_mode),
        state_min=_column(states, "min"),
        state_max=_column(states, "max"),
        state_nominal=_column(states, "nominal"),
        input_min=_column(inputs, "min"),
        input_max=_column(inputs, "max"),
        change_penalty=_column(inputs, "change_penalty"),
        parameter_values=np.array([plant.parameters.get(name, 0.0) for name in names.listed("parameters")]),
        symbols=scope.symbols,
        discrete=plant.update is not None,
        dynamics=_stack(_dynamics(plant, names, mistakes), names, scope),
        running=scope.in_modes(names.read(("objective", "running"), spec.objective.running)),
        terminal=scope.evaluate(terminal),
        outputs=_stack(list(measurements.values()), names, scope),
        constraints=tuple(_constraints(spec.constraints, names, scope, clock, mistakes)),
        switching=Switching.of(switching, s[: len(names.listed("signals")), :], p, t),
        delays=Delays.of(list(read_delays(plant, names, scope, clock, mistakes)), names.weights, u, p, rest),
    )


def _column(entries: Mapping[str, StateSpec | InputSpec], key: str) -> Floats:
    return np.array([getattr(entry, key) for entry in entries.values()], dtype=float)  # None gives NaN


def _stack(expressions: Sequence[Expression], names: Names, scope: Scope) -> PerMode:
    """For each mode, the expressions as a column."""
    rows = [scope.in_modes(expression) for expression in expressions]
    return names.weights.each(lambda _, *row: ca.vertcat(ca.SX(0, 1), *row), scope.in_modes(ZERO), *rows)


def _check_variables(
    states: dict[str, StateSpec], inputs: dict[str, InputSpec], names: Names, mistakes: Mistakes
) -> None:
    if not states:
        mistakes.add(("plant", "states"), "a plant needs at least one state, as in states: {T: 20}")
    if len(names.space) < 2:
        mistakes.add(("plant", "modes"), "a plant needs two or more, as in modes: {off: {u: 0}, on: {u: 1}}")
    for name, entry in inputs.items():
        if entry.min > entry.max or entry.min == np.inf or entry.max == -np.inf:
            mistakes.add(
                ("plant", "inputs", name), f"no value lies from min {entry.min:g} to max {entry.max:g}"
            )
    for name, state in states.items():
        keys = ("plant", "states", name, "initial")
        if state.min >= state.max:
            mistakes.add(keys[:-1], f"min ({state.min:g}) must be below max ({state.max:g})")
        elif state.initial is None:
            mistakes.add(keys, "is missing; give the state's value at t = 0")
        elif not state.min <= state.initial <= state.max:
            mistakes.add(keys, f"{state.initial:g} is not from min {state.min:g} to max {state.max:g}")


def _dynamics(plant: PlantSpec, names: Names, mistakes: Mistakes) -> list[Expression]:
    keys = ("plant", "dynamics" if plant.update is None else "update")
    texts = (plant.dynamics if plant.update is None else plant.update) or {}
    states = names.listed("states")
    if plant.dynamics is not None and plant.update is not None:
        mistakes.add(keys, "give dynamics or update, not both; `dynamics: null` removes a base file's")
    found = {}
    for place, _ in mistakes.document.find((*keys, ANY)):
        name = str(place[-1])
        found[names.index(place, name, "states")] = names.read(place, texts[name]) if name in texts else ZERO
    missing = [name for index, name in enumerate(states) if index not in found]
    # A misspelt state is reported already, and so is an unreadable `update`.
    if missing and None not in found and not mistakes.spoiled(("plant", "update")):
        mistakes.add(keys, f"needs an expression for {', '.join(missing[:20])}")
    return [found.get(index, ZERO) for index in range(len(states))]


def _measurements(spec: ScenarioSpec, names: Names, mistakes: Mistakes) -> dict[str, Expression]:
    keys: Keys = ("measurements",) if spec.plant.measurements is None else ("plant", "measurements")
    given = spec.plant.measurements or spec.measurements or {}
    if spec.plant.measurements is not None and spec.measurements is not None:
        mistakes.add(("measurements",), "is given under plant too; keep one of them")
    if isinstance(given, list):
        if len(set(given)) < len(given):
            mistakes.add(keys, "a name is listed twice")
        return {name: names.read((*keys, index), as_written(name)) for index, name in enumerate(given)}
    for name in given:
        names.check_name((*keys, name))
    texts = {name: as_written(name) if entry.value is None else entry.value for name, entry in given.items()}
    return {name: names.read((*keys, name), text) for name, text in texts.items()}


def _constraints(
    specs: Sequence[ConstraintSpec], names: Names, scope: Scope, clock: Clock, mistakes: Mistakes
) -> Iterator[Constraint]:
    for index, spec in enumerate(specs):
        keys = ("constraints", index, "require")
        modes = _modes(("constraints", index, "in"), spec.modes, names, mistakes)
        expression = ZERO if spec.require is None else names.read(keys, spec.require)
        if problem := _comparison_problem(expression.comparisons):
            mistakes.add(keys, problem)
            continue
        text, excess, due = expression.text, scope.in_modes(expression, Expression.excess), None
        if spec.at not in (["always"], ["end"]):
            acts = differs_by_mode(excess, modes) or ca.depends_on(together(excess), scope.symbols.u)
            due = read_due_times(("constraints", index, "at"), spec.at, clock, mistakes, of_action=acts)
            text += f" at {shorten(', '.join(spec.at))}"
        yield Constraint(
            text=text,
            excess=excess,
            equality=expression.comparisons == ("==",),
            where=modes,
            penalty=spec.penalty,
            at_end=spec.at == ["end"],
            due=due,
        )


def _modes(keys: Keys, listed: list[str] | None, names: Names, mistakes: Mistakes) -> ModeGroup:
    if listed is None:
        return ModeGroup(names.weights)
    if not listed:
        mistakes.add(keys, "lists no mode; leave it out for all modes")
        return ModeGroup(names.weights, ())
    return names.group(keys, listed)


def _comparison_problem(operators: tuple[str, ...]) -> str | None:
    if not operators:
        return "needs one comparison, such as T <= 24 or 18 <= T <= 24"
    if "!=" in operators:
        return "!= cannot be required; use <=, >= or =="
    if "==" in operators and len(operators) > 1:
        return "== cannot be chained; write a constraint for each comparison"
    if len({operator[0] for operator in operators}) > 1:
        return "a chain must point one way, as 18 <= T <= 24 does"
    return None
