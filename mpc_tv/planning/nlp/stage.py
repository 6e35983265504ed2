"""One interval of the relaxed problem, in scaled variables, with its derivatives.

Every interval is the same function of different numbers, so only this much is ever compiled.
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.blend import blend
from mpc_tv.planning.checks import Check
from mpc_tv.planning.input_ranges import is_affine_in_inputs, largest_value
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.layout import Layout

HUGE = 1e20  # stands for a value that is not finite
CLEARANCE = 1e-3  # how far inside its limit a row lies where it does not apply


class Stage:
    """Interval k's part of the problem in `nlp/__init__.py`.

    Its variables are first those carried over from the stage before (the state x_k, and what the change
    penalties and the total variation must remember), then those chosen in it (α_k, u_k, the collocation
    states and the slacks). Its rows are the gap to the next stage, the collocation equations, which are
    zero, and the inequalities, which are at most zero. `local` numbers differ from stage to stage.
    """

    def __init__(self, interval: Interval, limits_variation: bool) -> None:
        self.interval, self.limits_variation = interval, limits_variation
        plant = interval.plant
        nx, nu, modes = len(plant.states), len(plant.inputs), len(plant.modes)
        self.penalised = np.flatnonzero(plant.change_penalty).tolist()
        self.hard = [check for check in interval.checks if check.hard]
        self.soft = [check for check in interval.checks if not check.hard and _takes_slack(check)]
        self.input_scale = _input_scale(np.array([plant.input_min, plant.input_max]))
        varied = modes if limits_variation else 0

        self.variables = Layout(
            x=nx,
            earlier_inputs=len(self.penalised),
            earlier_alpha=varied,
            variation=min(varied, 1),
            alpha=modes - 1,  # the first mode takes the rest
            u=nu,
            inner=nx * interval.integrator.points,
            soft=len(self.soft),
            hard=len(self.hard),
            change=varied,
        )
        self.carried = self.variables["alpha"].start
        self.local = Layout(interval=interval.layout.size, available=modes, stand_in=modes, counted=1)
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
        self._formulate()

    def functions(self) -> list[ca.Function]:
        """Values and derivatives, always finite: Fatrop never returns once it has met a NaN."""
        w, cost, rows = self._w, self._cost, self._rows
        cost_weight, multipliers = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", rows.numel())
        hessian, gradient = ca.hessian(cost_weight * cost + ca.dot(multipliers, rows), w)
        given = [w, self._local, self._shared]
        options = {"cse": True}
        return [
            ca.Function("cost", given, [_finite(cost, HUGE)], options),
            ca.Function("rows", given, [_finite(rows, HUGE)], options),
            ca.Function("gradient", given, [_finite(ca.densify(ca.gradient(cost, w)), 0)], options),
            ca.Function("jacobian", given, [_finite(rows, HUGE), _finite(ca.jacobian(rows, w), 0)], options),
            ca.Function(
                "hessian",
                [*given, cost_weight, multipliers],
                [_finite(ca.densify(gradient), 0), _finite(ca.triu(hessian), 0)],
                options,
            ),
        ]

    def _formulate(self) -> None:
        interval, part, given = self.interval, self._part, self._given
        scale = given["state_scale"]
        self._x = part["x"] * scale
        self._u = part["u"] * ca.DM(self.input_scale)
        self._alpha = self._weights()
        before = ca.SX(self._u)
        for position, index in enumerate(self.penalised):
            before[index] = part["earlier_inputs"][position] * self.input_scale[index]
        points = interval.integrator.points
        inner = ca.reshape(part["inner"], scale.numel(), points) * ca.repmat(scale, 1, points)
        step = interval.step(dict(enumerate(self._alpha)), self._x, self._u, before, inner)
        self._end = step.state

        following = [step.state / scale, *(part["u"][index] for index in self.penalised)]
        # A stiff state's equation is far larger than the state's own error.
        residual_scale = scale * (1 + interval.part["dt"] * given["stiffness"])
        collocation = ca.vec(step.residual / ca.repmat(residual_scale, 1, points))
        slack_rows = [*map(self._soft_rows, self.soft), *map(self._hard_rows, self.hard)]
        limits = [*slack_rows]
        if len(self._alpha) > 2:
            limits.append(ca.sum1(part["alpha"]) - 1)
        if self.limits_variation:
            alpha = ca.vcat(self._alpha)
            change = given["counted"] * (alpha - part["earlier_alpha"])
            limits += [change - part["change"], -change - part["change"]]
            following += [alpha, part["variation"] + ca.sum1(part["change"]) / 2]

        cost = given["cost_scale"] * (step.cost + self._direct_penalties())
        cost += ca.sumsqr(part["soft"]) + ca.sum1(part["hard"])
        rows = ca.densify(ca.vertcat(-ca.vcat(following), collocation, *limits))
        self._cost, self._rows = ca.substitute(
            [cost, rows], [interval.data, interval.parameters], [given["interval"], given["parameters"]]
        )
        self.equalities = self.carried + collocation.numel()
        self.row_count = rows.numel()
        # Where each slack's rows begin among the inequalities, and where the last one's end.
        self.slack_rows = np.cumsum([0, *(block.numel() for block in slack_rows)])

    def _weights(self) -> list[ca.SX]:
        """The weight of a mode that is not available goes to a stand-in.

        Bounds that pin a weight would leave an interior-point method no interior, and would change the
        problem's structure from step to step.
        """
        free = ca.vertcat(1 - ca.sum1(self._part["alpha"]), self._part["alpha"])
        kept = self._given["available"] * free
        return ca.vertsplit(kept + self._given["stand_in"] * (1 - ca.sum1(kept)))

    def _value(self, check: Check, expression: ca.SX) -> ca.SX:
        return self.interval.evaluate(check, expression, self._x, self._end, self._u)

    def _blend(self, check: Check, per_mode: list[ca.SX]) -> ca.SX:
        return blend(ca.horzsplit(self._value(check, ca.hcat(per_mode))), self._alpha, smooth=True)

    def _soft_rows(self, check: Check) -> ca.SX:
        """The slack is scaled so that its square is the scaled penalty."""
        weight = self.interval.weight(check) * self._given["cost_scale"]
        excess = ca.sqrt(weight) * self._value(check, check.rows(0))
        return ca.if_else(weight > 0, excess, -1) - self._part["soft"][self.soft.index(check)]

    def _hard_rows(self, check: Check) -> ca.SX:
        """Elastic, at a price that makes it exact: an infeasible problem converges like any other."""
        index = self.hard.index(check)
        scale = self._given["hard_scale"][index]
        if check.by_mode:
            columns = [
                scale * check.rows(mode) if mode in check.constraint.modes else self._idle_rows(check, scale)
                for mode in range(len(self._alpha))
            ]
            excess = self._blend(check, columns)
        else:
            excess = scale * self._value(check, check.rows(0))
        slack = self._part["hard"][index] * self._given["elasticity"]
        return ca.if_else(self.interval.weight(check), excess, -1) - slack

    def _idle_rows(self, check: Check, scale: ca.SX) -> ca.SX:
        """A constraint in a mode to which it does not apply.

        A limit on inputs is moved just out of their reach, so that blending the modes keeps it linear.
        """
        plant, rows = self.interval.plant, []
        for row in ca.vertsplit(check.rows(check.constraint.modes[0])):
            largest = largest_value(plant, row) if is_affine_in_inputs(plant, row) else None
            rows.append((ca.SX(0) if largest is None else scale * (row - largest)) - CLEARANCE)
        return ca.vcat(rows)

    def _direct_penalties(self) -> ca.SX:
        total = ca.SX(0)
        for check in self.interval.checks:
            if not check.hard and not _takes_slack(check):
                squares = [_squared_violation(check, mode) for mode in range(len(self._alpha))]
                weight = self.interval.weight(check)
                total += ca.if_else(weight > 0, weight * self._blend(check, squares), 0)
        return total


def _takes_slack(check: Check) -> bool:
    """A slack weighted by a mode would be free, and so unbounded, wherever that mode is off."""
    return not (check.by_mode or check.constraint.equality)


def _squared_violation(check: Check, mode: int) -> ca.SX:
    constraint = check.constraint
    if constraint.equality and mode in constraint.modes:
        return constraint.excess[mode] ** 2  # the square of |g| has no curvature at g = 0
    return constraint.violation(mode) ** 2


def _input_scale(limits: Floats) -> Floats:
    largest = np.where(np.isfinite(limits), np.abs(limits), 0).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def _finite(expression: ca.SX, otherwise: float) -> ca.SX:
    entries = [
        entry
        if entry.is_constant() and entry.is_regular()
        else ca.if_else(ca.fabs(entry) < HUGE, entry, otherwise)
        for entry in map(ca.SX, expression.nonzeros())
    ]
    return ca.SX(expression.sparsity(), ca.vcat(entries)) if entries else expression
