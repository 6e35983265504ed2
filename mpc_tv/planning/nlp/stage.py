"""One interval of the relaxed problem, in scaled variables.

Every interval is the same function of different numbers, so only this much is ever compiled.
"""

import casadi as ca
import numpy as np

from mpc_tv.model.blend import blend
from mpc_tv.model.switching import envelope
from mpc_tv.planning.checks import Check
from mpc_tv.planning.input_ranges import input_scale
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.layout import Layout
from mpc_tv.planning.nlp.copies import InputCopies
from mpc_tv.planning.nlp.simplex import Simplex
from mpc_tv.rules import TimeTotals
from mpc_tv.rules.time_totals import COLUMNS

HUGE = 1e20  # stands for a value that is not finite
CLEARANCE = 1e-3  # how far inside its limit a row lies where it does not apply


class Stage:
    """Interval k's part of the problem in `nlp/__init__.py`.

    Its variables are first those carried over from the stage before (the state x_k, and what the change
    penalties, the total variation and the time totals must remember), then those chosen in it (α_k, u_k, the
    collocation states and the slacks). Its rows are the gap to the next stage, the collocation equations,
    which are zero, and the inequalities, which are at most zero. `local` numbers differ from stage to stage.
    """

    def __init__(
        self, interval: Interval, totals: TimeTotals, limits_variation: bool, share_inputs: bool = False
    ) -> None:
        self.interval, self.totals, self.limits_variation = interval, totals, limits_variation
        plant = interval.plant
        self.simplex = Simplex(plant.space)
        nx, modes = len(plant.states), self.simplex.size
        self.copies = InputCopies(interval, shared=share_inputs or not interval.cases.listed)
        self.penalised = np.flatnonzero(plant.change_penalty).tolist()
        self.hard = [check for check in interval.checks if check.hard]
        self.soft = [check for check in interval.checks if not check.hard and self._takes_slack(check)]
        self._limits = [check for check in self.hard if not check.constraint.equality]
        self._balances = [check for check in self.hard if check.constraint.equality]
        self.balances = sum(len(c.cases) if self.copies.splits(c) else 1 for c in self._balances)
        self.input_scale = input_scale(plant)
        varied = modes if limits_variation else 0

        self.variables = Layout(
            x=nx,
            earlier_inputs=len(self.penalised),
            earlier_alpha=varied,
            variation=min(varied, 1),
            totals=len(totals),
            alpha=len(self.simplex.free),
            u=len(self.copies),
            inner=nx * interval.integrator.points,
            soft=len(self.soft),
            hard=len(self._limits) + 2 * self.balances + len(totals),  # an equality has one for either side
            change=varied,
            switching=len(plant.switching),
        )
        self.carried = self.variables["alpha"].start
        self.local = Layout(
            interval=interval.layout.size,
            available=modes,
            stand_in=modes,
            counted=1,
            totals=len(COLUMNS) * len(totals),
        )
        self.shared = Layout(
            parameters=len(plant.parameters),
            state_scale=nx,
            stiffness=nx,
            hard_scale=len(self.hard),
            cost_scale=1,
            elasticity=1,
        )
        self._w, self._part = self.variables.symbols("w")
        self._local, local = self.local.symbols("local")
        self._shared, shared = self.shared.symbols("shared")
        self._given = local | shared
        self.arguments = [self._w, self._local, self._shared]
        self._formulate()

    def _formulate(self) -> None:
        interval, part, given = self.interval, self._part, self._given
        scale = given["state_scale"]
        self._x = part["x"] * scale
        alpha = self.simplex.weights(part["alpha"].T, given["available"].T, given["stand_in"].T).T
        self._alpha = ca.vertsplit(alpha) if interval.cases.listed else [ca.SX(1)]  # of each case
        variables = part["u"] * ca.DM(self.input_scale[self.copies.inputs])
        self._u = {mode: self.copies.of_mode(mode, variables) for mode in range(len(self._alpha))}
        before = ca.SX.zeros(len(self.input_scale), 1)
        for position, index in enumerate(self.penalised):
            before[index] = part["earlier_inputs"][position] * self.input_scale[index]
        points = interval.integrator.points
        inner = ca.reshape(part["inner"], scale.numel(), points) * ca.repmat(scale, 1, points)
        step = interval.step(dict(enumerate(self._alpha)), self._u, self._x, before, inner)
        self._end = step.state

        mean_inputs = blend(list(self._u.values()), self._alpha, smooth=True)
        following = [step.state / scale, *(mean_inputs[j] / self.input_scale[j] for j in self.penalised)]
        # A stiff state's equation is far larger than the state's own error.
        residual_scale = scale * (1 + interval.part["dt"] * given["stiffness"])
        collocation = ca.vec(step.residual / ca.repmat(residual_scale, 1, points))
        soft = [self._soft_rows(check) for check in self.soft]
        limits = [*soft, *map(self._limit_rows, self._limits)]
        limits += [ca.dot(ca.DM(row), part["alpha"]) - 1 for row in self.simplex.sums]
        if self.limits_variation:
            change = given["counted"] * (alpha - part["earlier_alpha"])
            limits += [change - part["change"], -change - part["change"]]
            following += [alpha, part["variation"] + ca.sum1(part["change"]) / 2]
        if len(self.totals):
            so_far, excess = self._time_totals(alpha)
            following.append(so_far)
            limits.append(excess)

        # Each switching cost is a slack above two planes: convex, and exact wherever the weights are 0 or 1.
        switches = interval.switches(dict(enumerate(self._alpha)), self._x)
        for index, switch in enumerate(switches):
            limits.append(given["cost_scale"] * envelope(*switch) - part["switching"][index])

        cost = given["cost_scale"] * (step.cost + self._direct_penalties()) + ca.sum1(part["switching"])
        cost += ca.sumsqr(part["soft"]) + ca.sum1(part["hard"]) + self._tether()
        rows = ca.densify(ca.vertcat(-ca.vcat(following), collocation, self._balance_rows(), *limits))
        self.cost, self.rows = ca.substitute(
            [cost, rows],
            [interval.data, interval.parameters, interval.plant.weights.symbol],
            [given["interval"], given["parameters"], alpha],
        )
        self.dynamics = self.carried + collocation.numel()  # the number of rows that the integrator makes
        self.equalities = self.dynamics + self.balances
        self.row_count = rows.numel()
        # Where each soft check's rows begin among the inequalities, and where the last one's end.
        self.soft_rows = np.cumsum([0, *(block.numel() for block in soft)])

    def _excess(self, check: Check, mode: int) -> ca.SX:
        return self.interval.excess(check, mode, self._x, self._end, self._u[mode])

    def _takes_slack(self, check: Check) -> bool:
        """A slack weighted by a mode would be free, and so unbounded, wherever that mode is off."""
        by_case = check.by_mode and self.interval.cases.listed
        return not (by_case or check.constraint.equality or self.copies.splits(check))

    def _soft_rows(self, check: Check) -> ca.SX:
        """The slack is scaled so that its square is the scaled penalty."""
        weight = self.interval.weight(check) * self._given["cost_scale"]
        excess = ca.sqrt(weight) * self._excess(check, 0)
        return ca.if_else(weight > 0, excess, -1) - self._part["soft"][self.soft.index(check)]

    def _limit_rows(self, check: Check) -> ca.SX:
        """Elastic, at a price that makes it exact: an infeasible problem converges like any other."""
        slack = self._part["hard"][self._limits.index(check)]
        return self._hard_rows(check, -1, -CLEARANCE) - slack * self._given["elasticity"]

    def _balance_rows(self) -> ca.SX:
        """g = ε (e⁺ − e⁻). As two inequalities, it would leave an interior-point method next to no room."""
        if not self.balances:
            return ca.SX(0, 1)
        first = len(self._limits)
        above, below = ca.vertsplit(self._part["hard"][first : first + 2 * self.balances], self.balances)
        rows = ca.vcat([self._hard_rows(check, 0, 0)[::2] for check in self._balances])
        return rows - (above - below) * self._given["elasticity"]

    def _time_totals(self, alpha: ca.SX) -> tuple[ca.SX, ca.SX]:
        """c_(k+1) and the rows of `rules/time_totals.py`. They are elastic, as hard limits are."""
        count, so_far = len(self.totals), self._part["totals"]
        keeps, before, after, applies, room = ca.vertsplit(self._given["totals"], count)
        weight, slack = ca.sparsify(ca.DM(self.totals.inside)) @ alpha, self._part["hard"][-count:]
        excess = ca.if_else(applies, so_far + before * weight - room, -1) - slack * self._given["elasticity"]
        return keeps * so_far + after * weight, excess

    def _hard_rows(self, check: Check, absent: float, idle: float) -> ca.SX:
        """`absent` stands where the check does not apply, and `idle` in a mode to which it does not."""
        modes, scale = check.cases, self._given["hard_scale"][self.hard.index(check)]
        if self.copies.splits(check):
            available = self._given["available"]
            excess = ca.vcat(
                [ca.if_else(available[m], scale * self._rows_of_copy(check, m), absent) for m in modes]
            )
        elif check.by_mode:
            elsewhere = ca.SX.ones(check.rows(modes[0]).shape) * idle
            columns = [scale * self._excess(check, m) if m in modes else elsewhere for m in self._u]
            excess = blend(columns, self._alpha, smooth=True)
        else:
            excess = scale * self._excess(check, 0)
        return ca.if_else(self.interval.weight(check), excess, absent)

    def _rows_of_copy(self, check: Check, mode: int) -> ca.SX:
        """g_m ≤ 0 on the mode's own inputs.

        Where a mode cannot keep it at all, it must get no weight. If that depends on the signals alone, the
        mode is not available there. If it depends on the state, the row becomes α_m g_m ≤ 0.
        """
        weight = self._alpha[mode] if check.by_mode and check.by_state else 1
        return weight * self._excess(check, mode)

    def _tether(self) -> ca.SX:
        """Holds the copies of a mode that is not available, where they have no bounds to do so."""
        plant, copies, total = self.interval.plant, self.copies, ca.SX(0)
        for index, (mode, j) in enumerate(zip(copies.modes.tolist(), copies.inputs.tolist(), strict=True)):
            if copies.copied[j] and not np.isfinite(plant.input_max[j] - plant.input_min[j]):
                distance = self._part["u"][index] - copies.rest[j] / self.input_scale[j]
                total += (1 - self._given["available"][mode]) * distance**2
        return total

    def _direct_penalties(self) -> ca.SX:
        total = ca.SX(0)
        for check in self.interval.checks:
            if not check.hard and not self._takes_slack(check):
                squares = [self._squared_violation(check, mode) for mode in self._u]
                weight = self.interval.weight(check)
                total += ca.if_else(weight > 0, weight * blend(squares, self._alpha, smooth=True), 0)
        return total

    def _squared_violation(self, check: Check, mode: int) -> ca.SX:
        if check.constraint.equality and mode in check.cases:
            return self._excess(check, mode)[0] ** 2  # the square of |g| has no curvature at g = 0
        return self.interval.violation(check, mode, self._x, self._end, self._u[mode]) ** 2
