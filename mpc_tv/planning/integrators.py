"""One interval of a plant, symbolically: RK4, Radau collocation, or a discrete update."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats

# (state, index of a node) -> (dynamics, running cost)
Rates = Callable[[ca.SX, int], tuple[ca.SX, ca.SX]]


class IntegratorStep(NamedTuple):
    """The state at an interval's end, and the running cost integrated over it."""

    state: ca.SX
    cost: ca.SX
    residual: ca.SX  # the collocation equations, each in units of its state, one column per point


class Integrator(Protocol):
    """A one-step method for x' = f(x, t), with the cost as a quadrature."""

    nodes: Floats  # where it needs the signals, as fractions of the interval from 0 to 1
    weights: Floats  # of its quadrature at those nodes
    points: int  # states inside the interval that are unknowns

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> IntegratorStep: ...


class DiscreteUpdate:
    """A discrete-time plant: x_(k+1) = f(x_k), with the cost taken at x_k."""

    nodes = np.array([0.0, 1.0])
    weights = np.array([1.0, 0.0])
    points = 0

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> IntegratorStep:
        following, cost = rates(x, 0)
        # An interval of no length pads a horizon that ends early, and must change nothing.
        return IntegratorStep(ca.if_else(dt > 0, following, x), ca.if_else(dt > 0, cost, 0), inner)


class RungeKutta:
    """The classical explicit method of order 4, in equal substeps."""

    points = 0

    def __init__(self, substeps: int) -> None:
        self._substeps = substeps
        self.nodes = np.linspace(0, 1, 2 * substeps + 1)
        self.weights = np.array([1, *[4, 2] * (substeps - 1), 4, 1]) / (6 * substeps)

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> IntegratorStep:
        h, cost = dt / self._substeps, ca.SX(0)
        for node in range(0, 2 * self._substeps, 2):
            k1, l1 = rates(x, node)
            k2, l2 = rates(x + h / 2 * k1, node + 1)
            k3, l3 = rates(x + h / 2 * k2, node + 1)
            k4, l4 = rates(x + h * k3, node + 2)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            cost += h / 6 * (l1 + 2 * (l2 + l3) + l4)
        return IntegratorStep(x, cost, inner)


class Radau:
    """Collocation by Radau IIA with three points: order 5, and stable however stiff the plant.

    In each substep of length h, the cubic P through the start and the three inner states X_j must meet
    P'(τ_j) = h f(X_j). The NLP has these equations as rows; elsewhere `solve_collocation` solves them.
    """

    DEGREE = 3

    def __init__(self, substeps: int) -> None:
        self._substeps = substeps
        roots = ca.collocation_points(self.DEGREE, "radau")
        self._slopes, _, self._weights = ca.collocation_coeff(roots)
        self.points = self.DEGREE * substeps
        self.nodes = np.array([0, *((i + root) / substeps for i in range(substeps) for root in roots)])
        self.weights = np.append(0, np.tile(self._weights.full().ravel(), substeps)) / substeps

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> IntegratorStep:
        h, cost, residuals = dt / self._substeps, ca.SX(0), []
        for first in range(0, self.points, self.DEGREE):
            element = inner[:, first : first + self.DEGREE]
            slopes = ca.horzcat(x, element) @ self._slopes
            for point in range(self.DEGREE):
                dynamics, running = rates(element[:, point], 1 + first + point)
                residuals.append(slopes[:, point] - h * dynamics)
                cost += h * self._weights[point] * running
            x = element[:, -1]
        return IntegratorStep(x, cost, ca.hcat(residuals))


class InParts:
    """Another method, once for each part of the interval: for a plant whose dynamics jump between them."""

    def __init__(self, method: Integrator, borders: Floats) -> None:
        """`borders` are fractions of the interval, from 0 to 1."""
        self._method, self.borders, self._lengths = method, borders, np.diff(borders)
        count = len(self._lengths)
        nodes = borders[:-1, None] + self._lengths[:, None] * method.nodes
        own = np.ones(nodes.shape, dtype=bool)
        own[1:, 0] = not method.points  # collocation does not read a part's start
        self._index = own.cumsum().reshape(own.shape) - 1
        self.nodes, self.weights = nodes[own], np.outer(self._lengths, method.weights)[own]
        self.points = count * method.points
        self.parts: list[int] = np.nonzero(own)[0].tolist()  # the part to which each node belongs

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> IntegratorStep:
        cost, residuals, points = ca.SX(0), [], self._method.points
        for part, length in enumerate(self._lengths.tolist()):

            def within(state: ca.SX, node: int, part: int = part) -> tuple[ca.SX, ca.SX]:
                return rates(state, int(self._index[part, node]))

            step = self._method.step(within, x, length * dt, inner[:, part * points : (part + 1) * points])
            x, cost = step.state, cost + step.cost
            residuals.append(step.residual)
        return IntegratorStep(x, cost, ca.hcat(residuals))


def choose_integrator(discrete: bool, method: str, substeps: int) -> Integrator:
    if discrete:
        return DiscreteUpdate()
    return Radau(substeps) if method == "radau" else RungeKutta(substeps)


def solve_collocation(
    results: list[ca.SX], inner: ca.SX, residual: ca.SX, start: ca.SX, known: ca.SX, tolerance: float = 1e-9
) -> list[ca.SX]:
    """The results without the inner states, which Newton's method finds. Where it fails, they are NaN.

    `start` is the state at the interval's start, and `known` a column of all symbols other than `inner`.
    """
    if not inner.numel():
        return results
    unknowns, guess = ca.vec(inner), ca.repmat(start, inner.numel() // start.numel(), 1)
    residual = ca.vec(residual) / (1 + ca.fabs(guess))
    equations = ca.Function("collocation", [unknowns, known], [residual], {"cse": True})
    options = {"abstol": tolerance, "abstolStep": tolerance, "max_iter": 30, "error_on_fail": False}
    root = ca.rootfinder("newton", "fast_newton", equations, options)(guess, known)
    failure = ca.if_else(ca.norm_1(residual) < 1e6 * tolerance, 0, np.nan)
    return ca.substitute([result + failure for result in results], [unknowns], [root])
