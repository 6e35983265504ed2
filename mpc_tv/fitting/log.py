"""A log's columns, matched by name to what the plant measures and to what drives it.

The *drivers* are the mode or each actuator, the inputs and the signals, as far as the dynamics or the
measurements use them.
"""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple

import casadi as ca
import numpy as np
from pydantic import Field, ValidationError

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError, TableError
from mpc_tv.model.plant import Plant
from mpc_tv.model.signals import Series, Signals
from mpc_tv.model.weights import PerMode, together
from mpc_tv.modes import ModeSpace
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.fields import Text
from mpc_tv.scenario.signal_sources import describe_span
from mpc_tv.scenario.sources import read_bytes
from mpc_tv.scenario.tables import MAX_BYTES, Table, TableOptions, TimeSeries, read_table
from mpc_tv.scenario.tables.series import SWITCH_WORDS
from mpc_tv.spelling import suggestion

logger = logging.getLogger(__name__)

MODE = "mode"


class LogColumn(TableOptions):
    """Where a log has one variable, and how to read it."""

    column: Text | None = None
    interpolate: Literal["linear", "previous"] | None = None
    states: dict[Text, Text] = Field(default={})  # the log's words for modes, each with its mode


class Measured(NamedTuple):
    """The readings of one sensor, and what the model says that it reads in each mode."""

    name: str
    outputs: PerMode
    read: TimeSeries


class Driver(NamedTuple):
    """The mode, an input or a signal as the log has it."""

    series: Series
    read: TimeSeries
    may_ramp: bool = False  # neither the user nor the source says that it holds from row to row


@dataclass(frozen=True, eq=False)
class Log:
    """What a fit takes from a log, in plant time."""

    name: str
    clock: Clock
    measured: list[Measured]
    switched: dict[str, Driver]  # the mode, or each actuator: by number; of two, the share of the second
    inputs: dict[str, Driver]
    logged_signals: dict[str, Driver]
    signals: Signals  # the scenario's, with the logged ones in their place
    own_signals: tuple[str, ...]  # drivers that the log lacks, so that the scenario gives them

    @property
    def drivers(self) -> dict[str, Driver]:
        return self.switched | self.inputs | self.logged_signals

    def weights(self, space: ModeSpace, times: Floats) -> Floats:
        """(..., weights) at these times. What has no effect, and so needs no column, is spread evenly."""
        parts = []
        for bank in space.banks:
            part = np.ones((*times.shape, len(bank)))
            for name in self.switched.keys() & (bank.actuators or [MODE]):
                own = space.actuators.get(name)
                numbers = [own.index(taken[name]) for taken in bank.positions] if own else range(len(bank))
                part *= np.clip(
                    1 - np.abs(self.switched[name].series.at(times, times)[..., None] - numbers), 0, 1
                )
            if (excluded := times[~part.any(axis=-1)]).size:
                when = describe_span(self.clock, excluded[0])
                raise TableError(
                    f"{self.name}: at {when}, {' and '.join(bank.actuators)} are in an excluded combination"
                )
            parts.append(part / part.sum(axis=-1, keepdims=True))
        return np.concatenate(parts, axis=-1)

    def with_ramped_inputs(self) -> "Log | None":
        """With straight lines between the rows of each input that may have them; None if none may."""
        ramped = {
            name: Driver(replace(driver.series, interpolate="linear"), driver.read)
            for name, driver in self.inputs.items()
            if driver.may_ramp
        }
        return replace(self, inputs=self.inputs | ramped) if ramped else None


def read_log(scenario: Scenario, source: Any, columns: Mapping[str, Any], keys: Mapping[str, Any]) -> Log:
    """`source` is a path or a pandas DataFrame. `keys` hold for all columns, those in `columns` for one."""
    plant, reader = scenario.plant, _LogReader(scenario, source, columns, keys)
    each = plant.weights.each
    outputs = {name: each(itemgetter(row), plant.outputs) for row, name in enumerate(plant.measurements)}
    for name, state in zip(plant.states, ca.vertsplit(plant.symbols.x), strict=True):
        outputs.setdefault(name, plant.weights.per_mode(state))
    measured = [Measured(name, outputs[name], read) for name in outputs if (read := reader.series(name))]
    if not measured:
        raise reader.lacks(f"none of the measurements and states {', '.join(outputs)}", next(iter(outputs)))
    per_mode = each(ca.vertcat, plant.dynamics, *(sensor.outputs for sensor in measured))
    sent = [
        d.sent for row, d in enumerate(plant.delays) if ca.depends_on(together(per_mode), plant.delayed[row])
    ]
    per_mode = each(ca.vertcat, per_mode, *sent)
    used, switched = together(per_mode), {name: reader.switched(name) for name in _acting(plant, per_mode)}
    inputs = {}
    for row, name in enumerate(plant.inputs):
        if ca.depends_on(used, plant.symbols.u[row]):
            if (driver := reader.driver(name, held=True)) is None:
                raise reader.lacks(f"no column for the input {name}", name)
            inputs[name] = driver
    logged, own = _signals(scenario, reader, used)
    if reader.made_up_start and _depends_on_time(scenario, own, used):
        raise ArgumentError(
            f"{reader.name} has dates and the model depends on t, so the scenario needs start"
        )
    signals = scenario.signals.replace({name: driver.series for name, driver in logged.items()})
    return Log(reader.name, reader.clock, measured, switched, inputs, logged, signals, own)


def _acting(plant: Plant, per_mode: PerMode) -> list[str]:
    """The mode, or the actuators, on which an expression depends."""
    space = plant.space
    if not space.listed:
        banks = plant.weights.banks_of(together(per_mode))
        return [name for name in space.actuators if space.bank_of(name) in banks]
    columns, needed = ca.cse(list(per_mode)), list(space.actuators) or [MODE]
    for name in list(needed):  # it can go if modes that agree in all the others have one expression
        first: dict[tuple[str, ...], ca.SX] = {}
        keys = (
            tuple(taken[other] for other in needed if other != name) for taken in space.banks[0].positions
        )
        if all(ca.is_equal(first.setdefault(key, own), own) for key, own in zip(keys, columns, strict=True)):
            needed.remove(name)
    return needed


def _signals(
    scenario: Scenario, reader: "_LogReader", used: ca.SX
) -> tuple[dict[str, Driver], tuple[str, ...]]:
    """The signals that the model uses, also through the formula of another: those logged, and the rest."""
    signals, formulas = scenario.signals, scenario.signals.formulas
    t, nudged, values, p, _ = formulas.sx_in()
    needed = [row for row in range(len(signals.names)) if ca.depends_on(used, scenario.plant.symbols.s[row])]
    logged, own = {}, []
    for row in needed:  # grows with the signals that formulas use
        name = signals.names[row]
        formula = formulas(t, nudged, values, p, [other != name for other in signals.names])[row]
        jumps = name not in signals.sources and ca.depends_on(formula, nudged)
        if driver := reader.driver(name, held=name in signals.stepwise or jumps):
            logged[name] = driver
            continue
        own.append(name)
        if name not in signals.sources:
            needed += [
                k for k in range(len(signals.names)) if k not in needed and ca.depends_on(formula, values[k])
            ]
        elif not isinstance(value := signals.sources[name], Series):
            logger.warning(
                "%s has no column for the signal %s, which so stays at %g", reader.name, name, value
            )
    return logged, tuple(own)


def _depends_on_time(scenario: Scenario, own: tuple[str, ...], used: ca.SX) -> bool:
    signals, t = scenario.signals, scenario.plant.symbols.t
    known = ca.SX.sym("known", len(signals.series))
    rows = signals.expression(t, scenario.plant.symbols.p, known)[
        [signals.names.index(name) for name in own], :
    ]
    return bool(ca.depends_on(ca.vertcat(ca.vec(used), rows), ca.vertcat(t, known)))


class _LogReader:
    """Finds the plant's variables in one log."""

    def __init__(
        self, scenario: Scenario, source: Any, columns: Mapping[str, Any], keys: Mapping[str, Any]
    ) -> None:
        self._scenario, plant = scenario, scenario.plant
        self._variables = {
            *plant.measurements,
            *plant.states,
            *plant.inputs,
            *plant.signals,
            *(plant.actuators or [MODE]),
        }
        for name in columns:
            if name not in self._variables:
                advice = suggestion(str(name), sorted(self._variables))
                raise ArgumentError(f"a column is given for {name!r}, which the plant does not have{advice}")
        keys = {**keys, "missing": "skip"}
        self._shared = _column("the log", keys)
        self._given = {
            name: _column(name, keys | (dict(spec) if isinstance(spec, Mapping) else {"column": spec}))
            for name, spec in columns.items()
        }
        self.name, data = _content(source)
        self._table = read_table(data, self.name, self._shared)
        self.clock, self.made_up_start = scenario.clock, False
        if self.clock.start is None and self.clock.unit and (first := self._table.first_day(self.clock.zone)):
            self.clock, self.made_up_start = replace(self.clock, start=first), True

    def series(self, name: str, words: Mapping[str, float] = SWITCH_WORDS) -> TimeSeries | None:
        spec = self._given.get(name, self._shared)
        table = self._table.with_options(spec.model_copy(update={"max_gap": math.inf}))
        column = (spec.column or name) if name in self._given else self._match(table, name)
        if column is None:
            return None
        read = table.series(column, self.clock, words=words, by_default=spec.column is None)
        for warning in read.warnings:
            logger.warning("%s: %s", self.name, warning)
        if read.time_unit_assumed and (read.step or 0) > self._scenario.controller.horizon:
            raise TableError(
                f"{self.name}: read in {self.clock.unit}, the rows lie {self.clock.describe(read.step or 0)} "
                f"apart, which is more than the horizon; give the time_unit of {read.time_column!r}, like s"
            )
        return read

    def driver(self, name: str, *, held: bool) -> Driver | None:
        if (read := self.series(name)) is None:
            return None
        stated = self._given.get(name, self._shared).interpolate
        points = read.points(stated or ("previous" if held or read.on_change else None))
        is_open = not (stated or read.on_change or read.holds) and read.marks == "instant"
        return Driver(Series(*points, repeat=read.repeat), read, is_open)

    def switched(self, variable: str) -> Driver:
        """The mode or an actuator, by name. Of two, it also takes on and off, 1 and 0, or a share."""
        plant = self._scenario.plant
        modes, kind = (plant.actuators[variable], "position") if plant.actuators else (plant.modes, "mode")
        what = f"the actuator {variable}" if plant.actuators else "the mode"
        off = next((m for m, name in enumerate(modes) if SWITCH_WORDS.get(name.casefold()) == 0), 0)
        words = {word: abs(on - off) for word, on in SWITCH_WORDS.items()} if len(modes) == 2 else {}
        for form in (str.casefold, "'{}".format, str):  # a run's trajectory shields some names with '
            words |= {form(name): float(m) for m, name in enumerate(modes)}
        for word, name in self._given.get(variable, self._shared).states.items():
            if name not in modes:
                raise ArgumentError(
                    f"{variable}: states: there is no {kind} {name!r}{suggestion(name, modes)}"
                )
            words[word] = words[word.casefold()] = modes.index(name)
        example = variable + "={column: COLUMN, states: {TEXT: " + modes[-1] + ", ...}}"
        try:
            read = self.series(variable, words)
        except TableError as error:
            raise TableError(
                f"{error}. The {kind}s are {', '.join(modes)}; for other words, give {example}"
            ) from None
        if read is None:
            raise self.lacks(f"no column for {what}", variable)
        times, values, _ = read.points("previous")
        if not read.holds:
            allowed = (values >= 0) & (values <= len(modes) - 1) & ((values % 1 == 0) | (len(modes) == 2))
            if not allowed.all():
                raise TableError(
                    f"{self.name}: column {read.column!r} has {values[~allowed][0]:g} for {what}; write "
                    f"its name or a number from 0 to {len(modes) - 1}, or give {example}"
                )
            values = np.abs(values - off) if len(modes) == 2 else values
        return Driver(Series(times, values, "previous"), read)

    def lacks(self, what: str, name: str) -> TableError:
        return TableError(
            f"{self.name}: has {what}; name one, as with --column {name}=COLUMN. {self._table.contents()}"
        )

    def _match(self, table: Table, name: str) -> str | None:
        """Letter case may differ, unless the column then is the time or another variable."""
        found = table.find(name) or table.find(f"'{name}")
        taken = {*self._variables, *(spec.column for spec in self._given.values())} - {name}
        return None if found in taken else found


def _column(name: str, keys: Mapping[str, Any]) -> LogColumn:
    try:
        return LogColumn.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        key, cause = str(error["loc"][0]), error["msg"]
        if error["type"] == "extra_forbidden":
            cause = f"unknown key{suggestion(key, LogColumn.model_fields)}"
        raise ArgumentError(f"{name}: {key}: {cause}") from None


def _content(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "to_csv"):  # pandas, without importing it
        counts_rows = source.index.name is None and type(source.index).__name__ == "RangeIndex"
        return "the DataFrame", source.to_csv(index=not counts_rows).encode()
    if not isinstance(source, str | os.PathLike):
        raise ArgumentError(f"the log must be a path or a pandas DataFrame, not {type(source).__name__}")
    return Path(source).name, read_bytes(Path(source), MAX_BYTES)
