"""The scenario's `estimator:` section: how the states are found from the measurements."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import casadi as ca
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from mpc_tv.clock import Clock
from mpc_tv.model.weights import together
from mpc_tv.spelling import suggestion

if TYPE_CHECKING:
    from mpc_tv.model.plant import Plant

__all__ = ["EstimatorSettings"]

MAX_WINDOW = 200

Problem = tuple[tuple[str, ...], str]
Spread = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]


class EstimatorSettings(BaseModel):
    """How the states are found from the measurements. `estimator: ekf` is short for `{method: ekf}`."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    method: Literal["ekf", "mhe"] = "ekf"
    """An extended Kalman filter, or moving horizon estimation."""
    measurement_noise: dict[str, Spread] = Field(default_factory=dict)
    """Each sensor's standard deviation; by default the simulation's noise."""
    process_noise: dict[str, Spread] = Field(default_factory=dict)
    """How far a state, or an estimated parameter, strays from the model in one step: a standard deviation."""
    initial_error: dict[str, Spread] = Field(default_factory=dict)
    """How far a state, or an estimated parameter, may be from its value in the file: a standard deviation."""
    parameters: tuple[str, ...] = ()
    """Parameters to estimate along with the states. The controller plans with the estimates."""
    window: int = Field(default=10, ge=1, le=MAX_WINDOW, strict=True)
    """For mhe: how many steps it looks back."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @field_validator("parameters", mode="before")
    @classmethod
    def _from_single(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    def problems(self, plant: "Plant", clock: Clock) -> list[Problem]:
        if not plant.measurements:
            return [
                ((), "an estimator needs `measurements:`, such as a list of the states that have a sensor")
            ]
        found = list(
            _unknown("measurement_noise", self.measurement_noise, plant.measurements, "measurements")
        )
        found += [
            (("parameters",), message)
            for _, message in _unknown("parameters", self.parameters, plant.parameters, "parameters")
        ]
        found += [
            (("parameters",), f"{name!r} cannot be estimated: {cause}")
            for name in self.parameters
            if name in plant.parameters and (cause := _hindrance(plant, name))
        ]
        if len(set(self.parameters)) < len(self.parameters):
            found.append((("parameters",), "a parameter is listed twice"))
        estimated = (*plant.states, *self.parameters)
        for key in ("process_noise", "initial_error"):
            found += _unknown(key, getattr(self, key), estimated, "states and estimated parameters")
        return found


def _hindrance(plant: "Plant", parameter: str) -> str | None:
    symbol = plant.symbols.p[plant.parameters.index(parameter)]
    for delay in plant.delays:
        if ca.depends_on(together(delay.sent), symbol):
            return f"it is part of what {delay.name} delays; write it where that value arrives instead"
    if not ca.depends_on(ca.vertcat(together(plant.dynamics), together(plant.outputs)), symbol):
        return "neither dynamics nor measurements use it"
    return None


def _unknown(key: str, given: Iterable[str], known: Sequence[str], kind: str) -> Iterator[Problem]:
    for name in given:
        if name not in known:
            yield (key, name), f"{name!r} is not among the {kind}{suggestion(name, known)}"
