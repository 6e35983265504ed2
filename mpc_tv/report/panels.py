"""Each kind of panel. One run or several go into the same panel; several differ by colour."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mpc_tv.arrays import Floats
from mpc_tv.record import Run
from mpc_tv.record.constraints import Limit, find_limits, find_margins
from mpc_tv.report.canvas import GREY, RED, colour, legend_above, plain
from mpc_tv.rules import Usage, usage

LONGEST_MODE = 22  # characters

_MANY_STATES = 8  # beyond this, numbered states such as the layers of a store share a panel
_MOST_LINES = 4
_LIMIT = re.compile(r"((?:max|min)_\w+): [^,}]*")  # in a rule's text
_OF = re.compile(r"of: (\[[^]]*\]|[^,]*)")
_MANY_STEPS = 2000  # beyond this, filled areas are pixels even in the report
_LARGEST = 1e150  # of a runaway: Matplotlib's ticks overflow near the largest float


class Panel(NamedTuple):
    """One plot of a figure, not yet drawn: `draw` fills the axes that it is given."""

    title: str
    draw: Callable[[Axes], None]
    height: float = 1.0  # inches


class Line(NamedTuple):
    """A named curve over plant time."""

    name: str
    colour: str
    t: Floats
    values: Floats


def mode_panels(runs: Sequence[Run], labels: Sequence[str]) -> list[Panel]:
    return [
        Panel(
            ("actuators" if run.scenario.plant.actuators else "mode") + f": {label}" * (len(runs) > 1),
            partial(_draw_modes, run, colour(index), index == 0),
            min(0.1 + 0.36 * len(lane_names(run)), 5),
        )
        for index, (run, label) in enumerate(zip(runs, labels, strict=True))
    ]


def lane_names(run: Run) -> list[str]:
    """One lane for each mode, or for each actuator. An actuator's bar is as high as its position is late."""
    plant = run.scenario.plant
    if not plant.actuators:
        return list(plant.modes)
    ranked = {name: _ranked(positions) for name, positions in plant.actuators.items()}
    return [name if own[1:] == ["on"] else f"{name} {'/'.join(own[1:])}" for name, own in ranked.items()]


def variable_panels(runs: Sequence[Run], kind: str) -> list[Panel]:
    """`kind` is "states", "inputs" or "signals"."""
    names = list(dict.fromkeys(name for run in runs for name in getattr(run.scenario.plant, kind)))
    units = {name: unit for run in runs for name, unit in run.scenario.plant.units.items()}
    limits = [(run.t, limit) for run in runs for limit in find_limits(run)] if kind != "signals" else []
    crowded = len(runs) == 1 and len(names) > _MANY_STATES
    panels = []
    for title, group in _families(names, units) if crowded else [(name, [name]) for name in names]:
        lines = [
            Line(name, colour(member + index), *_curve(run, kind, name))
            for member, name in enumerate(group)
            for index, run in enumerate(runs)
            if name in getattr(run.scenario.plant, kind)
        ]
        theirs = [(t, limit) for t, limit in limits if limit.name in group]
        held = kind == "inputs" or runs[0].scenario.plant.discrete
        draw = partial(_draw_variable, lines, theirs, held, title if len(group) > 1 else None)
        panels.append(Panel(_with_unit(title, units.get(group[0])), draw, 1.1 if kind == "states" else 0.7))
    return panels


def rule_panels(runs: Sequence[Run]) -> list[Panel]:
    """Rules of one kind share a panel across runs, whatever their limits. So do those of one `each`."""
    groups: dict[tuple[str, int], list[tuple[str, Usage]]] = {}
    for index, run in enumerate(runs):
        initial_mode = run.scenario.plant.initial_mode
        rules = run.scenario.rules
        seen: list[str] = []
        uses = usage(rules, run.t, run.mode_indices, initial_mode) if run.steps else []
        for _, pairs in groupby(zip(rules, uses, strict=False), lambda pair: pair[0].entry):
            own = [use for _, use in pairs]
            label = own[0].label if len(own) == 1 else _OF.sub(f"each of {len(own)}", own[0].label)
            label = label if len(runs) == 1 else _LIMIT.sub(r"\1", label)
            shades = [colour(index if len(runs) > 1 else member) for member in range(len(own))]
            groups.setdefault((label, seen.count(label)), []).extend(zip(shades, own, strict=True))
            seen.append(label)
    return [
        Panel(_with_unit(label, uses[0][1].unit), partial(_draw_usage, uses, len(runs) > 1), 0.8)
        for (label, _), uses in groups.items()
    ]


def margin_panels(runs: Sequence[Run]) -> list[Panel]:
    """For limits that actuators share, which no single variable's panel can show."""
    groups: dict[str, list[Line]] = {}
    for index, run in enumerate(runs):
        for text, room in find_margins(run).items() if run.scenario.plant.actuators else ():
            groups.setdefault(text, []).append(Line(text, colour(index), run.t, _held(room)))
    return [Panel(f"{text}: room left", partial(_draw_room, lines), 0.8) for text, lines in groups.items()]


def violation_panels(runs: Sequence[Run]) -> list[Panel]:
    groups: dict[str, list[Line]] = {}
    for index, run in enumerate(runs):
        for violation in run.violations:
            title = f"{violation.text} ({'hard' if violation.hard else 'soft'}): off by"
            groups.setdefault(title, []).append(Line(title, colour(index), run.t, _held(violation.amount)))
    return [
        Panel(title, partial(_draw_variable, lines, [], True, None), 0.7)
        for title, lines in groups.items()
        if any(line.values.any() for line in lines)
    ]


def step_time_panels(runs: Sequence[Run]) -> list[Panel]:
    shown = [(colour(index), run) for index, run in enumerate(runs) if run.kind != "solve" and run.steps]
    return [Panel("step time (ms)", partial(_draw_step_times, shown), 1.6)] if shown else []


def _draw_modes(run: Run, shade: str, explain: bool, axes: Axes) -> None:
    """Each lane is filled as it was applied, with the relaxed weights as a line from 0 to 1."""
    names, fill = lane_names(run), 0.8
    for lane, (applied, relaxed) in enumerate(_lanes(run)):
        for level in {1.0, *applied[applied > 0]}:
            edges = np.flatnonzero(np.diff(np.concatenate([[0], applied == level, [0]])))
            stays = [(start, end - start) for start, end in run.t[edges].reshape(-1, 2)]
            bars = axes.broken_barh(stays, (lane, fill * level), color=shade, alpha=0.4, linewidth=0)
            bars.set_rasterized(len(stays) > _MANY_STEPS)
        weights = lane + fill * _held(relaxed)
        (line,) = axes.plot(run.t, weights, color="#222222", linewidth=0.9, drawstyle="steps-post")
    entries = [(bars, "applied"), (line, "relaxed weight")]
    failed = [k for k, status in enumerate(run.statuses) if status != "ok"]
    if failed:
        marks = axes.plot(run.t[failed], np.full(len(failed), len(names) - 0.1), "v", color=RED, markersize=4)
        marks[0].set_rasterized(len(failed) > _MANY_STEPS)
        entries.append((marks[0], "not ok"))
    axes.set_yticks(np.arange(len(names)) + fill / 2, [plain(name, LONGEST_MODE) for name in names])
    axes.set_ylim(-0.1, len(names) + (0.05 if failed else -0.1))
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    if explain or failed:
        legend_above(axes, entries)


def _lanes(run: Run) -> Iterator[tuple[Floats, Floats]]:
    """For each of `lane_names`: its level as applied, and as relaxed."""
    space = run.scenario.plant.space
    applied = space.one_hot(run.mode_indices)
    if not space.actuators:
        yield from zip(applied.T, run.alpha.T, strict=True)
    for name, positions in space.actuators.items():
        levels = [_ranked(positions).index(position) / (len(positions) - 1) for position in positions]
        yield space.shares(applied, name) @ levels, space.shares(run.alpha, name) @ levels


def _ranked(positions: Sequence[str]) -> list[str]:
    return sorted(positions, key=lambda position: position.lower() != "off")


def _draw_room(lines: list[Line], axes: Axes) -> None:
    _draw_variable(lines, [], True, None, axes)
    axes.axhline(0, color=RED, linestyle="-.", linewidth=1, zorder=1.9)


def _draw_variable(
    lines: list[Line], limits: list[tuple[Floats, Limit]], held: bool, family: str | None, axes: Axes
) -> None:
    entries, style = {}, "steps-post" if held else "default"
    for line in lines:
        values = np.where(np.abs(line.values) < _LARGEST, line.values, np.nan)
        (drawn,) = axes.plot(line.t, values, color=line.colour, drawstyle=style)
        if family is not None:
            entries[f"…{line.name.removeprefix(family)}"] = drawn
    low, high = axes.get_ylim()
    for t, limit, shade in _distinct(limits, {line.name: line.colour for line in lines}):
        if limit.due is not None:
            (marks,) = axes.plot(limit.due, limit.values, "D", color=shade, markersize=5, zorder=2.1)
            marks.set_fillstyle("full" if limit.hard else "none")
            if len(limit.due):
                entries["hard limit due" if limit.hard else "soft limit due"] = marks
        # A limit far from the data would flatten them to a line, and says nothing but "far away".
        elif (np.abs(limit.values - (low + high) / 2) < 4 * (high - low)).any() or _is_constant(lines):
            times = np.column_stack([t[:-1], t[1:]]).ravel()
            dashes, label = ("-.", "hard limit") if limit.hard else ("--", "soft limit")
            axes.plot(times, limit.values.ravel(), dashes, color=shade, linewidth=1, zorder=1.9)
            entries[label] = Line2D([], [], linestyle="-." if limit.hard else "--", color=RED, linewidth=1)
    if entries:
        legend_above(axes, [(artist, label) for label, artist in entries.items()])


def _distinct(
    limits: list[tuple[Floats, Limit]], colours: dict[str, str]
) -> Iterator[tuple[Floats, Limit, str]]:
    """A limit on everything in the panel is red; one on a part of a family has its member's colour."""
    alike: dict[tuple[bool, bytes], list[tuple[Floats, Limit]]] = {}
    for t, limit in limits:
        times = t if limit.due is None else limit.due
        alike.setdefault((limit.hard, times.tobytes() + limit.values.tobytes()), []).append((t, limit))
    for group in alike.values():
        t, limit = group[0]
        yield t, limit, RED if {other.name for _, other in group} == set(colours) else colours[limit.name]


def _draw_usage(uses: list[tuple[str, Usage]], several: bool, axes: Axes) -> None:
    for shade, use in uses:
        (used,) = axes.plot(use.t, use.used, color=shade, drawstyle="steps-post")
        (limit,) = axes.step(
            use.t, use.limit, "--", where="post", color=shade if several else RED, linewidth=1
        )
    if all(np.array_equal(use.used, np.round(use.used), equal_nan=True) for _, use in uses):
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 4, 5, 10], integer=True))
    top = max(np.nanmax([use.used, use.limit]) for _, use in uses) or 1
    axes.set_ylim(-0.05 * top, 1.1 * top)
    entries = [(limit, "at most" if use.upper else "at least")]
    legend_above(axes, entries if several else [(used, "used" if use.upper else "served"), *entries])


def _draw_step_times(runs: list[tuple[str, Run]], axes: Axes) -> None:
    entries = {}
    for shade, run in runs:
        t, milliseconds, dense = run.t[:-1], 1e3 * run.step_seconds, run.steps > _MANY_STEPS
        axes.plot(t, milliseconds, ".", color=shade, markersize=3, rasterized=dense)
        failed = np.array(run.statuses) != "ok"
        if failed.any():
            marks = axes.plot(t[failed], milliseconds[failed], "x", color=RED, markersize=5, rasterized=dense)
            entries["not ok"] = marks[0]
        limit = run.scenario.controller.time_limit
        if limit is not None and limit < 3 * run.step_seconds.max():
            entries["time limit"] = axes.axhline(1e3 * limit, color=GREY, linestyle="--", linewidth=1)
    axes.set_ylim(bottom=0)
    if entries:
        legend_above(axes, [(artist, label) for label, artist in entries.items()])


def _families(names: Iterable[str], units: dict[str, str]) -> list[tuple[str, list[str]]]:
    """T_hot1 to T_hot4 are one family."""
    families: dict[tuple[str, str | None], list[str]] = {}
    for name in names:
        families.setdefault((re.sub(r"_?\d+$", "", name), units.get(name)), []).append(name)
    parts = [
        (stem, members[first : first + _MOST_LINES])
        for (stem, _), members in families.items()
        for first in range(0, len(members), _MOST_LINES)
    ]
    return [(stem if len(members) > 1 else members[0], members) for stem, members in parts]


def _curve(run: Run, kind: str, name: str) -> tuple[Floats, Floats]:
    column, settings = getattr(run.scenario.plant, kind).index(name), run.scenario.simulation
    if kind == "signals":  # from both sides of each time, so that a jump is upright
        t = np.repeat(run.t, 2)
        return t[1:], settings.signals.sample(t, settings.parameters, np.arange(len(t)) % 2 == 0)[1:, column]
    return run.t, _held(run.inputs[:, column]) if kind == "inputs" else run.states[:, column]


def _held(values: Floats) -> Floats:
    """One more value, so that the last interval is drawn to its end."""
    return np.append(values, values[-1] if len(values) else np.nan)


def _is_constant(lines: list[Line]) -> bool:
    return all((line.values == line.values[0]).all() for line in lines)


def _with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit.replace('degC', '°C').replace('degF', '°F')})" if unit else title
