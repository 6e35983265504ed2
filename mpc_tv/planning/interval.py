"""One interval of the horizon: its data, and the plant's expressions evaluated inside it."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.blend import blend
from mpc_tv.model.memory import Memory, arrival_borders
from mpc_tv.model.sampling import NONE, sample_intervals
from mpc_tv.model.signals import Signals
from mpc_tv.planning.cases import Cases
from mpc_tv.planning.checks import APPLIES, FRACTION, SIGNALS, Check, list_checks, tabulate_due
from mpc_tv.planning.integrators import InParts, IntegratorStep, choose_integrator
from mpc_tv.planning.layout import Layout
from mpc_tv.scenario import Scenario


def integrator_for(scenario: Scenario) -> InParts:
    """The controller's method, restarted wherever in a step a delayed value arrives."""
    plant, settings = scenario.plant, scenario.controller
    method = choose_integrator(plant.discrete, settings.integrator, settings.substeps)
    return InParts(method, arrival_borders(plant, settings.step))


class Interval:
    """One interval in symbols. The NLP and the rollouts share it, so that both predict the same.

    Its `plant` has the registers of `memory` among its states. A "mode" here is a case of `cases.py`.
    """

    def __init__(self, scenario: Scenario, *, smooth: bool = True) -> None:
        self.memory = Memory(scenario.plant, scenario.controller.step)
        self.plant = plant = self.memory.plant
        self.integrator = integrator = integrator_for(scenario)
        self.cases = Cases(plant, smooth=smooth)
        self.checks = list_checks(plant, scenario.controller.intervals.max(), self.cases)
        self._timed = [check for check in self.checks if check.slot is not None]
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
            moments=len(self._timed) * (SIGNALS + count),  # from `tabulate_due`
        )
        self._each_signal = np.tile(np.arange(count), len(integrator.nodes) + 2)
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
        if self._timed:  # not in the tail, where held signals could put a due limit out of reach
            ends = final and n == len(table)
            moments = tabulate_due(self._timed, grid[: n + 1], signals, parameters, final=ends)
            table[:n, layout["moments"]] = moments.reshape(n, -1)
        if not self.plant.signals:
            return table
        samples = sample_intervals(
            signals, grid[: n + 1], integrator.nodes, integrator.weights, parameters, self.plant.discrete
        )
        table[:n, layout["nodes"]] = samples.nodes.reshape(n, -1)
        table[:n, layout["start"]], table[:n, layout["end"]] = samples.start, samples.end
        held = table[n:, layout["nodes"].start : layout["end"].stop]
        held[:] = samples.end[-1, self._each_signal]
        if layout["due"].stop > layout["due"].start:
            table[:n, layout["dip"]], table[n:, layout["dip"]] = samples.dip, NONE
            table[:n, layout["peak"]], table[n:, layout["peak"]] = samples.peak, -NONE
            table[:, layout["due"]] = table[:, layout["end"]]
            if final:
                table[-1, layout["due"]] = signals.sample(grid[-1:], parameters)
        return table

    def with_inputs(self, expression: ca.SX, u: ca.SX) -> ca.SX:
        return ca.substitute(expression, self.plant.symbols.u, u) if u.numel() else expression

    def at(
        self,
        expression: ca.SX,
        x: ca.SX,
        signals: ca.SX,
        fraction: ca.SX | float,
        delayed: ca.SX | None = None,
    ) -> ca.SX:
        """One of the plant's expressions at this fraction of the interval; its inputs stay as they are.

        The delayed values are by default those with which an interval from x starts.
        """
        signals = ca.vertcat(signals, self.memory.delayed_at(x, x, 0) if delayed is None else delayed)
        symbols, t = self.plant.symbols, self.part["t"] + fraction * self.part["dt"]
        known = [symbols.x, symbols.s, symbols.p, symbols.t]
        return ca.substitute([expression], known, [x, signals, self.parameters, t])[0]

    def step(
        self, weights: Mapping[int, ca.SX], inputs: Mapping[int, ca.SX], x: ca.SX, before: ca.SX, inner: ca.SX
    ) -> IntegratorStep:
        """The end state and the cost, given weight and inputs of some modes, and the inputs before.

        The cost is without that of switching: see `switches`.
        """
        plant, memory, part, alpha = self.plant, self.memory, self.part, list(weights.values())
        nodes, parts, own = self.integrator.nodes, self.integrator.parts, memory.own

        def mixed(per_mode: Callable[[int], ca.SX]) -> ca.SX:
            return blend([self.with_inputs(per_mode(m), inputs[m]) for m in weights], alpha, smooth=True)

        borders = self.integrator.borders.tolist()
        blended = [
            mixed(partial(self._equations, a * part["dt"], b * part["dt"])) for a, b in pairwise(borders)
        ]
        signals = ca.reshape(part["nodes"], len(plant.signals), len(nodes))

        def rates(state: ca.SX, node: int) -> tuple[ca.SX, ca.SX]:
            held = ca.vertcat(state[:own], x[own:, :])
            values = self.at(blended[parts[node]], held, signals[:, node], nodes[node])
            return ca.vertcat(values[:-1], ca.SX.zeros(memory.size, 1)), values[-1]

        step = self.integrator.step(rates, x, part["dt"], inner)
        registers = self.at(mixed(self.cases(memory.following).__getitem__), x, part["start"], 0)
        end = ca.vertcat(step.state[:own], registers)
        changes = [ca.dot(ca.DM(plant.change_penalty), (inputs[m] - before) ** 2) for m in weights]
        terminal = self.at(plant.terminal, end, part["end"], 1, memory.delayed_at(x, end, part["dt"]))
        cost = step.cost + part["follows"] * blend(changes, alpha, smooth=True)
        return IntegratorStep(end, cost + ca.if_else(part["last"], terminal, 0), step.residual)

    def switches(self, weights: Mapping[int, ca.SX], x: ca.SX) -> list[tuple[ca.SX, ca.SX, ca.SX]]:
        """For each switching cost: c, a and b of `model/switching.py`."""
        return [
            (
                ca.if_else(self.part["dt"] > 0, self.at(cost.price, x, self.part["start"], 0), 0),
                before,
                sum(
                    (self.cases(cost.new.per_mode)[mode] * weight for mode, weight in weights.items()),
                    ca.SX(0),
                ),
            )
            for cost, before in zip(self.plant.switching, self.memory.left(x), strict=True)
        ]

    def excess(self, check: Check, mode: int, start: ca.SX, end: ca.SX, u: ca.SX) -> ca.SX:
        """The check's rows, which are at most 0 where it is kept, from the states at the interval's ends."""
        part, rows = self.part, self.with_inputs(check.rows(mode), u)
        if check.slot is not None:
            return self._excess_when_due(rows, self._moment(check), start, end)
        x, signals, fraction = (start, part["start"], 0) if check.at_start else (end, part["end"], 1)
        delayed = self.memory.delayed_at(start, end, fraction * part["dt"])
        excess = self.at(rows, x, signals, fraction, delayed)
        if not check.worst_case:
            return excess
        inside = [ca.fmin(signals, part["dip"]), ca.fmax(signals, part["peak"])]
        others = [] if check.constraint.at_end else inside
        if check.falls_due:
            others.append(part["due"])
        for other in (self.at(rows, x, values, fraction, delayed) for values in others):
            excess = ca.if_else(other > excess, other, excess)
        return excess

    def violation(self, check: Check, mode: int, start: ca.SX, end: ca.SX, u: ca.SX) -> ca.SX:
        """By how much the check is broken; zero in a mode to which it does not apply."""
        if mode not in check.cases:
            return ca.SX(0)
        return ca.fmax(ca.mmax(self.excess(check, mode, start, end, u)), 0)

    def weight(self, check: Check) -> ca.SX:
        """What multiplies a soft check's squared violation; for a hard one, 1 where it applies, else 0."""
        constraint, exists = check.constraint, self.part["dt"] > 0
        if constraint.at_end:
            return self.part["last"] * (1 if check.hard else constraint.penalty)
        if check.slot is not None:
            return exists * self._moment(check)[APPLIES] * (constraint.penalty or 1)
        if constraint.penalty is not None:
            return constraint.penalty * check.share * (exists if self.plant.discrete else self.part["dt"])
        beyond_control = check.at_start and not (check.by_mode or check.by_input)
        return exists * (1 - self.part["first"]) if beyond_control else exists

    def _equations(self, start: ca.SX, end: ca.SX, mode: int) -> ca.SX:
        """The plant's own dynamics and its running cost, between two times after the interval's start."""
        plant, listed = self.plant, self.cases.listed
        dynamics, running = (
            e[mode] if listed else plant.weights.expression(e) for e in (plant.dynamics, plant.running)
        )
        rows = ca.vertcat(dynamics[: self.memory.own], running)
        if plant.delays:
            rows = ca.substitute(
                rows, plant.delayed, self.memory.delayed_over(mode if listed else None, start, end)
            )
        return rows if listed else self.cases(plant.weights.per_mode(rows))[0]

    def _moment(self, check: Check) -> ca.SX:
        return ca.reshape(self.part["moments"], -1, len(self._timed))[:, self._timed.index(check)]

    def _excess_when_due(self, rows: ca.SX, moment: ca.SX, start: ca.SX, end: ca.SX) -> ca.SX:
        """On the straight line between the two states; zero in an interval in which nothing is due."""
        fraction = moment[FRACTION]
        delayed = self.memory.delayed_at(start, end, fraction * self.part["dt"])
        excess = self.at(rows, start + fraction * (end - start), moment[SIGNALS:, :], fraction, delayed)
        return ca.if_else(moment[APPLIES], excess, 0)
