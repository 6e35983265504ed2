"""Builds a scenario's signals from numbers, formulas, written series and data files."""

import logging
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.model.expression import Expression
from mpc_tv.model.parser import canonical
from mpc_tv.model.signals import Series, Signals, tabulate_formulas
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.names import Kind, Names
from mpc_tv.scenario.scope import Scope
from mpc_tv.scenario.sources import read_bytes
from mpc_tv.scenario.spec import SignalSpec
from mpc_tv.scenario.tables import MAX_BYTES, Table, TableOptions, TimeSeries, read_table

__all__ = ["FileSignal", "SignalBuilder", "describe_span"]

logger = logging.getLogger(__name__)

Source = Series | float | Expression

# The keys that go with each form of a signal.
_FORMS = {
    "value": {"unit", "interpolate"},
    "file": {"unit", "interpolate", "outside", "repeat", "column", *TableOptions.model_fields},
    "times": {"unit", "interpolate", "outside", "repeat", "values"},
}


class FileSignal(NamedTuple):
    """A signal from a data file: what was read, what was made of it, and what looks wrong."""

    section: str
    name: str
    read: TimeSeries
    series: Series
    warnings: list[str]


class SignalBuilder:
    """Turns the `signals` sections of a scenario into `Signals`, reading each data file once."""

    def __init__(
        self, names: Names, scope: Scope, clock: Clock, stored: Mapping[str, bytes], mistakes: Mistakes
    ) -> None:
        """`stored` has the content of files by path, which then are not read from the disk."""
        self._names, self._scope, self._clock, self._mistakes = names, scope, clock, mistakes
        self._stored = stored
        self._tables: dict[tuple[str, str], Table] = {}
        self._sources: dict[str, Source] = dict.fromkeys(names.listed("signals"), 0.0)
        self._stepwise: dict[str, bool] = {}
        self._places: dict[str, Keys] = {}
        self.files: dict[str, bytes] = {}
        self.from_files: list[FileSignal] = []

    def lay_over(self, section: str, specs: Mapping[str, SignalSpec], end: float | None) -> Signals:
        """The signals so far, with those of this section in their place. Tables must reach to `end`."""
        listed = self._names.listed("signals")
        for name, spec in specs.items():
            keys = (section, "signals", name)
            index = self._names.index(keys, name, "signals")
            if index is None or self._mistakes.spoiled_within(keys):
                continue
            self._places[canonical(name)] = keys
            with self._mistakes.caught(keys, blame=("file",)):  # a later layer may have named another file
                source = self._sources[listed[index]] = self._source(keys, spec, end)
                interpolate = source.interpolate if isinstance(source, Series) else spec.interpolate
                self._stepwise[listed[index]] = interpolate == "previous"
                if isinstance(source, Series) and end is not None and not source.covers(0, end):
                    raise ArgumentError(self._shortfall(spec, source, end, section))
        given = {name: s for name, s in self._sources.items() if not isinstance(s, Expression)}
        return Signals(listed, given, self._formulas(), frozenset(filter(self._stepwise.get, listed)))

    def _source(self, keys: Keys, spec: SignalSpec, end: float | None) -> Source:
        _check_form(spec)
        if spec.value is not None:
            reason = "a signal is known ahead, so it may use only t, parameters and other signals"
            expression = self._names.read(keys, spec.value)
            expression = self._names.forbid(
                keys, expression, (Kind.STATE, Kind.INPUT, Kind.MODE_VALUE, Kind.DELAYED), reason
            )
            return expression if expression.names else _finite(float(self._scope.evaluate(expression)))
        if any(self._mistakes.spoiled((key,)) for key in ("time_unit", "start", "time_zone")):
            return 0.0
        if spec.file is not None:
            return self._from_file(keys, spec, spec.file, end)
        times = np.array([self._clock.duration(t) for t in spec.times or ()])
        return self._series(spec, times, np.array(spec.values or ()), spec.interpolate or "linear")

    def _from_file(self, keys: Keys, spec: SignalSpec, file: str, end: float | None) -> Series:
        all_of_it = end is None or spec.outside == "hold" or spec.repeat is not None
        read = self._table(file, spec).series(
            spec.column or str(keys[-1]),
            self._clock,
            span=(-math.inf, math.inf) if all_of_it else (0, end or 0),
            by_default=spec.column is None,
        )
        series = self._series(spec, *read.points(spec.interpolate), read)
        doubts = (*read.warnings, *_doubts(spec, read, end, self._clock))
        warnings = [f"{'.'.join(map(str, keys))}: {read.file}: {doubt}" for doubt in doubts]
        self.from_files.append(FileSignal(str(keys[0]), str(keys[-1]), read, series, warnings))
        for warning in warnings if file not in self._stored else ():  # a copy of a scenario says nothing new
            logger.warning("%s", warning)
        return series

    def _series(
        self,
        spec: SignalSpec,
        times: Floats,
        values: Floats,
        interpolate: Literal["linear", "previous"],
        read: TimeSeries | None = None,
    ) -> Series:
        repeat = read.repeat if read else None
        if spec.repeat is not None:
            repeat = self._clock.duration(spec.repeat)
        series = Series(times, values, interpolate, spec.outside == "hold", repeat)
        has_periods = read is not None and read.marks != "instant"
        return series if has_periods else series.with_last_period()

    def _table(self, file: str, spec: SignalSpec) -> Table:
        options = TableOptions(**{key: getattr(spec, key) for key in TableOptions.model_fields})
        if file not in self.files:
            self.files[file] = (
                self._stored[file] if file in self._stored else read_bytes(Path(file), MAX_BYTES)
            )
        if (key := (file, options.model_dump_json(exclude={"where"}))) not in self._tables:
            self._tables[key] = read_table(self.files[file], Path(file).name, options)
        return self._tables[key].with_options(options)

    def _shortfall(self, spec: SignalSpec, series: Series, end: float, section: str) -> str:
        table = Path(spec.file).name if spec.file else "the series"
        needs = "the run and its horizon need" if section == "plant" else "the run needs"
        advice = "extend it, change the run, or set outside: hold to keep its first and last value"
        if spec.file and (series.times[0] >= end or series.times[-1] <= 0):
            advice = "they have no time in common, so check the scenario's start, and the file's times"
        covered = describe_span(self._clock, series.times[0], series.times[-1])
        return f"{table} covers {covered}, but {needs} {describe_span(self._clock, 0, end)}; {advice}"

    def _formulas(self) -> ca.Function:
        names, symbols = self._names, self._scope.symbols
        listed = [canonical(name) for name in self._sources]
        rows = {name: row for row, name in enumerate(listed)}
        formulas = {canonical(name): s for name, s in self._sources.items() if isinstance(s, Expression)}
        needed = [name for formula in formulas.values() for name in formula.names]
        for name in needed:  # grows with the defines that are found
            if name in names.defines and name not in formulas:
                formulas[name] = names.defines[name]
                needed += formulas[name].names

        values = dict(self._scope.shared)
        jumping: set[str] = set()
        given = ca.SX.sym("given", len(listed))
        for name in names.in_order(formulas, self._places):
            formula = formulas[name]
            value = formula.evaluate(values, names.functions)
            values[name] = ca.if_else(given[rows[name]], values[name], value) if name in rows else value
            if formula.jumps(names.functions) or not jumping.isdisjoint(formula.names):
                jumping.add(name)
        signals, jumps = [values[name] for name in listed], [name in jumping for name in listed]
        return tabulate_formulas(signals, jumps, symbols.t, symbols.s[: len(listed), :], symbols.p, given)


def describe_span(clock: Clock, *ends: float) -> str:
    """From one time to another, or just one, by the calendar if there is one."""
    try:
        return " to ".join(f"{clock.calendar_time(t):%Y-%m-%d %H:%M}" for t in ends)
    except (ArgumentError, OverflowError, ValueError):
        return f"t = {' to '.join(f'{t:.10g}' for t in ends)} {clock.unit or ''}".rstrip()


def _doubts(spec: SignalSpec, read: TimeSeries, end: float | None, clock: Clock) -> Iterator[str]:
    """Readings that the keys allow, but that are more likely a mistake than meant."""
    if read.time_unit_assumed and len(read.times) > 2 and end is not None:
        steps = np.diff(read.times)
        if steps.min() > end or (clock.unit in ("h", "d") and len(steps) > 9 and not (steps % 60).any()):
            yield (
                f"read in {clock.unit}, the rows lie {clock.describe(steps.min())} apart, and the run "
                f"needs {clock.describe(end)}; if they count seconds, set time_unit: s beside the file, "
                f"and else time_unit: {clock.unit}"
            )
    apart = end is not None and (read.times[0] > end or read.times[-1] < 0)
    if apart and spec.outside == "hold" and len(read.times) > 1 and not read.repeat:
        span = describe_span(clock, read.times[0], read.times[-1])
        yield f"its rows, {span}, lie outside the run, so that outside: hold makes it a constant"
    jumps = np.abs(np.diff(read.values)) > np.ptp(read.values) / 2
    if read.on_change and not (spec.interpolate or read.holds) and len(jumps) > 3 and jumps.any():
        yield (
            f"{read.source} writes a row only at a change, and this value jumps; "
            "set interpolate: previous to hold it from row to row, or linear to confirm the ramps"
        )


def _check_form(spec: SignalSpec) -> None:
    written = spec.model_fields_set
    forms = [form for form in _FORMS if form in written]
    if len(forms) != 1:
        given = f", not {' and '.join(forms)}" if forms else ""
        raise ArgumentError(
            f"give one of: file; times with values; a number or an expression as value{given}"
        )
    if stray := sorted(written - _FORMS[forms[0]] - {forms[0]}):
        raise ArgumentError(f"{stray[0]} does not go with {forms[0]}")
    if {"repeat", "outside"} <= written:
        raise ArgumentError("outside does not go with repeat, which leaves nothing outside")


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ArgumentError(f"must be finite, but is {value}")
    return value
