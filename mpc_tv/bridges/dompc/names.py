"""A scenario's names for a do-mpc model's variables, and which stands in which row of do-mpc's columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mpc_tv.control import Decision
from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model, do_mpc, weight_names
from mpc_tv.model.functions import CONSTANTS
from mpc_tv.model.parser import canonical
from mpc_tv.scenario import Scenario

KINDS = ("x", "u", "tvp", "p", "aux")


class VariableNames:
    """A name for each element of a model's variables, and none twice.

    `T` of shape 2 is `T_0` and `T_1`; a matrix has `A_0_1`. A name that is taken gets a further `_`.
    """

    def __init__(self, model: Model) -> None:
        if not isinstance(model, do_mpc.model.Model):
            raise ArgumentError(f"expected a do_mpc.model.Model, not a {type(model).__name__}")
        if not model.flags["setup"]:
            raise ArgumentError("call the model's setup() first")
        self.taken = {"t", *CONSTANTS}
        self._elements = {kind: _name_elements(model[kind], self.taken) for kind in KINDS}
        self._elements["y"] = _name_elements(model.y, set())  # a measurement may be called as a state is

    def __getitem__(self, kind: str) -> list[str]:
        """In the order of do-mpc's column of that kind."""
        return [name for names in self._elements[kind].values() for name in names]

    def elements(self, kind: str, key: str) -> list[str]:
        """The names for a variable. Any other key, such as an element's own name, stands for itself."""
        return self._elements[kind].get(key, [key])

    def spread(self, kind: str, given: Mapping[str, Any], what: str) -> dict[str, Any]:
        """Values by variable become values by element. A single value goes for all of a vector."""
        if not isinstance(given, Mapping):
            raise ArgumentError(f"{what} must be a mapping by name")
        values: dict[str, Any] = {}
        for key, value in given.items():
            names, items = self.elements(kind, key), flatten(value)
            if len(items) not in (1, len(names)):
                raise ArgumentError(f"{what}: {key} takes {len(names)} value(s), not {len(items)}")
            values |= dict(zip(names, items * (len(names) // len(items)), strict=True))
        return values


@dataclass(frozen=True)
class Columns:
    """The scenario's name for each row of the columns that pass through `make_step` and the templates."""

    states: Sequence[str]
    sensors: Sequence[str]
    inputs: Sequence[str]
    signals: Sequence[str]
    parameters: Sequence[str]
    switched: Callable[[Decision], dict[str, float]]  # the inputs that its mode sets


def own_columns(scenario: Scenario, model: Model) -> Columns:
    """For the model that was made from the scenario."""
    plant = scenario.plant
    weights = weight_names(plant)

    def switched(decision: Decision) -> dict[str, float]:
        return dict(zip(weights, plant.space.one_hot(plant.modes.index(decision.mode)), strict=True))

    sensors = plant.states if scenario.estimator is None else plant.measurements
    signals = (*plant.signals, "t")[: model.n_tvp]
    return Columns(plant.states, sensors, (*weights, *plant.inputs), signals, plant.parameters, switched)


def matched_columns(scenario: Scenario, names: VariableNames) -> Columns:
    """For a caller's model, which must have the scenario's variables."""
    plant = scenario.plant
    written = scenario.to_dict()["plant"]
    owners = written["actuators"] if plant.actuators else {"": written["modes"]}

    def values(decision: Decision) -> dict[str, float]:
        taken = decision.actuators or {"": decision.mode}
        return {
            name: value for owner, own in taken.items() for name, value in (owners[owner][own] or {}).items()
        }

    switched = [
        name
        for name in names["u"]
        if any(all(isinstance((v or {}).get(name), Real) for v in own.values()) for own in owners.values())
    ]
    for kind, given, known in (
        ("states", names["x"], plant.states),
        ("inputs, or the numbers that every mode sets", names["u"], (*plant.inputs, *switched)),
        ("signals", names["tvp"], plant.signals),
        ("parameters", names["p"], plant.parameters),
    ):
        if missing := [name for name in given if name not in known]:
            raise ArgumentError(f"the model's {missing[0]} is not among the scenario's {kind}")
    if missing := [name for name in (*plant.states, *plant.inputs) if name not in (*names["x"], *names["u"])]:
        raise ArgumentError(f"the scenario's {missing[0]} is not in the model")
    sensors: Sequence[str] = names["x"]
    if scenario.estimator is not None:
        sensors = names["y"] if set(plant.measurements) <= set(names["y"]) else plant.measurements
    return Columns(names["x"], sensors, names["u"], names["tvp"], names["p"], values)


def flatten(value: Any) -> list[Any]:
    """Plain Python values, column by column as CasADi has them."""
    value = getattr(value, "cat", value)  # one of do-mpc's structures
    value = value.full() if hasattr(value, "full") else value
    items = np.asarray(value, dtype=object).ravel(order="F")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def unique(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _name_elements(struct: Any, taken: set[str]) -> dict[str, list[str]]:
    elements = {}
    for key in struct.keys():  # noqa: SIM118
        rows, columns = struct[key].shape
        if columns == 1 or rows == 1:
            endings = [""] if rows * columns == 1 else [f"_{index}" for index in range(rows * columns)]
        else:
            endings = [f"_{row}_{column}" for column in range(columns) for row in range(rows)]
        elements[key] = [unique(canonical(key) + ending, taken) for ending in endings]
    return elements
