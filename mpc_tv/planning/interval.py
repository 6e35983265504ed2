"""One interval of the horizon: its data, and the plant's expressions evaluated inside it."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.blend import blend
from mpc_tv.model.plant import Plant
from mpc_tv.model.sampling import NONE, sample_intervals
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
        count = len(plant.signals)
        extremes = count if any(check.worst_case for check in self.checks) else 0
        self.layout = Layout(
            t=1,
            dt=1,
            first=1,
            last=1,
            follows=1,  # 1 where there are earlier inputs to compare with
            nodes=count * len(integrator.nodes),  # the signals; see `Samples` for these five
            start=count,
            end=count,
            dip=extremes,
            peak=extremes,
            due=extremes,  # as `end`; but where the run ends, after any jump at that very time
        )
        self.data, self.part = self.layout.symbols("data")
        self.parameters = ca.SX.sym("p", len(plant.parameters))

    def tabulate(
        self, grid: Floats, n: int, signals: Signals, parameters: Floats, *, follows: bool, final: bool
    ) -> Floats:
        """The data of every interval of a grid, one row each. After n of them, every signal is held."""
        layout, integrator = self.layout, self.integrator
        table = np.zeros((len(grid) - 1, layout.size))
        table[:, layout["t"].start] = grid[:-1]
        table[:, layout["dt"].start] = grid[1:] - grid[:-1]
        table[0, layout["first"]] = table[n - 1, layout["last"]] = 1
        table[0 if follows else 1 :, layout["follows"]] = 1
        if not self.plant.signals:
            return table
        samples = sample_intervals(
            signals, grid[: n + 1], integrator.nodes, integrator.weights, parameters, self.plant.discrete
        )
        table[:n, layout["nodes"]] = samples.nodes.reshape(n, -1)
        table[:n, layout["start"]], table[:n, layout["end"]] = samples.start, samples.end
        held = table[n:, layout["nodes"].start : layout["end"].stop]
        held[:] = np.tile(samples.end[-1], len(integrator.nodes) + 2)
        if layout["due"].stop > layout["due"].start:
            table[:n, layout["dip"]], table[n:, layout["dip"]] = samples.dip, NONE
            table[:n, layout["peak"]], table[n:, layout["peak"]] = samples.peak, -NONE
            table[:, layout["due"]] = table[:, layout["end"]]
            if final:
                table[-1, layout["due"]] = signals.sample(grid[-1:], parameters)
        return table

    def with_inputs(self, expression: ca.SX, u: ca.SX) -> ca.SX:
        return ca.substitute(expression, self.plant.symbols.u, u) if u.numel() else expression

    def at(self, expression: ca.SX, x: ca.SX, signals: ca.SX, fraction: float) -> ca.SX:
        """One of the plant's expressions at this fraction of the interval; its inputs stay as they are."""
        symbols, t = self.plant.symbols, self.part["t"] + fraction * self.part["dt"]
        known = [symbols.x, symbols.s, symbols.p, symbols.t]
        return ca.substitute([expression], known, [x, signals, self.parameters, t])[0]

    def step(
        self, weights: Mapping[int, ca.SX], inputs: Mapping[int, ca.SX], x: ca.SX, before: ca.SX, inner: ca.SX
    ) -> IntegratorStep:
        """The end state and the cost, given weight and inputs of some modes, and the inputs before."""
        plant, nodes, alpha = self.plant, self.integrator.nodes, list(weights.values())
        per_mode = [
            self.with_inputs(ca.vertcat(plant.dynamics[m], plant.running[m]), inputs[m]) for m in weights
        ]
        blended = blend(per_mode, alpha, smooth=True)
        signals = ca.reshape(self.part["nodes"], len(plant.signals), len(nodes))

        def rates(state: ca.SX, node: int) -> tuple[ca.SX, ca.SX]:
            values = self.at(blended, state, signals[:, node], nodes[node])
            return values[:-1], values[-1]

        step = self.integrator.step(rates, x, self.part["dt"], inner)
        changes = [ca.dot(ca.DM(plant.change_penalty), (inputs[m] - before) ** 2) for m in weights]
        terminal = ca.if_else(self.part["last"], self.at(plant.terminal, step.state, self.part["end"], 1), 0)
        return step._replace(
            cost=step.cost + self.part["follows"] * blend(changes, alpha, smooth=True) + terminal
        )

    def excess(self, check: Check, mode: int, start: ca.SX, end: ca.SX, u: ca.SX) -> ca.SX:
        """The check's rows, which are at most 0 where it is kept, from the states at the interval's ends."""
        part, rows = self.part, self.with_inputs(check.rows(mode), u)
        x, signals, fraction = (start, part["start"], 0) if check.at_start else (end, part["end"], 1)
        excess = self.at(rows, x, signals, fraction)
        if not check.worst_case:
            return excess
        inside = [ca.fmin(signals, part["dip"]), ca.fmax(signals, part["peak"])]
        others = [] if check.constraint.at_end else inside
        if check.falls_due:
            others.append(part["due"])
        for other in (self.at(rows, x, values, fraction) for values in others):
            excess = ca.if_else(other > excess, other, excess)
        return excess

    def violation(self, check: Check, mode: int, start: ca.SX, end: ca.SX, u: ca.SX) -> ca.SX:
        """By how much the check is broken; zero in a mode to which it does not apply."""
        if mode not in check.constraint.modes:
            return ca.SX(0)
        return ca.fmax(ca.mmax(self.excess(check, mode, start, end, u)), 0)

    def weight(self, check: Check) -> ca.SX:
        """What multiplies a soft check's squared violation; for a hard one, 1 where it applies, else 0."""
        constraint, exists = check.constraint, self.part["dt"] > 0
        if constraint.at_end:
            return self.part["last"] * (1 if check.hard else constraint.penalty)
        if constraint.penalty is not None:
            return constraint.penalty * check.share * (exists if self.plant.discrete else self.part["dt"])
        beyond_control = check.at_start and not (check.by_mode or check.by_input)
        return exists * (1 - self.part["first"]) if beyond_control else exists
