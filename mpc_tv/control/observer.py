"""From one call's readings to the state to plan from. Where a reading is not usable, the model stands in."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.backend import Backend, Measurement, Replay
from mpc_tv.control.decision import Fault, Status
from mpc_tv.control.forecasts import Sources
from mpc_tv.control.knowledge import Estimate, Knowledge
from mpc_tv.control.readings import Sensors
from mpc_tv.control.stuck import Watch
from mpc_tv.control.transition import LONGEST_GAP, STRETCH
from mpc_tv.model.delays import UnderWay
from mpc_tv.planning import PlanningFailure
from mpc_tv.rules import History


class Passage(NamedTuple):
    """What has acted on the plant up to this call."""

    t: float
    history: History
    applied: int | None  # a mode reported without a time; it counts for all the time since the last call
    inputs: Floats | None  # None before the first decision
    parameters: Floats
    forecasts: Sources
    earlier: Sources  # the forecasts that held until this call
    under_way: UnderWay | None  # None for a plant without dead times


class Observation(NamedTuple):
    """What a step knows of the plant."""

    state: Floats | None  # None where the model or the estimator has failed
    unseen: (
        float  # for how long the state has rested on the model: 0 with readings, infinity if it always has
    )
    knowledge: Knowledge  # for the next step
    too_early: bool  # a first call without any reading or estimator, so the state is None


class Observer:
    """One step's work on its readings. What it finds wrong is added to `faults`."""

    def __init__(
        self, backend: Backend, sensors: Sensors, passage: Passage, started: float, faults: list[Fault]
    ) -> None:
        self._backend, self._sensors, self._passage = backend, sensors, passage
        self._scenario, self._started, self._faults = backend.scenario, started, faults

    def observe(self, known: Knowledge, readings: Floats) -> Observation:
        """`readings` are NaN where one is missing or no number."""
        sensors, t = self._sensors, self._passage.t
        values, faults = sensors.screen(readings)
        self._faults += faults
        if sensors.stuck_after:
            known, values = self._watch(known, readings, values)
        estimate, state = known.estimate, None
        try:
            estimate, _ = self._advance(estimate, values)
            state = estimate.state
            if state is None:
                raise PlanningFailure("solver_failed", "the estimator has no state")
        except PlanningFailure as failure:
            self._faults.append(Fault(Status(failure.reason), failure.message))
        pairs = zip(sensors.names, values.tolist(), strict=True)
        usable = {name: value for name, value in pairs if value == value and state is not None}
        if state is not None and estimate.memory is not None:
            for name in estimate.memory["rejected"]:
                message = f"{name} reads {usable.pop(name):g}, which is implausible"
                self._faults.append(Fault(Status.BAD_READING, message))
        too_early = known.estimate.state is None and estimate.memory is None and not usable
        known = Knowledge(
            estimate, {**known.read_at, **dict.fromkeys(usable, t)}, known.watches, known.shadow
        )
        # An estimator can do with any one sensor; without one, each state needs its own.
        last_read = (min if estimate.memory is None else max)(map(known.last_read, sensors.names))
        return Observation(None if too_early else state, t - last_read, known, too_early)

    def _watch(self, known: Knowledge, readings: Floats, values: Floats) -> tuple[Knowledge, Floats]:
        """Looks for frozen sensors. Returns the values with NaN for those."""
        sensors, t = self._sensors, self._passage.t
        watches: dict[str, Watch] = {}
        repeated, silent = [], False
        for name in sensors.stuck_after:
            index, watch = sensors.names.index(name), known.watches.get(name)
            reading = float(readings[index])
            if math.isnan(values[index]):
                silent = True
            elif watch is None:
                watch = Watch(reading, t)
            elif reading != watch.value:
                watch = watch.changed(reading, t)
            else:
                repeated.append(index)
            if watch is not None:
                watches[name] = watch
        suspects = [index for index in repeated if not watches[sensors.names[index]].stuck]
        estimate, shadow, read_at = known.estimate, None, dict(known.read_at)
        if suspects or (silent and known.shadow is not None):
            before = known.shadow or estimate
            shadow, expected = self._advance_shadow(before, _without(values, repeated))
            for index in suspects:
                name, distance = sensors.names[index], abs(float(expected[index] - values[index]))
                size = sensors.size(index, values[index])
                watch = watches[name] = watches[name].repeated(distance, t, sensors.stuck_after[name], size)
                if watch.stuck:  # so none of its repeats was a reading
                    estimate = before
                    if name in read_at:
                        read_at[name] = min(read_at[name], watch.since)
        stuck = [index for index in repeated if watches[sensors.names[index]].stuck]
        for index in stuck:
            name = sensors.names[index]
            lasted = self._scenario.clock.describe(t - watches[name].since)
            message = f"{name} has read {readings[index]:g} for {lasted}, though it should have moved"
            self._faults.append(Fault(Status.BAD_READING, message))
        return Knowledge(estimate, read_at, watches, shadow), _without(values, stuck)

    def _advance_shadow(self, shadow: Estimate, values: Floats) -> tuple[Estimate, Floats]:
        try:
            return self._advance(shadow, values)
        except PlanningFailure:  # no evidence against a sensor; the next step catches up
            return shadow, np.full_like(values, math.nan)

    def _advance(self, estimate: Estimate, values: Floats) -> tuple[Estimate, Floats]:
        """The estimate at this call, and what the sensors should read by it."""
        passage, plant = self._passage, self._scenario.plant
        if estimate.memory is not None:
            mode = None if passage.inputs is None else passage.history.mode
            since = (mode, passage.inputs, passage.parameters, passage.forecasts, passage.earlier)
            measurement = Measurement(passage.t, values, *since, estimate.memory, passage.under_way)
            state, memory, expected = self._backend.estimate(measurement, self._started)
            state = None if state is None else np.clip(state, plant.state_min, plant.state_max)
            return Estimate(passage.t, state, memory), expected
        if not any(map(math.isnan, values.tolist())):
            return Estimate(passage.t, values), values
        t, predicted = self._predict(estimate)
        state = np.where(np.isnan(values), predicted, values)
        return Estimate(t, state), state

    def _predict(self, estimate: Estimate) -> tuple[float, Floats]:
        """The model's state under the modes that really ran, and the time that it is for."""
        passage, plant, settings = self._passage, self._scenario.plant, self._scenario.controller
        if estimate.t is None or estimate.state is None:
            return passage.t, plant.initial_state
        step, history = settings.step, passage.history
        start = max(estimate.t, passage.t - max(settings.horizon, LONGEST_GAP * step))
        if plant.discrete:  # it moves in whole steps; what is left of the gap counts towards the next call
            times = start + step * np.arange(max(round((passage.t - start) / step), 0) + 1)
        else:
            count = max(math.ceil((passage.t - start) / step - (STRETCH - 1)), 1)
            switches = [t for t in history.times if start < t < passage.t]
            times = np.union1d(np.linspace(min(start, passage.t), passage.t, count + 1), switches)
        if len(times) < 2:
            return float(times[0]), estimate.state
        ran = [history.before or 0, *history.modes]
        modes = [ran[bisect_right(history.times, middle)] for middle in (times[:-1] + times[1:]) / 2]
        if passage.applied is not None:
            modes = [passage.applied] * len(modes)
        inputs = settings.safe_inputs if passage.inputs is None else passage.inputs
        replay = Replay(
            estimate.state, times, modes, inputs, passage.parameters, passage.earlier, passage.under_way
        )
        return float(times[-1]), self._backend.predict(replay, self._started)


def _without(values: Floats, indices: list[int]) -> Floats:
    values = values.copy()
    values[indices] = math.nan
    return values
