"""The plant from one reading to the next, discretised as the planner does it."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.sampling import sample_intervals
from mpc_tv.model.signals import Signals
from mpc_tv.planning.integrators import solve_collocation
from mpc_tv.planning.interval import integrator_for
from mpc_tv.planning.layout import Layout
from mpc_tv.scenario import Scenario

NEWTON_TOLERANCE = 1e-11  # of the states' size
LONGEST_GAP = 32  # steps; of a longer time without a call only the end is simulated
STRETCH = 1.1  # of a step: a slightly late call is still one piece


class Conditions(NamedTuple):
    """What acted on the plant over a span of time."""

    mode: int
    inputs: Floats
    parameters: Floats
    signals: Signals
    under_way: UnderWay | None = None  # None: this mode and these inputs have held all along


class Transition:
    """The discrete model x⁺ = F(x, piece), y = h(x⁺, piece). x is the states, then the estimated parameters.

    A *piece* is a vector that describes one interval: its start and length, and the mode, inputs, parameters
    and signals in it. The length is part of it since do-mpc's own step is fixed; the mode and the inputs,
    since to do-mpc's MHE a model's inputs are unknowns.
    """

    def __init__(self, scenario: Scenario, estimated: tuple[str, ...]) -> None:
        self.plant = plant = scenario.plant
        settings = scenario.controller
        self.step = settings.step
        self.names = (*plant.states, *estimated)
        self.estimated = [plant.parameters.index(name) for name in estimated]
        integrator = integrator_for(scenario)
        self.nodes, self._weights = integrator.nodes, integrator.weights
        self._borders, self._parts = integrator.borders, [*integrator.parts, len(integrator.borders) - 1]
        self.layout = Layout(
            t=1,
            dt=1,
            weights=len(plant.space.weight_names),
            inputs=len(plant.inputs),
            parameters=len(plant.parameters),
            signals=len(plant.signals) * (len(self.nodes) + 1),  # at each node, and at the reading
            delayed=len(plant.delays) * len(self._borders),  # the mean in each part of it, and at the reading
        )
        self.piece, self._part = self.layout.symbols("piece")
        self.x = ca.SX.sym("x", len(self.names))
        state, constants = self.x[: len(plant.states), :], self.x[len(plant.states) :, :]

        dynamics = plant.weights.blend(plant.dynamics, self._part["weights"])
        inner = ca.SX.sym("inner", len(plant.states), integrator.points)
        step = integrator.step(
            lambda x, node: (self._at(dynamics, x, node), 0), state, self._part["dt"], inner
        )
        self.inner = ca.vec(inner)  # collocation's unknowns
        self.residual = ca.vec(step.residual)
        self.following = ca.vertcat(step.state, constants)
        self.outputs = self._at(
            plant.weights.blend(plant.outputs, self._part["weights"]), state, len(self.nodes)
        )

        known = ca.vertcat(self.x, self.piece)
        (self.explicit,) = solve_collocation(
            [self.following], inner, step.residual, state, known, NEWTON_TOLERANCE
        )
        self._advance = ca.Function("advance", [self.x, self.piece], [self.explicit])
        slopes = ca.jacobian(self.outputs, self.x)
        self._observe = ca.Function("observe", [self.x, self.piece], [self.outputs, slopes])

    def describe(self, start: float, dt: float, conditions: Conditions, at_reading: Signals) -> Floats:
        """The piece from `start` on. `at_reading` has the signals as they are known at its end."""
        signals, parameters = conditions.signals, conditions.parameters
        if dt > 0 and self.plant.signals:  # so that an event between two nodes counts in full
            grid, discrete = np.array([start, start + dt]), self.plant.discrete
            during = sample_intervals(signals, grid, self.nodes, self._weights, parameters, discrete).nodes[0]
        else:
            during = signals.sample(np.full(len(self.nodes), start), parameters)
        after = at_reading.sample(np.array([start + dt]), conditions.parameters)
        weights = self.plant.space.one_hot(conditions.mode)
        delayed = []
        if delays := self.plant.delays:
            under_way = conditions.under_way or delays.steady(conditions.mode, conditions.inputs, parameters)
            delayed = [*under_way.means(start + dt * self._borders), *under_way.at(np.array([start + dt]))]
        return np.concatenate(
            [[start, dt], weights, conditions.inputs, conditions.parameters, *during, *after, *delayed]
        )

    def at_end(self, piece: Floats) -> Floats:
        """The piece of no length at this one's end."""
        moment = piece.copy()
        moment[self.layout["t"]] += piece[self.layout["dt"]]
        moment[self.layout["dt"]] = 0
        return moment

    def steps(self, piece: Floats) -> float:
        """A piece's length, in the controller's steps."""
        return float(piece[self.layout["dt"].start]) / self.step

    def advance(self, x: Floats, piece: Floats) -> Floats:
        return self._advance(x, piece).full().ravel()

    def observe(self, x: Floats, piece: Floats) -> tuple[Floats, Floats]:
        """The measurements at the piece's end, and their derivatives by x."""
        outputs, slopes = self._observe(x, piece)
        return outputs.full().ravel(), slopes.full()

    def _at(self, expression: ca.SX, state: ca.SX, node: int) -> ca.SX:
        plant, part, count = self.plant, self._part, len(self.plant.signals)
        parameters = ca.SX(part["parameters"])
        for position, index in enumerate(self.estimated, start=len(plant.states)):
            parameters[index] = self.x[position]
        signals = part["signals"][node * count : (node + 1) * count, :]
        delayed = ca.reshape(part["delayed"], len(plant.delays), len(self._borders))[:, self._parts[node]]
        signals = ca.vertcat(signals, delayed)
        t = part["t"] + [*self.nodes, 1.0][node] * part["dt"]
        return ca.substitute(
            [expression], list(plant.symbols), [state, part["inputs"], signals, parameters, t]
        )[0]
