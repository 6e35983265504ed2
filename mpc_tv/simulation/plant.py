"""The plant that a simulation controls. It shares the controller's equations, but not its discretisation."""

import math
from itertools import pairwise

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import UnderWay
from mpc_tv.record.constraints import known_when_due
from mpc_tv.scenario import Scenario
from mpc_tv.simulation.engines import Cvodes, Update
from mpc_tv.simulation.motion import Engine, PlantFailure, build_motion, describe_piece

_SLACK = 1e-9  # of a step: times this close are the same time


class SimulatedPlant:
    """The true plant of a simulation, at its time `t` and `state`: it is read, and advanced under a mode."""

    def __init__(self, scenario: Scenario) -> None:
        self._plant = plant = scenario.plant
        self._settings = settings = scenario.simulation
        self._step = scenario.controller.step
        self._measured = scenario.estimator is not None
        self._engine = _make_engine(scenario)
        self._terminal = plant.function("terminal", [plant.terminal])
        self._end_penalty = plant.blended("end", plant.penalties(at_end=True))
        self._outputs = plant.blended("outputs", plant.outputs)
        self._until = scenario.controller.until
        self._due = [
            (c.due, c.penalty, plant.blended("due", plant.weights.each(lambda v: v**2, c.violations)))
            for c in plant.constraints
            if c.due is not None and c.penalty is not None
        ]
        # Two streams, so that how often the plant is read does not change how it is disturbed.
        self._noise, self._disturbance = np.random.default_rng(settings.seed).spawn(2)

        self.t = 0.0
        self.state = np.array(settings.initial_state, dtype=float)
        self._weights = plant.space.one_hot(plant.initial_mode or 0)
        self._inputs = np.clip(0, plant.input_min, plant.input_max)
        self._started = False
        self.under_way = plant.delays.at_start(plant.initial_mode, settings.parameters)
        self.ran = self._weights * (
            plant.initial_mode is not None
        )  # the last weights; zero if there are none

    def read(self) -> dict[str, float]:
        """What the sensors show: the states, or with an estimator the measurements."""
        names, values, noise = self._plant.states, self.state, self._settings.noise
        if self._measured:
            space = self._plant.space
            outputs = self._outputs(
                *self._arguments(from_left=False), space.one_hot(space.heaviest(self._weights))
            )
            names, values = self._plant.measurements, outputs.full().ravel()
            noise = self._settings.measurement_noise
        return dict(zip(names, self._noise.normal(values, noise).tolist(), strict=True))

    def advance(self, mode: int | Floats, inputs: Floats, dt: float) -> tuple[float, float]:
        """Runs a mode, or a blend of modes, for dt. Returns the cost and the penalty of that time.

        Raises PlantFailure, and then stays where it was.
        """
        weights = np.asarray(mode, dtype=float) if np.ndim(mode) else self._plant.space.one_hot(int(mode))
        inputs = np.array(inputs, dtype=float)
        state, totals = self.state, np.zeros(2)
        plant, parameters, under_way = self._plant, self._settings.parameters, self.under_way
        if plant.delays:
            under_way = under_way.then(self.t, plant.delays.sent(weights[None], inputs[None], parameters)[0])
        for start, end in self._pieces(dt, under_way):
            ends = np.array([start, end])
            signals = self._settings.signals.sample(ends, parameters, np.array([False, True]))
            if plant.delays:
                signals = np.hstack([signals, under_way.means(ends)[[0, 0]]])
            result = self._engine(state, describe_piece(start, end, weights, inputs, signals))
            self._require_finite(result)
            state, totals = result[:-2], totals + result[-2:]
        if self._started:
            totals[0] += self._plant.change_penalty @ (inputs - self._inputs) ** 2
        if plant.switching:
            now = np.array([self.t])
            signals = self._settings.signals.sample(now, parameters)
            totals[0] += plant.switching.charge(np.array([self.ran, weights]), now, signals, parameters)
        state = self._disturbance.normal(state, self._settings.disturbance * math.sqrt(dt / self._step))
        if self._due and dt > 0:
            totals[1] += self._due_penalty(dt, state, weights, inputs, under_way)
        self.t, self.state, self.under_way, self.ran = self.t + dt, state, under_way, weights
        self._weights, self._inputs, self._started = weights, inputs, True
        return float(totals[0]), float(totals[1])

    def terminal(self) -> tuple[float, float]:
        """The cost and the penalty of ending here."""
        arguments = self._arguments(from_left=not self._plant.discrete)
        return float(self._terminal(*arguments)), float(self._end_penalty(*arguments, self._weights))

    def _due_penalty(
        self, dt: float, end: Floats, weights: Floats, inputs: Floats, under_way: UnderWay
    ) -> float:
        """Of the soft constraints that fall due on the way to this state, as the run's record reads them."""
        settings, grid, total = self._settings, np.array([self.t, self.t + dt]), 0.0
        final = self._until is not None and math.isclose(grid[1], self._until)
        for due, penalty, squares in self._due:
            moments = due.on(grid, final=final)
            known = known_when_due(self._plant, settings.signals, settings.parameters, under_way, moments)
            for t, x, s in zip(
                moments.times, moments.states(np.array([self.state, end])), known, strict=True
            ):
                total += penalty * float(squares(x, inputs, s, settings.parameters, t, weights))
        return total

    def _pieces(self, dt: float, under_way: UnderWay) -> list[tuple[float, float]]:
        """A discrete plant's steps; or the time between knots, where every table is one straight line."""
        if self._plant.discrete:
            first, last = (math.ceil(t / self._step - 1e-6) for t in (self.t, self.t + dt))
            return [(k * self._step, (k + 1) * self._step) for k in range(first, last)]
        slack = _SLACK * self._step
        inside = self.t + slack, self.t + dt - slack
        knots = np.union1d(self._settings.signals.knots(*inside), under_way.arrivals(*inside))
        knots = knots[np.diff(knots, prepend=-np.inf) > slack]  # tables may differ by a rounding error
        return list(pairwise([self.t, *knots, self.t + dt])) if dt > 0 else []

    def _arguments(self, *, from_left: bool) -> tuple[Floats, Floats, Floats, Floats, float]:
        parameters = self._settings.parameters
        signals = self._settings.signals.sample(np.array([self.t]), parameters, np.array([from_left]))
        delayed = self.under_way.at(np.array([self.t]), from_left=from_left)
        return self.state, self._inputs, np.append(signals, delayed), parameters, self.t

    def _require_finite(self, result: Floats) -> None:
        finite = np.isfinite(result)
        if not finite.all():
            name = [*self._plant.states, "the cost", "the penalty"][finite.argmin()]
            raise PlantFailure(f"{name} is no longer a finite number")


def _make_engine(scenario: Scenario) -> Engine:
    motion = build_motion(scenario)
    if scenario.simulation.engine == "do-mpc":
        from mpc_tv.simulation.dompc_plant import DoMpcEngine

        return DoMpcEngine(motion)
    return Update(motion) if motion.discrete else Cvodes(motion, scenario.plant)
