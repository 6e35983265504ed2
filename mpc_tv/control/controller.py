"""The controller's public face: it checks a call's arguments, and commits each step whole."""

import logging
import math
import os
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from mpc_tv.arrays import Floats
from mpc_tv.control import checkpoint
from mpc_tv.control.actions import ActionFilter
from mpc_tv.control.arguments import applied_modes, as_number, by_name, plant_time, usable_times
from mpc_tv.control.backend import Backend
from mpc_tv.control.clock_faults import TimedHistory, same_time
from mpc_tv.control.decision import Decision, Fault, Status
from mpc_tv.control.forecasts import revise
from mpc_tv.control.knowledge import Estimate, Knowledge
from mpc_tv.control.readings import Sensors
from mpc_tv.control.state import ControllerState
from mpc_tv.control.step import ControlStep, Parts
from mpc_tv.errors import ArgumentError
from mpc_tv.interrupts import SignalGuard
from mpc_tv.modes import Excluded
from mpc_tv.rules import History
from mpc_tv.scenario import Scenario, load

logger = logging.getLogger(__name__)


class Controller:
    """Decides mode and inputs step by step, and keeps the switching rules whatever fails.

    Takes a scenario, or what `mpc_tv.load` takes. All building and compiling happens here.
    """

    def __init__(self, scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any]) -> None:
        self._scenario = scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        self._earliest, self._latest = usable_times(scenario.clock, scenario.controller.step)
        self._lock = threading.RLock()
        self._backend = backend = Backend(scenario)
        self._parts = Parts(backend, Sensors(scenario), ActionFilter(scenario, backend.planner))
        knowledge = Knowledge(Estimate(memory=backend.first_memory), {}, {})
        self._state = ControllerState(TimedHistory(History(scenario.plant.initial_mode)), {}, {}, knowledge)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of the values in use: the scenario's, those set since, and those estimated."""
        plant, state = self._scenario.plant, self._state
        written = dict(zip(plant.parameters, plant.parameter_values.tolist(), strict=True))
        memory = state.knowledge.estimate.memory
        return {**written, **state.parameters, **(memory["parameters"] if memory else {})}

    @property
    def history(self) -> History:
        """The switches that the rules count, to read. Report what really ran with `step(applied=...)`."""
        return self._state.past.history

    @contextmanager
    def amend_history(self) -> Iterator[History]:
        """Internal, for the service loop, which sees switches land between two steps.

        Yields a copy of the history while other threads wait. The copy replaces the history when the block
        ends, and is dropped if the block raises. Do not step, restore or shift the clock inside the block.
        """
        with self._lock:
            history = self.history.copy()
            yield history
            self._state = self._state._replace(past=self._state.past._replace(history=history))

    def step(
        self,
        readings: Mapping[str, Any] | Sequence[Any] | Floats | None,
        t: float | datetime | str,
        *,
        applied: str | Mapping[Any, Any] | None = None,
        forecast: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Decision:
        """What to apply from `t` on. Trouble at run time gives a legal action and a status, and never raises.

        readings: the states, or the measurements if the scenario has an estimator; by name or in order.
            A number may come as text; None, "unavailable" and "unknown" are missing readings.
        t: plant time, an aware datetime, or ISO text with an offset.
        applied: the mode that really ran since the last call, or a mapping from times to the modes that
            began then. Without it, the last decision is taken to have run. A mode may be given as positions
            by actuator; one that is left out is taken to have obeyed.
        forecast: for each signal to replace, a Series, (times, values), a mapping from times to values, a
            list of records, one value for each step from t on, or a number. It lasts until the next one;
            None brings back the scenario's own.
        parameters: new values, as for `set_parameters`.

        Raises ArgumentError, with nothing changed, for an unknown name or a time that is not one.
        """
        started, scenario = time.monotonic(), self._scenario
        with self._lock:
            if self._backend.open():
                started = time.monotonic()
            last = self._state.decision
            # A solver in this process is left to finish; waiting for a worker can be broken off at once.
            with SignalGuard(patient=self._backend.time_limit is None):
                now = self._plant_time(t)
                ran, doubted = self._applied(applied)
                values, unread = self._parts.sensors.read(readings)
                state, faults = self._take_in(forecast, parameters, now)
                if last is not None and same_time(now, last.t, scenario.controller.step):
                    decision = _repeat(last, started)
                else:
                    step = ControlStep(self._parts, state, now, started, faults + unread + doubted)
                    state = step.take(values, ran, self._state.forecasts)
                    assert state.decision is not None
                    decision = state.decision
                    _log(decision, last)
            self._state = state
        return _own_copy(decision)

    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Change parameters and set points from the next step on. Nothing is rebuilt."""
        with self._lock:
            state, faults = self._take_in(None, values, 0.0)
            if faults:
                raise ArgumentError(faults[0].message)
            self._state = state

    def shift_clock(self, delta: float, doubt: float) -> None:
        """For the service loop, which sees for itself that the clock was set by `delta`.

        `doubt` is time that may have passed unseen. Only maximum times count it.
        """
        with self._lock:
            self._state = self._state.shifted(delta, doubt)

    def save(self, path: str | os.PathLike[str], *, extra: Any = None) -> None:
        """Write a checkpoint, atomically. `extra` is the caller's own, anything that JSON can hold."""
        with self._lock:
            checkpoint.write(Path(path), self._state, self._scenario, extra)

    def restore(self, path: str | os.PathLike[str]) -> Any:
        """Continue from a checkpoint, and return its `extra`. A CheckpointError leaves all as it was."""
        state, extra = checkpoint.read(Path(path), self._scenario)
        with self._lock:
            estimate, _, _, shadow = known = state.knowledge
            memory = self._backend.adopt(estimate.memory)
            shadow = shadow if memory is estimate.memory else None  # it is of the same estimator
            known = known._replace(estimate=estimate._replace(memory=memory), shadow=shadow)
            self._state = state._replace(knowledge=known)
        return extra

    def close(self) -> None:
        """End the worker processes, if there are any. A later step waits for new ones to start."""
        with self._lock:
            self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _plant_time(self, t: Any) -> float:
        now = plant_time(t, self._scenario.clock)
        if not self._earliest <= now <= self._latest:
            raise ArgumentError(f"t = {now:g} is out of range: is it in the scenario's unit of time?")
        return now

    def _applied(self, applied: Any) -> tuple[int | dict[float, int] | None, list[Fault]]:
        """An excluded combination is the plant's doing, and no mistake of the caller's."""
        try:
            return applied_modes(
                applied, self._scenario.plant.space, self._scenario.clock, self.history.mode
            ), []
        except Excluded as error:
            return None, [
                Fault(Status.BAD_READING, f"applied: {error}, so the last decision is taken to have run")
            ]

    def _take_in(self, forecast: Any, parameters: Any, t: float) -> tuple[ControllerState, list[Fault]]:
        state = self._state
        faults: list[Fault] = []
        if forecast is not None:
            forecasts, faults = revise(state.forecasts, forecast, t, self._scenario)
            state = state._replace(forecasts=forecasts)
        if parameters is not None:
            values = dict(state.parameters)
            for name, value in by_name(parameters, self._scenario.plant.parameters, "parameter").items():
                if math.isfinite(number := as_number(value)):
                    values[name] = float(number)
                else:
                    faults.append(Fault(Status.BAD_READING, f"parameter {name} cannot be set to {value!r}"))
            state = state._replace(parameters=values)
        return state, faults


def _repeat(last: Decision, started: float) -> Decision:
    message = f"t = {last.t:g} was decided before" + (last.message and f": {last.message}")
    return replace(last, status=Status.REPEATED_CALL, message=message, seconds=time.monotonic() - started)


def _own_copy(decision: Decision) -> Decision:
    """What the caller does to its dicts must not reach a repeated call or a checkpoint."""
    copy, state = object.__new__(Decision), decision.state  # `replace` takes five times as long
    vars(copy).update(
        vars(decision),
        inputs=dict(decision.inputs),
        actuators=dict(decision.actuators),
        state=state and dict(state),
    )
    return copy


def _log(decision: Decision, last: Decision | None) -> None:
    """Only changes of status, so that a sensor that is dead for a week does not fill the journal."""
    if decision.status is (Status.OK if last is None else last.status):
        return
    if decision.status is Status.OK:
        logger.info("t = %g: ok again", decision.t)
    else:
        logger.warning("t = %g: %s: %s", decision.t, decision.status, decision.message)
