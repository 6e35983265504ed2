"""The checked scenario, and `load`, which makes one."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.model.parser import canonical
from mpc_tv.model.plant import Plant
from mpc_tv.model.signals import Signals
from mpc_tv.rules import RuleError, RuleSet, parse_rules
from mpc_tv.scenario import saving
from mpc_tv.scenario.actuators import build_space
from mpc_tv.scenario.connection import Connection, OpcuaConnection, connection_kinds
from mpc_tv.scenario.document import ANY, Node, merge
from mpc_tv.scenario.equations import build_plant
from mpc_tv.scenario.estimator import EstimatorSettings
from mpc_tv.scenario.limits import FORMAT, MAX_RULES, MAX_SINGLE_RULES
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.names import Names
from mpc_tv.scenario.overrides import OVERRIDE, apply_overrides
from mpc_tv.scenario.scope import Scope
from mpc_tv.scenario.settings import (
    ControllerSettings,
    SimulationSettings,
    controller_settings,
    simulation_settings,
)
from mpc_tv.scenario.signal_sources import FileSignal, SignalBuilder
from mpc_tv.scenario.sources import Sources, anchor_paths
from mpc_tv.scenario.spec import ScenarioSpec
from mpc_tv.scenario.timed import check_against_grid
from mpc_tv.scenario.timing import ControlGrid, Timing, build_clock, build_timing
from mpc_tv.scenario.validation import validate
from mpc_tv.spelling import closest

__all__ = ["Scenario", "load"]

Source = str | os.PathLike[str] | Mapping[str, Any]

# Lets the checks go on where a mistake leaves no grid.
_NO_TIMING = Timing(ControlGrid(1.0, 1.0, None, (), np.ones(1)), 1.0, 1, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A plant with its problem, checked. It carries its data, so it needs no disk once loaded."""

    name: str
    description: str
    clock: Clock
    plant: Plant
    signals: Signals
    rules: RuleSet
    controller: ControllerSettings
    simulation: SimulationSettings
    estimator: EstimatorSettings | None
    opcua: OpcuaConnection | None
    connection: Connection | None  # the section of whichever transport it names
    _document: Node
    _files: Mapping[str, bytes]
    _file_signals: tuple[FileSignal, ...] = ()  # for `mpc-tv check`

    def __post_init__(self) -> None:
        # Controllers and runs share a scenario, and a change to an array would be lost in `save` or a pickle.
        series = [*self.signals.series.values(), *self.simulation.signals.series.values()]
        for part in (self.plant, self.controller, self.simulation, *series):
            for value in vars(part).values():
                if isinstance(value, np.ndarray):
                    value.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The keys as written, with extends, configs and overrides resolved, and paths made absolute."""
        return {"format": FORMAT, "name": self.name, **self._document.plain()}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes scenario.yaml and its data files. It replaces no file but an earlier saved scenario."""
        return saving.save(self.to_dict(), self._files, Path(folder))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._document, self._files, self.rules)

    def __repr__(self) -> str:
        plant = self.plant
        modes = f"actuators {list(plant.actuators)}" if plant.actuators else f"modes {list(plant.modes)}"
        return f"<Scenario {self.name!r}: states {list(plant.states)}, {modes}>"


def load(
    source: Source | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    config: Source | Sequence[Source] | None = None,
) -> Scenario:
    """Reads and checks a scenario: a bundled name, a path, a dict, or a scenario to vary.

    config: presets, files or dicts that are merged over it, in order.
    overrides: single values by dotted key, such as {"rules.0.max_switches": 8}; None removes a key.
    Raises ScenarioError with every mistake that it finds.
    """
    if not isinstance(overrides, Mapping | None):
        raise ArgumentError('overrides must be a dict, such as {"controller.horizon": "12 h"}')
    configs = [] if config is None else config if isinstance(config, list | tuple) else [config]
    if isinstance(source, Scenario) and not (overrides or configs):
        return source
    mistakes = Mistakes()
    sources = Sources(mistakes)
    document = source._document if isinstance(source, Scenario) else sources.read(source, "scenarios")
    for entry in configs:
        overlay = sources.read(entry, "configs")
        own = {key: node for key, node in overlay.value.items() if key not in ("name", "description")}
        document = merge(document, Node(own, document.origin))
    mistakes.document = apply_overrides(document, overrides or {}, mistakes)
    anchor_paths(mistakes.document)
    return _build(mistakes, source._files if isinstance(source, Scenario) else {}, before=document)


def _restore(document: Node, files: Mapping[str, bytes], rules: RuleSet) -> Scenario:
    """The rules travel apart from the document, since a controller may have been given tighter ones."""
    return replace(_build(Mistakes(document), files, before=document), rules=rules)


def _build(mistakes: Mistakes, stored: Mapping[str, bytes], before: Node) -> Scenario:
    """From `mistakes.document`; `before` is that document without its overrides."""
    spec = validate(mistakes)
    if spec.extends is not None:
        mistakes.add(("extends",), "can only be given in a file or a dict")
    clock = build_clock(spec, mistakes)
    timing = build_timing(spec, clock, mistakes)
    names = Names(spec.plant, build_space(spec, mistakes), mistakes)
    scope = Scope(names)
    plant = build_plant(spec, names, scope, clock, mistakes)
    if timing is not None:
        check_against_grid(plant.delays, timing.grid, clock, mistakes)
    builder = SignalBuilder(names, scope, clock, stored, mistakes)
    signals = true_signals = builder.lay_over(
        "plant", spec.plant.signals, timing.foresight if timing else None
    )
    if spec.simulation.signals:
        true_signals = builder.lay_over(
            "simulation", spec.simulation.signals, timing.duration if timing else None
        )
    rules = _rules(spec, plant, clock, timing, mistakes)
    controller = controller_settings(spec, timing or _NO_TIMING, clock, plant, names, mistakes)
    simulation = simulation_settings(
        spec.simulation, timing or _NO_TIMING, true_signals, plant, names, mistakes
    )
    connections = {key: section for key in connection_kinds() if (section := getattr(spec, key))}
    for key, section in (("estimator", spec.estimator), *connections.items()):
        if section is not None and not mistakes.spoiled_within((key,)):
            for keys, message in section.problems(plant, clock):
                mistakes.add((key, *keys), message)
    if len(connections) > 1:
        first, second, *_ = connections
        mistakes.add(
            (second,), f"a scenario has one transport, and this has {first} too: write {first}: null"
        )
    _refuse_idle_overrides(before, names, mistakes)
    if mistakes or rules is None:
        raise mistakes.error()
    return Scenario(
        name=spec.name,
        description=spec.description,
        clock=clock,
        plant=plant,
        signals=signals,
        rules=rules,
        controller=controller,
        simulation=simulation,
        estimator=spec.estimator,
        opcua=spec.opcua,
        connection=next(iter(connections.values()), None),
        _document=mistakes.document,
        _files=builder.files,
        _file_signals=tuple(builder.from_files),
    )


def _rules(
    spec: ScenarioSpec, plant: Plant, clock: Clock, timing: Timing | None, mistakes: Mistakes
) -> RuleSet | None:
    if spec.rules and spec.controller.rounding == "sur":
        mistakes.add(
            ("controller", "rounding"), "sur cannot keep rules; use amdr or exact, or remove the rules"
        )
    if len(spec.rules) > MAX_RULES:
        mistakes.add(("rules",), f"there are {len(spec.rules):,}, but the limit is {MAX_RULES}")
    lists = (rule.get("each") for rule in spec.rules if isinstance(rule, dict))
    if (singles := sum(len(each) for each in lists if isinstance(each, list))) > MAX_SINGLE_RULES:
        mistakes.add(
            ("rules",), f"`each` stands for {singles:,} rules, but the limit is {MAX_SINGLE_RULES:,}"
        )
    if len(plant.modes) < 2 or len(spec.rules) > MAX_RULES or singles > MAX_SINGLE_RULES:
        return None
    try:
        horizon, step = (timing.grid.horizon, timing.grid.step) if timing else (1.0, None)
        run = (0.0, (timing and timing.grid.until) or math.inf)
        return parse_rules(spec.rules, plant.space, clock, horizon=horizon, step=step, run=run)
    except RuleError as error:
        for index, key, message in error.problems:
            mistakes.add(("rules", index) if key is None else ("rules", index, key), message)
        return None


def _refuse_idle_overrides(before: Node, names: Names, mistakes: Mistakes) -> None:
    """A misspelt `--set plant.parameters.NAME=...` would add a name and silently change nothing."""
    for section in ("parameters", "signals", "define"):
        known = [str(keys[-1]) for keys, _ in before.find(("plant", section, ANY))]
        for keys, node in mistakes.document.find(("plant", section, ANY)):
            name = str(keys[-1])
            if node.origin == OVERRIDE and name not in known and canonical(name) not in names.used:
                close = closest(name, known)
                mistakes.add(
                    keys, "is a new name that nothing uses" + f"; did you mean {close!r}?" * bool(close)
                )
