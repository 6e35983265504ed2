"""A Controller behind the face of do_mpc.controller.MPC."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from casadi.tools import entry, struct_symSX

from mpc_tv.arrays import Floats
from mpc_tv.bridges.dompc.names import VariableNames, flatten, matched_columns, own_columns
from mpc_tv.control import Controller, Decision, Status
from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model, do_mpc, plant_model
from mpc_tv.scenario import Scenario, load

LOG_ROWS = 10_000  # do-mpc copies its whole log at every step, so it must not grow for ever

Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Settings:
    """The part of do-mpc's `settings` that a loop reads. They come from the scenario, and cannot be set."""

    t_step: float
    n_horizon: int


class MPC:
    """Takes the place of do_mpc.controller.MPC in a loop, and keeps the scenario's switching rules.

    With a model, whose names must be the scenario's, columns are in that model's order. Without one, `model`
    is made from the scenario, and its inputs are a weight for each mode and then the continuous inputs.
    """

    def __init__(self, scenario: Source, model: Model | None = None) -> None:
        scenario = load(scenario)
        if model is None:
            self.model = plant_model(scenario.plant)
            self._columns = own_columns(scenario, self.model)
        else:
            self.model, self._columns = model, matched_columns(scenario, VariableNames(model))
        self.controller = Controller(scenario)
        self.decision: Decision | None = None
        self.data = do_mpc.data.Data(self.model)
        self.data.data_fields["success"] = 1
        self.data.init_storage()
        step = scenario.controller.step
        self._settings = Settings(step, round(scenario.controller.intervals.sum() / step))
        self._tvp_fun: Callable[[Floats], Any] | None = None
        self._p_fun: Callable[[Floats], Any] | None = None
        initial = dict(zip(scenario.plant.states, scenario.plant.initial_state, strict=True))
        self.x0 = [initial[name] for name in self._columns.states]
        self.u0, self.t0 = np.zeros(self.model.n_u), 0.0

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def x0(self) -> Any:
        """The last state, as read or estimated; a structure of do-mpc's."""
        return self._x0

    @x0.setter
    def x0(self, value: Any) -> None:
        self._x0 = self.model.x(_column(value, self.model.n_x, "x0"))

    @property
    def u0(self) -> Any:
        """The last input."""
        return self._u0

    @u0.setter
    def u0(self, value: Any) -> None:
        self._u0 = self.model.u(_column(value, self.model.n_u, "u0"))

    @property
    def t0(self) -> Floats:
        """The time of the next step."""
        return np.array([self._origin + self._steps * self._settings.t_step])

    @t0.setter
    def t0(self, value: Any) -> None:
        self._origin, self._steps = _column(value, 1, "t0").item(), 0  # counted, as a sum of steps drifts

    @property
    def solver_stats(self) -> dict[str, Any]:
        if (decision := self.decision) is None:
            return {}
        status = decision.status
        return {
            "success": status is Status.OK,
            "return_status": str(status),
            "t_wall_total": decision.seconds,
        }

    def make_step(self, x0: Any, *, applied: str | Mapping[Any, Any] | None = None) -> Floats:
        """The input column for the state, or for the measurements if the scenario has an estimator.

        Trouble gives a legal input and shows in `decision`. `applied` is what really ran, as for `step`.
        """
        columns, t = self._columns, self.t0
        if len(values := flatten(x0)) != len(columns.sensors):
            raise ArgumentError(
                f"expected a column of {', '.join(columns.sensors)}; got {len(values)} values"
            )
        self.decision = decision = self.controller.step(
            dict(zip(columns.sensors, values, strict=True)),
            t.item(),
            applied=applied,
            forecast=self._tvp_fun and self._forecast(self._tvp_fun(t)),
            parameters=self._p_fun and self._parameters(self._p_fun(t)),
        )
        chosen = columns.switched(decision) | decision.inputs
        u0 = np.array([chosen[name] for name in columns.inputs], dtype=float).reshape(-1, 1)
        state = np.array([(decision.state or {}).get(name, np.nan) for name in columns.states])
        if decision.state is not None:
            self.x0 = state
        self.u0, self._steps = u0, self._steps + 1
        self._log(_time=t, _x=state, _u=u0, success=decision.status is Status.OK)
        return u0

    def get_tvp_template(self) -> Any:
        return struct_symSX([entry("_tvp", repeat=self._settings.n_horizon + 1, struct=self.model.tvp)])(0)

    def set_tvp_fun(self, tvp_fun: Callable[[Floats], Any]) -> None:
        """At each step, its values replace the signals: entry k holds for step k from then."""
        self._forecast(tvp_fun(self.t0))
        self._tvp_fun = tvp_fun

    def get_p_template(self, n_combinations: int = 1) -> Any:
        if n_combinations != 1:
            raise ArgumentError("there is no scenario tree: n_combinations must be 1")
        return struct_symSX([entry("_p", repeat=1, struct=self.model.p)])(0)

    def set_p_fun(self, p_fun: Callable[[Floats], Any]) -> None:
        self._parameters(p_fun(self.t0))
        self._p_fun = p_fun

    def setup(self) -> None:
        """Nothing to do: all is built already."""

    def set_initial_guess(self) -> None:
        """Nothing to do: the first guess is made from the first state."""

    def reset_history(self) -> None:
        """Start a new run at t = 0, with an empty log and no switch made yet."""
        self.controller.close()
        self.controller = Controller(self.controller.scenario)
        self.data.init_storage()
        self.decision, self.t0 = None, 0.0

    def save(self, path: str | os.PathLike[str]) -> None:
        """The controller's checkpoint, with t0."""
        self.controller.save(path, extra={"origin": self._origin, "steps": self._steps})

    def restore(self, path: str | os.PathLike[str]) -> None:
        match self.controller.restore(path):
            case {"origin": float(origin), "steps": int(steps)}:
                self._origin, self._steps = origin, steps
            case _:  # saved by a plain Controller
                last = self.controller.history.t
                self._origin, self._steps = (0.0, 0) if last is None else (last, 1)

    def close(self) -> None:
        self.controller.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _forecast(self, template: Any) -> dict[str, Floats]:
        rows, names = self._settings.n_horizon + 1, self._columns.signals
        values = _column(template, rows * len(names), "what tvp_fun returns").reshape(rows, len(names))
        signals = self.controller.scenario.plant.signals
        return {name: values[:, index] for index, name in enumerate(names) if name in signals}

    def _parameters(self, template: Any) -> dict[str, float]:
        names = self._columns.parameters
        return dict(zip(names, _column(template, len(names), "what p_fun returns").ravel(), strict=True))

    def _log(self, **row: Any) -> None:
        self.data.update(**row)
        for field in row:
            setattr(self.data, field, self.data[field][-LOG_ROWS:])


def _column(value: Any, size: int, what: str) -> Floats:
    try:
        return np.array(flatten(value), dtype=float).reshape(size, 1)
    except (TypeError, ValueError):
        raise ArgumentError(f"{what} must hold {size} number(s)") from None
