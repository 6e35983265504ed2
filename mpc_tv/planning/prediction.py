"""One interval in one mode, as a function for rollouts and the search.

It maps one *row* to the next. A row is the plant at a point of the grid: its state, then the inputs and the
three outcomes of the interval that led there. The violation is that of all hard limits together, each scaled
and less a tolerance.
"""

import casadi as ca

from mpc_tv.planning.input_ranges import resting_inputs
from mpc_tv.planning.integrators import solve_collocation
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.projection import project_inputs
from mpc_tv.planning.tuning import FREE_VIOLATION, VIOLATION_TOLERANCE

OUTCOMES = 3
COST, PENALTY, VIOLATION = range(-OUTCOMES, 0)  # the last entries of a row

# The function's arguments, as CasADi numbers them. The constants are the parameters, each limit's
# scale, and the mode's number, which only a plant of several banks reads.
ROW, INPUTS, DATA, CONSTANTS = range(4)


def limit_texts(interval: Interval) -> list[str]:
    """The hard limits: each state's range, then each hard check."""
    plant = interval.plant
    ranges = zip(plant.states, plant.state_min, plant.state_max, strict=True)
    return [
        *(
            f"{low:g} <= {name} <= {high:g}".removeprefix("-inf <= ").removesuffix(" <= inf")
            for name, low, high in ranges
        ),
        *(check.constraint.text for check in interval.checks if check.hard),
    ]


def interval_function(interval: Interval, mode: int) -> ca.Function:
    """(row, wished inputs, data, constants) -> the next row."""
    plant = interval.plant
    nx, nu = len(plant.states), len(plant.inputs)
    row, wish = ca.SX.sym("row", nx + nu + OUTCOMES), ca.SX.sym("wish", nu)
    scales = _scales_and_mode(interval)
    x, before = row[:nx], row[nx : nx + nu, :]
    u = project_inputs(interval, mode, x, wish, interval.checks)
    inner = ca.SX.sym("inner", nx, interval.integrator.points)
    step = interval.step({mode: ca.SX(1)}, {mode: u}, x, before, inner)

    penalty = ca.SX(0)
    for check in interval.checks:
        if not check.hard:
            weight = interval.weight(check)
            penalty += ca.if_else(
                weight > 0, weight * interval.violation(check, mode, x, step.state, u) ** 2, 0
            )
    violation = ca.sum1(_violations(interval, mode, x, step.state, u, scales))
    cost = step.cost + sum(c * a * b for c, a, b in interval.switches({mode: ca.SX(1)}, x))
    following = ca.densify(ca.vertcat(step.state, u, cost, penalty, violation))
    following, residual = (interval.cases.in_mode(e, scales[-1]) for e in (following, step.residual))
    given = [row, wish, interval.data, ca.vertcat(interval.parameters, scales)]
    results = solve_collocation([following], inner, residual, x, ca.vcat(given))
    return ca.Function(f"mode_{mode}", given, results, {"cse": True})


def violation_function(interval: Interval, mode: int) -> ca.Function:
    """(row, next row, data, constants) -> each limit's part of the violation."""
    nx, nu = len(interval.plant.states), len(interval.plant.inputs)
    row, following = (ca.SX.sym(name, nx + nu + OUTCOMES) for name in ("row", "following"))
    scales = _scales_and_mode(interval)
    violations = _violations(interval, mode, row[:nx], following[:nx], following[nx : nx + nu, :], scales)
    given = [row, following, interval.data, ca.vertcat(interval.parameters, scales)]
    return ca.Function("violations", given, [ca.densify(interval.cases.in_mode(violations, scales[-1]))])


def _scales_and_mode(interval: Interval) -> ca.SX:
    return ca.SX.sym("constants", len(limit_texts(interval)) + 1)


def _violations(interval: Interval, mode: int, start: ca.SX, end: ca.SX, u: ca.SX, scales: ca.SX) -> ca.SX:
    plant, amounts = interval.plant, []
    for value, low, high in zip(ca.vertsplit(end), plant.state_min, plant.state_max, strict=True):
        sides = [side for side, bound in ((low - value, low), (value - high, high)) if abs(bound) < ca.inf]
        amounts.append(ca.mmax(ca.vcat(sides)) if sides else ca.SX(0))
    for check in interval.checks:
        if check.hard:
            amounts.append(
                ca.if_else(interval.weight(check), interval.violation(check, mode, start, end, u), 0)
            )
    return ca.fmax(ca.vcat(amounts) * scales[:-1] - FREE_VIOLATION, 0)


def usable_modes_function(interval: Interval) -> ca.Function | None:
    """(data, constants) -> for each mode, whether any inputs keep the hard limits that no state enters."""
    plant, hard = interval.plant, [check for check in interval.checks if check.hard]
    known = [(i, c) for i, c in enumerate(hard, len(plant.states)) if c.by_input and not c.by_state]
    if not interval.cases.listed or not any(check.by_mode for _, check in known):
        return None
    scales, x = _scales_and_mode(interval), ca.SX(ca.DM(plant.initial_state))
    usable = []
    for mode in range(len(plant.modes)):
        u = project_inputs(interval, mode, x, ca.SX(ca.DM(resting_inputs(plant))), [c for _, c in known])
        amounts = [interval.weight(c) * scales[i] * interval.violation(c, mode, x, x, u) for i, c in known]
        usable.append(ca.mmax(ca.vcat(amounts)) <= VIOLATION_TOLERANCE)
    return ca.Function("usable", [interval.data, ca.vertcat(interval.parameters, scales)], [ca.vcat(usable)])
