"""From readings at any times to the state: the clock, the order of the work, and the memory."""

import logging
import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.estimation.assumptions import assume
from mpc_tv.control.estimation.horizon import MovingHorizon, WindowEntry
from mpc_tv.control.estimation.kalman import Belief, Kalman
from mpc_tv.control.estimation.plausibility import Plausibility
from mpc_tv.control.transition import LONGEST_GAP, STRETCH, Conditions, Transition
from mpc_tv.errors import ArgumentError
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.signals import Signals
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)

FORMAT = 1


class StateEstimator:
    """An extended Kalman filter, whose result a moving horizon estimator refines if the scenario asks.

    It keeps one `WindowEntry` for each piece of time in the window, and one before them.
    """

    def __init__(self, scenario: Scenario) -> None:
        if (settings := scenario.estimator) is None:
            raise ArgumentError("the scenario has no estimator")
        self._plant, self._method = scenario.plant, settings.method
        self._transition = transition = Transition(scenario, settings.parameters)
        self.assumptions = assumptions = assume(scenario, settings, transition)
        self._kalman = Kalman(transition, assumptions)
        self._plausibility = Plausibility(transition, assumptions)
        self._window = settings.window if settings.method == "mhe" else 0
        self._horizon = MovingHorizon(transition, assumptions, self._window) if self._window else None
        self._initial_covariance = np.diag(assumptions.initial_error**2)

        self._t: float | None = None  # what the last belief is for
        self._given = self._plant.parameter_values[transition.estimated]  # where their estimates started
        self._start(self._initial_belief())

    def update(
        self,
        t: float,
        measured: Floats,
        mode: int | None,
        inputs: Floats | None,
        parameters: Floats,
        signals: Signals,
        earlier: Signals | None = None,
        under_way: UnderWay | None = None,
    ) -> Floats | None:
        """The state at t, or None if the model gives none. Never raises.

        `measured` is NaN where a reading is missing. `mode` and `inputs` ran since the last update, and
        `earlier` has the signals of that time, if a new forecast has replaced them since.
        """
        plant, estimated = self._plant, self._transition.estimated
        self._adopt(parameters[estimated])
        parameters = parameters.copy()
        parameters[estimated] = self._belief.mean[len(plant.states) :]
        conditions = Conditions(
            (plant.initial_mode or 0) if mode is None else mode,
            np.clip(0.0, plant.input_min, plant.input_max) if inputs is None else inputs,
            parameters,
            earlier or signals,
            under_way,
        )
        with np.errstate(all="ignore"):
            pieces = [
                self._transition.describe(start, dt, conditions, signals) for start, dt in self._spans(t)
            ]
            if not self._follow(pieces, measured):
                logger.info("t = %g: the estimator lost the plant, and starts afresh", t)
                self._start(self._initial_belief())
                if not self._follow([self._transition.describe(t, 0.0, conditions, signals)], measured):
                    self._start(self._initial_belief())
                    return None
        return self._belief.mean[: len(plant.states)].copy()

    def expected(self) -> Floats:
        """What the sensors should read, by the state that `update` has just returned."""
        return self._transition.observe(self._belief.mean, self._records[-1].piece)[0]

    def to_dict(self) -> dict[str, Any]:
        """All its memory. `parameters` has the estimates, `rejected` the sensors just now disbelieved."""
        count = len(self._plant.states)
        return {
            "format": FORMAT,
            "method": self._method,
            "names": list(self._transition.names),
            "layout": self._layout(),
            "t": self._t,
            "given": self._given.tolist(),
            "parameters": dict(
                zip(self._transition.names[count:], self._belief.mean[count:].tolist(), strict=True)
            ),
            "rejected": list(compress(self._plant.measurements, self._plausibility.refused)),
            "doubted": _listed(self._plausibility.refusals),
            "records": [_record_to_list(record) for record in self._records],
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Continue from `to_dict`. Raises KeyError, TypeError or ValueError, with nothing changed."""
        if (data["format"], data["method"]) != (FORMAT, self._method):
            raise ValueError(f"it is not the memory of this version's {self._method}")
        if data["names"] != list(self._transition.names):
            raise ValueError("it is for other states or parameters")
        t = None if data["t"] is None else float(_numbers(data["t"], 1)[0])
        given = _numbers(data["given"], len(self._given))
        refusals = np.full_like(self._plausibility.refusals, np.nan)
        rows = data["records"][-1 - self._window :]
        if data["layout"] == self._layout():
            refusals = np.array(data["doubted"], dtype=float).reshape(refusals.shape)
        else:  # retuned: the belief still holds, the window does not
            rows = rows[-1:]
        if not rows:
            raise ValueError("it holds no estimate")
        window = [self._read_record(*row) for row in rows[1:]]
        self._start(self._read_belief(*rows[0][2:]))
        self._records += window
        self._t, self._given, self._plausibility.refusals = t, given, refusals

    @property
    def _belief(self) -> Belief:
        return self._records[-1].belief

    def _initial_belief(self) -> Belief:
        return Belief(np.append(self._plant.initial_state, self._given), self._initial_covariance)

    def _start(self, belief: Belief) -> None:
        self._records = [WindowEntry(np.empty(0), np.empty(0), belief)]

    def _adopt(self, given: Floats) -> None:
        """A parameter that the caller has set anew is estimated from that value on."""
        changed = np.append(np.zeros(len(self._plant.states), dtype=bool), given != self._given)
        if changed.any():
            self._given = given
            initial, belief = self._initial_belief(), self._belief
            covariance = np.where(changed | changed[:, None], initial.covariance, belief.covariance)
            self._start(Belief(np.where(changed, initial.mean, belief.mean), covariance))

    def _spans(self, t: float) -> list[tuple[float, float]]:
        """Moves the clock to t. Returns the start and length of each piece on the way, at least one."""
        step, discrete = self._transition.step, self._plant.discrete
        gap = 0.0 if self._t is None else t - self._t
        if gap < (-step / 2 if discrete else 0):  # the clock was set back
            gap = step
        elif gap > LONGEST_GAP * step:
            gap = LONGEST_GAP * step
            self._start(self._belief._replace(covariance=self._belief.covariance + self._initial_covariance))
        count = round(gap / step) if discrete else math.ceil(gap / step - (STRETCH - 1))
        # A discrete plant moves in whole steps; what is left of the gap counts towards the next call.
        length = count * step if discrete else gap
        start, count = t - gap, max(count, 1)
        self._t = start + length if discrete else t
        return [(start + k * length / count, length / count) for k in range(count)]

    def _follow(self, pieces: list[Floats], measured: Floats) -> bool:
        """Takes in the time that has passed and the readings at its end. False if it has lost the plant."""
        nothing = np.full(len(measured), np.nan)
        for piece in pieces:
            self._keep(WindowEntry(piece, nothing, self._kalman.predict(self._belief, piece)))
            if not _is_finite(self._belief) or not np.isfinite(piece).all():
                return False
        piece, believed = pieces[-1], self._plausibility.screen(self._belief, pieces[-1], measured)
        if (fresh := self._plausibility.restart_belief(self._initial_belief(), piece)) is not None:
            logger.info("t = %g: the readings keep contradicting the estimate, which starts afresh", self._t)
            self._start(fresh)
            piece, believed = (
                self._transition.at_end(piece),
                self._plausibility.screen(fresh, piece, measured),
            )
            self._keep(WindowEntry(piece, nothing, fresh))
        belief = self._kalman.correct(self._belief, piece, believed)
        if not _is_finite(belief):
            return False
        self._records[-1] = WindowEntry(piece, believed, belief)
        if self._horizon is not None and np.isfinite(believed).any():
            self._fit(self._horizon)
        return True

    def _keep(self, record: WindowEntry) -> None:
        self._records = [*self._records, record][-1 - self._window :]

    def _fit(self, horizon: MovingHorizon) -> None:
        mean = horizon.fit(self._records)
        if mean is None or not np.isfinite(mean).all():
            logger.info("t = %g: the MHE found no solution, so the Kalman filter's step stands", self._t)
        else:
            self._records[-1] = self._records[-1]._replace(belief=self._belief._replace(mean=mean))

    def _layout(self) -> list[Any]:
        """What gives a record's numbers their meaning."""
        plant = self._plant
        names = (plant.space.weight_names, plant.inputs, plant.parameters, plant.signals, plant.measurements)
        return [*map(list, names), self._transition.nodes.tolist(), *(delay.name for delay in plant.delays)]

    def _read_belief(self, mean: Any, covariance: Any) -> Belief:
        size = len(self._transition.names)
        return Belief(_numbers(mean, size), _numbers(covariance, size * size).reshape(size, size))

    def _read_record(self, piece: Any, measured: Any, *belief: Any) -> WindowEntry:
        readings = np.array(measured, dtype=float).reshape(len(self._plant.measurements))
        return WindowEntry(
            _numbers(piece, self._transition.layout.size), readings, self._read_belief(*belief)
        )


def _record_to_list(record: WindowEntry) -> list[list[float | None]]:
    """In the order that checkpoints have."""
    arrays = (record.piece, record.measured, record.belief.mean, record.belief.covariance)
    return [_listed(array) for array in arrays]


def _is_finite(belief: Belief) -> bool:
    return bool(np.isfinite(belief.mean).all() and np.isfinite(belief.covariance).all())


def _listed(array: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return np.where(np.isnan(array), None, array).ravel().tolist()  # type: ignore[call-overload]


def _numbers(values: Any, count: int) -> Floats:
    array = np.array(values, dtype=float).reshape(count)
    if not np.isfinite(array).all():
        raise ValueError("it holds something that is not a number")
    return array
