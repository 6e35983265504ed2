"""Which of a scenario's names stands in which row of do-mpc's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from mpc_tv.bridges.dompc.names import Names
from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model, weight_names
from mpc_tv.scenario import Scenario


@dataclass(frozen=True)
class Columns:
    states: Sequence[str]
    sensors: Sequence[str]
    inputs: Sequence[str]
    signals: Sequence[str]
    parameters: Sequence[str]
    modes: Mapping[str, dict[str, float]]  # the inputs that each sets


def own_columns(scenario: Scenario, model: Model) -> Columns:
    """For the model that was made from the scenario."""
    plant = scenario.plant
    weights = weight_names(plant)
    modes = {
        mode: {name: float(name == weights[m]) for name in weights} for m, mode in enumerate(plant.modes)
    }
    sensors = plant.states if scenario.estimator is None else plant.measurements
    signals = (*plant.signals, "t")[: model.n_tvp]
    return Columns(plant.states, sensors, (*weights, *plant.inputs), signals, plant.parameters, modes)


def matched_columns(scenario: Scenario, names: Names) -> Columns:
    """For a caller's model, which must have the scenario's variables."""
    plant = scenario.plant
    modes = {str(mode): dict(values or {}) for mode, values in scenario.to_dict()["plant"]["modes"].items()}
    switched = [name for name in names["u"] if all(isinstance(v.get(name), Real) for v in modes.values())]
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
    return Columns(names["x"], sensors, names["u"], names["tvp"], names["p"], modes)
