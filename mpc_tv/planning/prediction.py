"""One interval in one mode, as a function for rollouts."""

import casadi as ca

from mpc_tv.planning.interval import Interval

# The function's second result: cost, penalty, distance outside the domain, then each hard check's violation.
COST, PENALTY, OUTSIDE, FIRST_CHECK = range(4)

NEWTON_TOLERANCE = 1e-9


def interval_function(interval: Interval, mode: int) -> ca.Function:
    """(state, inputs, earlier inputs, data, parameters) -> (end state, outcome)."""
    plant = interval.plant
    x = ca.SX.sym("x", len(plant.states))
    u, before = (ca.SX.sym(name, len(plant.inputs)) for name in ("u", "before"))
    inner = ca.SX.sym("inner", x.numel(), interval.integrator.points)
    step = interval.step({mode: ca.SX(1)}, x, u, before, inner)

    penalty, violations = ca.SX(0), []
    for check in interval.checks:
        violation = interval.evaluate(check, check.constraint.violation(mode), x, step.state, u)
        weight = interval.weight(check)
        if check.hard:
            violations.append(ca.if_else(weight, violation, 0))
        else:
            penalty += ca.if_else(weight > 0, weight * violation**2, 0)
    outside = ca.SX(0)
    for value, low, high in zip(ca.vertsplit(step.state), plant.state_min, plant.state_max, strict=True):
        outside += 0 if low == -ca.inf else ca.fmax(low - value, 0)
        outside += 0 if high == ca.inf else ca.fmax(value - high, 0)

    name, given = f"mode_{mode}", [x, u, before, interval.data, interval.parameters]
    results = [ca.densify(step.state), ca.densify(ca.vertcat(step.cost, penalty, outside, *violations))]
    if not inner.numel():
        return ca.Function(name, given, results, {"cse": True})
    return _solve_collocation(name, given, results, inner, step.residual)


def _solve_collocation(
    name: str, given: list[ca.SX], results: list[ca.SX], inner: ca.SX, residual: ca.SX
) -> ca.Function:
    """Newton's method finds the inner states; where it fails, the results are NaN."""
    size = ca.repmat(1 + ca.fabs(given[0]), 1, inner.size2())
    residual, unknowns = ca.vec(residual / size), ca.vec(inner)
    equations = ca.Function(f"{name}_residual", [unknowns, *given], [residual], {"cse": True})
    options = {
        "abstol": NEWTON_TOLERANCE,
        "abstolStep": NEWTON_TOLERANCE,
        "max_iter": 30,
        "error_on_fail": False,
    }
    newton = ca.rootfinder(f"{name}_newton", "fast_newton", equations, options)
    failure = ca.if_else(ca.norm_1(residual) < 1e-3, 0, float("nan"))
    finish = ca.Function(
        f"{name}_end", [unknowns, *given], [result + failure for result in results], {"cse": True}
    )
    arguments = [ca.MX.sym(f"i{index}", symbol.numel()) for index, symbol in enumerate(given)]
    solution = newton(ca.repmat(arguments[0], inner.size2(), 1), *arguments)
    return ca.Function(name, arguments, finish.call([solution, *arguments]))
