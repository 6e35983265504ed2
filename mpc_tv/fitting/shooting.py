"""The plant simulated over many segments of the grid at once, with its sensitivities.

On interval k, x_(k+1) = F_k(x_k, p) and y_k = h_k(x_k, p). From a segment's first state s, the derivative
S_k = ∂x_k/∂(s, p) follows S_(k+1) = ∂F_k/∂x S_k + [0, ∂F_k/∂p], from S = [I, 0].
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.fitting.grid import Grid
from mpc_tv.fitting.log import Log
from mpc_tv.planning.integrators import Integrator, solve_collocation
from mpc_tv.scenario import Scenario

PADDING = -1  # in place of a point, where a segment is shorter than the others

_INSIDE = 1e-6  # of an interval: the drivers are read this far from its ends, and so on its side of a jump
_LATE = 0.2  # of a discrete plant's step: a logger may record what is applied this much later


class Shot(NamedTuple):
    """Simulated segments. The slopes are derivatives by (first state, parameters), along the last axis."""

    states: Floats  # (segments, points, states)
    outputs: Floats  # (segments, points, sensors)
    output_slopes: Floats
    ends: Floats  # (segments, states), after the last interval
    end_slopes: Floats


class LoggedPlant:
    """The scenario's model with the log's drivers on a grid, as a function of the fitted parameters."""

    def __init__(
        self, scenario: Scenario, log: Log, grid: Grid, fitted: list[int], integrator: Integrator
    ) -> None:
        self.grid = grid
        self._sizes = len(scenario.plant.states), len(log.measured), len(fitted)
        self._data = _tabulate(scenario, log, grid, integrator.nodes)
        self._interval = _interval(scenario, log, fitted, integrator)
        self._mapped: dict[int, ca.Function] = {}

    def advance(self, states: Floats, parameters: Floats, points: Ints) -> tuple[Floats, Floats]:
        """One interval from each point: the rows [x_(k+1); y_k], and their derivatives by (x_k, p)."""
        n, m, q = self._sizes
        count = len(points)
        if count not in self._mapped:
            self._mapped[count] = self._interval.map("intervals", "serial", count, [1], [])
        arguments = [np.ascontiguousarray(each) for each in (states, parameters, self._data[points])]
        result = np.empty((count, n + m, 1 + n + q))
        buffer, run = self._mapped[count].buffer()
        for index, argument in enumerate(arguments):
            buffer.set_arg(index, argument.data)
        buffer.set_res(0, result.data)
        run()
        return result[:, :, 0], result[:, :, 1:]

    def shoot(self, starts: Floats, parameters: Floats, points: Ints) -> Shot:
        """`points` has a row of grid points for each segment."""
        n, m, q = self._sizes
        x, slopes = starts, np.tile(np.eye(n, n + q), (len(points), 1, 1))
        states, outputs = np.empty((*points.shape, n)), np.empty((*points.shape, m))
        output_slopes = np.empty((*points.shape, m, n + q))
        with np.errstate(all="ignore"):  # a model that blows up is told by its values
            for k, column in enumerate(points.T):
                values, local = self.advance(x, parameters, column)
                chained = local[:, :, :n] @ slopes
                chained[:, :, n:] += local[:, :, n:]
                states[:, k], outputs[:, k], output_slopes[:, k] = x, values[:, n:], chained[:, n:]
                moves = (column != PADDING) & (self.grid.lengths[column] > 0)
                x = np.where(moves[:, None], values[:, :n], x)
                slopes = np.where(moves[:, None, None], chained[:, :n], slopes)
        return Shot(states, outputs, output_slopes, x, slopes)


def pad(segments: list[Ints]) -> Ints:
    """The segments' points as rows of one length."""
    points = np.full((len(segments), max(map(len, segments))), PADDING)
    for row, segment in zip(points, segments, strict=True):
        row[: len(segment)] = segment
    return points


def _tabulate(scenario: Scenario, log: Log, grid: Grid, nodes: Floats) -> Floats:
    """A row for each interval: t, its length, the modes' weights; at each node a time, inputs and tables.

    Then, for each dead time and node, the weights and inputs that were sent so much earlier. For a discrete
    plant, its two nodes have the older and the newer of the two actions that can arrive in one step.
    """
    plant = scenario.plant
    lengths = np.where(grid.lengths > 0, grid.lengths, _INSIDE**0.5 * scenario.controller.step)
    times = grid.times[:, None] + lengths[:, None] * np.clip(nodes, _INSIDE, 1 - _INSIDE)
    held = times
    if plant.discrete:
        held = np.broadcast_to(grid.times[:, None] + _LATE * scenario.controller.step, times.shape)
    inputs = [log.inputs[name].series if name in log.inputs else None for name in plant.inputs]

    def actions(lag: Floats | float) -> tuple[Floats, list[Floats]]:
        weights = log.weights(plant.space, held - lag)
        return weights, [s.at(times - lag, held - lag) if s else np.zeros_like(times) for s in inputs]

    weights, columns = actions(0.0)
    by_node = np.stack([times, *columns, *(s.at(times, held) for s in log.signals.series.values())], axis=2)
    blocks, step = [weights[:, 0], by_node], scenario.controller.step
    for delay in plant.delays:
        weights, columns = actions(step * (delay.in_steps(step)[0] - nodes) if plant.discrete else delay.by)
        blocks.append(np.dstack([weights, *columns]))
    return np.column_stack([grid.times, grid.lengths, *(block.reshape(len(times), -1) for block in blocks)])


def _interval(scenario: Scenario, log: Log, fitted: list[int], integrator: Integrator) -> ca.Function:
    """(x, fitted parameters, a row of `_tabulate`) -> the matrix of `advance`, row by row."""
    plant = scenario.plant
    x, free = ca.SX.sym("x", len(plant.states)), ca.SX.sym("p", len(fitted))
    t, dt, weights = ca.SX.sym("t"), ca.SX.sym("dt"), ca.SX.sym("weights", len(plant.space.weight_names))
    first_table = 1 + len(plant.inputs)
    by_node = ca.SX.sym("drivers", first_table + len(log.signals.series), len(integrator.nodes))
    actions = [ca.SX.sym("sent", weights.numel() + len(plant.inputs), by_node.size2()) for _ in plant.delays]
    data = ca.vertcat(t, dt, weights, ca.vec(by_node), *map(ca.vec, actions))
    p = ca.SX(ca.DM(plant.parameter_values))
    p[fitted] = free
    outputs, blend = (
        plant.weights.each(ca.vertcat, *(each.outputs for each in log.measured)),
        plant.weights.blend,
    )
    model = ca.Function(
        "model", [*plant.symbols, weights], [blend(plant.dynamics, weights), blend(outputs, weights)]
    )

    def delayed(node: int) -> ca.SX:
        rows = [
            ca.substitute(
                [blend(delay.sent, sent[: weights.numel(), node])],
                [plant.symbols.u, plant.symbols.p],
                [sent[weights.numel() :, node], p],
            )[0]
            for delay, sent in zip(plant.delays, actions, strict=True)
        ]
        return ca.vertcat(ca.SX(0, 1), *rows)

    def arriving(node: int) -> ca.SX:
        """What the dynamics get: for a discrete plant, the mean over its step."""
        if not (plant.discrete and plant.delays):
            return delayed(node)
        length = scenario.controller.step
        older = ca.DM([delay.in_steps(length)[1] / length for delay in plant.delays])
        return older * delayed(0) + (1 - older) * delayed(1)

    def at(state: ca.SX, node: int, late: ca.SX) -> tuple[ca.SX, ca.SX]:
        column = by_node[:, node]
        signals = ca.vertcat(log.signals.expression(column[0], p, column[first_table:, :]), late)
        return model(state, column[1:first_table, :], signals, p, t + dt * integrator.nodes[node], weights)

    inner = ca.SX.sym("inner", len(plant.states), integrator.points)
    step = integrator.step(lambda state, node: (at(state, node, arriving(node))[0], ca.SX(0)), x, dt, inner)
    (following,) = solve_collocation([step.state], inner, step.residual, x, ca.vertcat(x, free, data))
    rows = ca.vertcat(following, at(x, 0, delayed(0))[1])
    result = ca.densify(ca.horzcat(rows, ca.jacobian(rows, ca.vertcat(x, free)))).T
    return ca.Function("interval", [x, free, data], [result], {"cse": not integrator.points})
