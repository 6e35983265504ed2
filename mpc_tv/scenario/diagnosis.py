"""What shows only when a scenario's equations are evaluated: the further checks of `mpc-tv check`."""

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.plant import Plant
from mpc_tv.model.weights import together
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.resolution import judge_step
from mpc_tv.scenario.scenario import Scenario

__all__ = ["Diagnosis", "diagnose"]

_CAUSES = "look for a division by zero, or a root or logarithm of a negative number"
_MOST_SAMPLES = 100_000


class Diagnosis(NamedTuple):
    """What `mpc-tv check` has to say about a scenario that can run."""

    warnings: list[str]
    time_constants: tuple[float, float] | None  # the shortest and the longest at the start


class _Finding(NamedTuple):
    """Something wrong at these keys of the scenario: a mistake if it is fatal, else a warning."""

    keys: Keys
    message: str
    fatal: bool = False


def diagnose(scenario: Scenario) -> Diagnosis:
    """Raises ScenarioError for what would spoil a run."""
    findings = list(_signals(scenario))
    eigenvalues = {}
    if not findings:  # else everything that uses the signal would be reported too
        start = _Start(scenario)
        findings += [*start.values(), *start.hard_constraints()]
        eigenvalues = {} if scenario.plant.discrete else start.eigenvalues()
    if coarse := judge_step(eigenvalues, scenario.controller, scenario.clock):
        findings.append(_Finding(("controller", "step"), coarse.message, coarse.unstable))
    findings += [*_idle(scenario), *_never_due(scenario), *_ill_fitting(scenario)]

    mistakes, warnings = Mistakes(scenario._document), Mistakes(scenario._document)
    for keys, message, fatal in findings:
        if fatal or not warnings.full:
            (mistakes if fatal else warnings).add(keys, message)
    mistakes.raise_any()
    rates = np.abs(np.concatenate([[], *eigenvalues.values()]))
    rates = rates[rates > 1e-12 * rates.max(initial=0)]
    return Diagnosis(warnings.lines(), (1 / rates.max(), 1 / rates.min()) if rates.size else None)


def _signals(scenario: Scenario) -> Iterator[_Finding]:
    settings, simulation = scenario.controller, scenario.simulation
    end = min(simulation.duration + settings.horizon - settings.step, settings.until or np.inf)
    cases = [("plant", scenario.signals, scenario.plant.parameter_values, end)]
    if simulation.signals is not scenario.signals:
        cases.append(("simulation", simulation.signals, simulation.parameters, simulation.duration))
    for section, signals, parameters, last in cases:
        times = np.linspace(0, last, min(round(last / settings.step), _MOST_SAMPLES) + 1)
        for name, values in zip(signals.names, signals.sample(times, parameters).T, strict=True):
            if (bad := times[~np.isfinite(values)]).size:
                yield _Finding(
                    (section, "signals", name), f"is not finite at t = {bad[0]:g}; {_CAUSES}", True
                )


class _Start:
    """The plant at t = 0 in each mode, with its inputs in the middle of their ranges and at either end.

    Of a plant with several banks, it takes enough modes to meet every local mode.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._plant = plant = scenario.plant
        under_way = plant.delays.at_start(plant.initial_mode, plant.parameter_values)
        self._signals = np.append(
            scenario.signals.sample(np.zeros(1), plant.parameter_values), under_way.values
        )
        rest = np.clip(0.0, plant.input_min, plant.input_max)
        low = np.where(np.isfinite(plant.input_min), plant.input_min, rest - 1)
        high = np.where(np.isfinite(plant.input_max), plant.input_max, rest + 1)
        self._inputs = {"mid-range": low / 2 + high / 2, "their min": low, "their max": high}
        self._jacobians = {
            m: self._at(ca.jacobian(plant.dynamics[m], plant.symbols.x)) for m in plant.space.sample
        }

    def values(self) -> Iterator[_Finding]:
        plant, reported = self._plant, set()
        for mode in plant.space.sample:
            name, (keys, column) = plant.modes[mode], _expressions(plant, mode)
            finite = np.isfinite(self._at(column)[:, :, 0])
            for row, place in enumerate(keys):
                if place in reported:
                    continue
                if not finite[:, row].all():
                    point = list(self._inputs)[int(np.argmin(finite[:, row]))]
                    inputs = f", with the inputs at {point}" * bool(plant.inputs)
                    message = f"is not finite at the start in mode {name!r}{inputs}; {_CAUSES}"
                    yield _Finding(place, message, fatal=not finite[0, row])
                elif row < len(plant.states) and not np.isfinite(self._jacobians[mode][0, row]).all():
                    cause = "as sqrt(x) has at 0; the solver may fail there, so smooth it: sqrt(x + 1e-6)"
                    yield _Finding(place, f"has an infinite slope at the start in mode {name!r}, {cause}")
                else:
                    continue
                reported.add(place)

    def hard_constraints(self) -> Iterator[_Finding]:
        """Those that no choice of mode or input can keep at first."""
        plant = self._plant
        for index, constraint in enumerate(plant.constraints):
            if constraint.penalty is not None or not constraint.always:
                continue
            if constraint.by_mode and not plant.space.listed:  # some mode outside the sample may keep it
                continue
            violations = ca.vcat([constraint.violation(mode) for mode in plant.space.sample])
            if not ca.depends_on(violations, plant.symbols.u) and (self._at(violations) > 1e-9).all():
                advice = "no plan may be able to keep it; a penalty makes it soft"
                yield _Finding(
                    ("constraints", index), f"{constraint.text} is broken at the start, so {advice}"
                )

    def eigenvalues(self) -> dict[str, np.ndarray]:
        found = {}
        for mode, jacobians in self._jacobians.items():
            finite = np.unique(jacobians[np.isfinite(jacobians).all(axis=(1, 2))], axis=0)
            found[self._plant.modes[mode]] = np.linalg.eigvals(finite).ravel().astype(complex)
        return found

    def _at(self, expression: ca.SX) -> Floats:
        """One matrix for each choice of the inputs."""
        plant = self._plant
        function = plant.function("start", [expression])
        points = [
            (plant.initial_state, u, self._signals, plant.parameter_values, 0) for u in self._inputs.values()
        ]
        return np.array([function(*point).full() for point in points])


def _expressions(plant: Plant, mode: int) -> tuple[list[Keys], ca.SX]:
    """All that a plan evaluates in this mode, the dynamics first, and the keys of each row."""
    keys: list[Keys] = [("plant", "update" if plant.discrete else "dynamics", name) for name in plant.states]
    keys += [("objective", "running"), ("objective", "terminal")]
    rows = [plant.dynamics[mode], plant.running[mode], plant.terminal]
    for index, constraint in enumerate(plant.constraints):
        if mode in constraint.where:
            keys.append(("constraints", index, "require"))
            rows.append(ca.sum1(constraint.excess[mode]))
    keys += [("objective", "switching", index, "cost") for index in range(len(plant.switching))]
    keys += [("plant", "delays", delay.name, "of") for delay in plant.delays]
    rows += [*(cost.price for cost in plant.switching), *(delay.sent[mode] for delay in plant.delays)]
    return keys, ca.vcat(rows)


def _never_due(scenario: Scenario) -> Iterator[_Finding]:
    until, describe = scenario.controller.until, scenario.clock.describe
    for index, constraint in enumerate(scenario.plant.constraints):
        if (due := constraint.due) is None:
            continue
        if early := [t for t in due.once if t < 0 or (t == 0 and not due.of_action)]:
            message = f"t = {describe(early[0])} is not after the start, so nothing is due then"
            yield _Finding(("constraints", index, "at"), message)
        if late := [t for t in due.once if until is not None and t > until * (1 + 1e-9)]:
            message = f"t = {describe(late[0])} is after controller.until, so nothing is due then"
            yield _Finding(("constraints", index, "at"), message)


def _ill_fitting(scenario: Scenario) -> Iterator[_Finding]:
    """A plan holds one mode through a long interval, and so can use only whole intervals of a time limit."""
    settings, describe = scenario.controller, scenario.clock.describe
    longest = float(settings.intervals.max())
    if longest < 1.5 * settings.step:
        return
    limits = {rule.text: rule.limit for rule in scenario.rules if rule.can_force and rule.upper}
    for text, limit in limits.items():
        usable = np.floor(limit / longest + 1e-9) * longest
        if usable < 0.8 * limit:
            share = f"only {describe(usable)}" if usable else "nothing"
            yield _Finding(
                ("controller", "coarsen"),
                f"intervals of {describe(longest)} can use {share} of {{{text}}}, so plans will be poor, and "
                f"may be called infeasible; choose a step that divides {describe(limit)}",
            )


def _idle(scenario: Scenario) -> Iterator[_Finding]:
    """What has no effect is often a slip in an equation."""
    plant = scenario.plant
    _, u, _, p, t = plant.symbols
    given = ca.SX.sym("given", len(scenario.signals.series))
    columns = [_expressions(plant, mode)[1] for mode in plant.space.sample]
    if not plant.space.listed:
        parts = (plant.dynamics, plant.running, *(c.excess for c in plant.constraints))
        columns += map(together, (*parts, *(delay.sent for delay in plant.delays)))
    everything = ca.vertcat(*columns, together(plant.outputs), scenario.signals.expression(t, p, given))
    for section, names, symbols in (
        ("inputs", plant.inputs, u),
        ("parameters", plant.parameters, p),
        ("delays", tuple(delay.name for delay in plant.delays), plant.delayed),
    ):
        for name, used in zip(
            names, ca.which_depends(everything, symbols, 1, False) if names else (), strict=True
        ):
            if not used:
                yield _Finding(("plant", section, name), "has no effect on anything")
    costs = (together(plant.running), plant.terminal, *(cost.price for cost in plant.switching))
    if not plant.constraints and all(cost.is_zero() for cost in costs):
        yield _Finding(
            ("objective",), "there is no objective and no constraint, so any plan is as good as another"
        )
