"""One interval of the horizon: its data, and the plant's expressions evaluated inside it."""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.blend import blend
from mpc_tv.model.plant import Plant
from mpc_tv.model.signals import Signals
from mpc_tv.planning.checks import Check, list_checks
from mpc_tv.planning.integrators import Integrator, IntegratorStep
from mpc_tv.planning.layout import Layout


class Interval:
    """One interval in symbols. The NLP and the rollouts share it, so that both predict the same."""

    def __init__(self, plant: Plant, integrator: Integrator) -> None:
        self.plant = plant
        self.integrator = integrator
        self.checks = list_checks(plant)
        self.layout = Layout(
            t=1,
            dt=1,
            first=1,
            last=1,
            follows=1,  # 1 where there are earlier inputs to compare with
            signals=len(plant.signals) * len(integrator.nodes),
        )
        self.data, self.part = self.layout.symbols("data")
        self.parameters = ca.SX.sym("p", len(plant.parameters))

    def tabulate(self, grid: Floats, signals: Signals, parameters: Floats, follows: bool) -> Floats:
        """The data of every interval of a grid, one row each."""
        nodes, layout, dt = self.integrator.nodes, self.layout, np.diff(grid)
        table = np.zeros((len(dt), layout.size))
        table[:, layout["t"].start] = grid[:-1]
        table[:, layout["dt"].start] = dt
        table[0, layout["first"]] = table[-1, layout["last"]] = 1
        table[0 if follows else 1 :, layout["follows"]] = 1
        if self.plant.signals:
            times = grid[:-1, None] + dt[:, None] * nodes
            ends = np.zeros(times.shape, dtype=bool)
            ends[:, -1] = not self.plant.discrete
            values = signals.sample(times.ravel(), parameters, ends.ravel())
            table[:, layout["signals"]] = values.reshape(len(dt), -1)
        return table

    def hold(self, table: Floats, grid: Floats) -> Floats:
        """The table, continued over a further grid with every signal at its last value."""
        layout, count = self.layout, len(self.plant.signals)
        more = np.zeros((len(grid) - 1, layout.size))
        more[:, layout["t"].start], more[:, layout["dt"].start] = grid[:-1], grid[1:] - grid[:-1]
        if count:
            more[:, layout["signals"]] = np.tile(
                table[-1, layout["signals"]][-count:], len(self.integrator.nodes)
            )
        return np.concatenate([table, more])

    def at(self, expression: ca.SX, x: ca.SX, u: ca.SX, node: int) -> ca.SX:
        """One of the plant's expressions at a node of the integrator."""
        nodes = self.integrator.nodes
        signals = ca.reshape(self.part["signals"], len(self.plant.signals), len(nodes))[:, node]
        t = self.part["t"] + nodes[node] * self.part["dt"]
        return ca.substitute([expression], list(self.plant.symbols), [x, u, signals, self.parameters, t])[0]

    def step(
        self, weights: dict[int, ca.SX], x: ca.SX, u: ca.SX, before: ca.SX, inner: ca.SX
    ) -> IntegratorStep:
        """The end state and cost under these mode weights; `before` holds the earlier inputs."""
        plant = self.plant
        per_mode = [ca.vertcat(plant.dynamics[mode], plant.running[mode]) for mode in weights]

        def rates(state: ca.SX, node: int) -> tuple[ca.SX, ca.SX]:
            columns = ca.horzsplit(self.at(ca.hcat(per_mode), state, u, node))
            blended = blend(columns, list(weights.values()), smooth=True)
            return blended[:-1], blended[-1]

        step = self.integrator.step(rates, x, self.part["dt"], inner)
        changes = self.part["follows"] * ca.dot(ca.DM(plant.change_penalty), (u - before) ** 2)
        terminal = ca.if_else(self.part["last"], self.at(plant.terminal, step.state, u, -1), 0)
        return step._replace(cost=step.cost + changes + terminal)

    def evaluate(self, check: Check, expression: ca.SX, start: ca.SX, end: ca.SX, u: ca.SX) -> ca.SX:
        return self.at(expression, start, u, 0) if check.at_start else self.at(expression, end, u, -1)

    def weight(self, check: Check) -> ca.SX:
        """What multiplies a soft check's squared violation; for a hard one, 1 where it applies, else 0."""
        constraint, exists = check.constraint, self.part["dt"] > 0
        if constraint.at_end:
            return self.part["last"] * (1 if check.hard else constraint.penalty)
        if constraint.penalty is not None:
            return constraint.penalty * check.share * (exists if self.plant.discrete else self.part["dt"])
        beyond_control = check.at_start and not (check.by_mode or check.by_input)
        return exists * (1 - self.part["first"]) if beyond_control else exists
