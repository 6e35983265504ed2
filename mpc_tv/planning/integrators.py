"""One interval of a plant, symbolically: RK4, Radau collocation, or a discrete update."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats

# (state, index of a node) -> (dynamics, running cost)
Rates = Callable[[ca.SX, int], tuple[ca.SX, ca.SX]]


class Step(NamedTuple):
    state: ca.SX
    cost: ca.SX
    residual: ca.SX  # the collocation equations, each in units of its state, one column per point


class Integrator(Protocol):
    nodes: Floats  # where it needs the signals, as fractions of the interval from 0 to 1
    points: int  # states inside the interval that are unknowns

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> Step: ...


class Update:
    nodes = np.array([0.0, 1.0])
    points = 0

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> Step:
        following, cost = rates(x, 0)
        # An interval of no length pads a horizon that ends early, and must change nothing.
        return Step(ca.if_else(dt > 0, following, x), ca.if_else(dt > 0, cost, 0), inner)


class RungeKutta:
    points = 0

    def __init__(self, substeps: int) -> None:
        self._substeps = substeps
        self.nodes = np.linspace(0, 1, 2 * substeps + 1)

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> Step:
        h, cost = dt / self._substeps, ca.SX(0)
        for node in range(0, 2 * self._substeps, 2):
            k1, l1 = rates(x, node)
            k2, l2 = rates(x + h / 2 * k1, node + 1)
            k3, l3 = rates(x + h / 2 * k2, node + 1)
            k4, l4 = rates(x + h * k3, node + 2)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            cost += h / 6 * (l1 + 2 * (l2 + l3) + l4)
        return Step(x, cost, inner)


class Radau:
    """Radau IIA with three points: order 5, and stable however stiff the plant."""

    DEGREE = 3

    def __init__(self, substeps: int) -> None:
        self._substeps = substeps
        roots = ca.collocation_points(self.DEGREE, "radau")
        self._slopes, _, self._weights = ca.collocation_coeff(roots)
        self.points = self.DEGREE * substeps
        self.nodes = np.array([0, *((i + root) / substeps for i in range(substeps) for root in roots)])

    def step(self, rates: Rates, x: ca.SX, dt: ca.SX, inner: ca.SX) -> Step:
        h, cost, residuals = dt / self._substeps, ca.SX(0), []
        for first in range(0, self.points, self.DEGREE):
            element = inner[:, first : first + self.DEGREE]
            slopes = ca.horzcat(x, element) @ self._slopes
            for point in range(self.DEGREE):
                dynamics, running = rates(element[:, point], 1 + first + point)
                residuals.append(slopes[:, point] - h * dynamics)
                cost += h * self._weights[point] * running
            x = element[:, -1]
        return Step(x, cost, ca.hcat(residuals))


def choose_integrator(discrete: bool, method: str, substeps: int) -> Integrator:
    if discrete:
        return Update()
    return Radau(substeps) if method == "radau" else RungeKutta(substeps)
