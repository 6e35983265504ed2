"""A scenario's calendar, and the grids of its horizon and its run."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import available_timezones

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.scenario.document import Keys
from mpc_tv.scenario.limits import MAX_INTERVALS, MAX_STEPS
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.spec import ScenarioSpec
from mpc_tv.scenario.tables.zones import parse_zone
from mpc_tv.spelling import suggestion

__all__ = [
    "ControlGrid",
    "Timing",
    "build_clock",
    "build_timing",
    "looks_like_date",
    "positive_duration",
    "read_date",
]


@dataclass(frozen=True, eq=False)
class ControlGrid:
    """When the controller decides, and the intervals of each plan. All in plant time."""

    step: float
    horizon: float
    until: float | None
    coarsen: tuple[tuple[float, float], ...]  # (after, step)
    intervals: Floats  # the lengths that make up the horizon


@dataclass(frozen=True, eq=False)
class Timing:
    """The controller's grid, and the length of a run on it."""

    grid: ControlGrid
    duration: float
    steps: int
    foresight: float  # the latest time that a plan of the run looks at


def build_clock(spec: ScenarioSpec, mistakes: Mistakes) -> Clock:
    unit = "h" if mistakes.spoiled(("time_unit",)) else spec.time_unit  # so that "15 min" is no mistake too
    zone = start = None
    if spec.time_zone is not None:
        with mistakes.caught(("time_zone",)):
            zone = _zone(spec.time_zone)
    if spec.start is not None:
        with mistakes.caught(("start",)):
            if unit is None:
                raise ArgumentError("a calendar time needs time_unit")
            start = read_date(spec.start, UTC if mistakes.spoiled(("time_zone",)) else zone)
    return Clock(unit, start, zone)


def build_timing(spec: ScenarioSpec, clock: Clock, mistakes: Mistakes) -> Timing | None:
    """None where a mistake leaves no grid."""
    controller = spec.controller
    step, horizon, until = (
        positive_duration(("controller", key), getattr(controller, key), clock, mistakes)
        for key in ("step", "horizon", "until")
    )
    duration = positive_duration(("simulation", "duration"), spec.simulation.duration, clock, mistakes)
    if controller.step is None:
        mistakes.add(("controller", "step"), "is missing; give the time from one decision to the next")
    if (
        controller.horizon is None
        and controller.until is None
        and not mistakes.spoiled(("controller", "until"))
    ):
        mistakes.add(
            ("controller", "horizon"), "is missing; give how far a plan looks ahead, or until for a batch"
        )
    if step is None or (horizon := horizon or until) is None:
        return None

    reach = min(horizon, until or math.inf)
    keys = ("controller", "horizon" if reach != until else "until")
    length = duration or until or horizon
    if not _fits(keys, reach, step, MAX_INTERVALS, clock, mistakes):
        return None
    if not _fits(("simulation", "duration"), length, step, MAX_STEPS, clock, mistakes):
        return None
    if until is not None and length > until * (1 + 1e-9):
        mistakes.add(("simulation", "duration"), f"goes past controller.until, {clock.describe(until)}")
    count, steps = _count(reach, step), _count(length, step)
    coarsen = _coarsening(spec, step, clock, mistakes)
    # A scenario with no run of its own is for a real plant, whose forecasts come later.
    last_plan = (steps - 1) * step if duration or until else 0
    foresight = min(last_plan + count * step, until or math.inf)
    grid = ControlGrid(step, horizon, until, coarsen, _intervals(count, step, coarsen))
    return Timing(grid, length, steps, foresight)


def positive_duration(
    keys: Keys, value: float | str | None, clock: Clock, mistakes: Mistakes
) -> float | None:
    if value is not None:
        with mistakes.caught(keys):
            duration = clock.duration(value)
            if duration <= 0:
                raise ArgumentError(f"must be above zero, not {value}")
            if not 1e-9 <= duration <= 1e15:
                raise ArgumentError(f"must be from 1e-9 to 1e15 units of plant time, not {value}")
            return duration
    return None


def _zone(text: str) -> tzinfo:
    if (zone := parse_zone(text)) is None:
        advice = suggestion(text, sorted(available_timezones())) or "; write one like Europe/Berlin or +01:00"
        raise ArgumentError(f"unknown time zone {shorten(text)!r}{advice}")
    return zone


def looks_like_date(text: str) -> bool:
    return bool(re.match(r"\d{4}-\d", _as_iso(text.strip())))


def read_date(text: str, zone: tzinfo | None) -> datetime:
    try:
        start = datetime.fromisoformat(_as_iso(text.strip()))
    except ValueError:
        raise ArgumentError(f"{shorten(text)!r} is not a time like 2026-01-12T00:00+01:00") from None
    if not 1 < start.year < 9999:
        raise ArgumentError(f"the year {start.year} is out of range")
    if start.tzinfo is not None:
        return start
    if zone is None:
        raise ArgumentError(f"{text} has no offset; add one such as +01:00, or set time_zone")
    start = start.replace(tzinfo=zone)
    if start.utcoffset() != start.replace(fold=1).utcoffset():
        raise ArgumentError(f"the clocks change around {text}; add its offset, such as +01:00")
    return start


def _as_iso(text: str) -> str:
    """From the other forms that have one meaning: 12.01.2026 and 2026/01/12."""
    match = re.match(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})", text)
    match = match or re.match(r"(?P<year>\d{4})/(?P<month>\d\d?)/(?P<day>\d\d?)", text)
    if match is None:
        return text
    return f"{match['year']}-{match['month']:0>2}-{match['day']:0>2}{text[match.end() :]}"


def _count(duration: float, step: float) -> int:
    """The steps that cover a duration; 0.3 / 0.1 is 3."""
    return math.ceil(duration / step - 1e-6)


def _fits(keys: Keys, duration: float, step: float, limit: int, clock: Clock, mistakes: Mistakes) -> bool:
    count = _count(duration, step)
    if duration < step * (1 - 1e-6):
        mistakes.add(keys, f"{clock.describe(duration)} is shorter than one step of {clock.describe(step)}")
        return False
    if count > limit:
        mistakes.add(keys, f"is {count:,} steps of {clock.describe(step)}, but the limit is {limit:,}")
    return count <= limit


def _coarsening(
    spec: ScenarioSpec, step: float, clock: Clock, mistakes: Mistakes
) -> tuple[tuple[float, float], ...]:
    if spec.controller.coarsen and spec.plant.update is not None:
        mistakes.add(("controller", "coarsen"), "a discrete-time plant has only its one step")
    stages: list[tuple[float, float]] = []
    for index, stage in enumerate(spec.controller.coarsen):
        keys = ("controller", "coarsen", index)
        if stage.after is None or stage.step is None:
            mistakes.add(keys, "needs after and step, as in {after: 4 h, step: 1 h}")
        after = positive_duration((*keys, "after"), stage.after, clock, mistakes)
        length = positive_duration((*keys, "step"), stage.step, clock, mistakes)
        if after is None or length is None:
            continue
        if not math.isclose(length / step, round(length / step), rel_tol=1e-6):
            mistakes.add(
                (*keys, "step"), f"must be a whole multiple of controller.step, {clock.describe(step)}"
            )
        elif stages and after <= stages[-1][0]:
            mistakes.add((*keys, "after"), "must be later than the one before")
        else:
            stages.append((after, length))
    return tuple(stages)


def _intervals(count: int, step: float, coarsen: tuple[tuple[float, float], ...]) -> Floats:
    """The first interval is one step, and the last is cut where the horizon ends."""
    edges, width = [0], 1
    for begin, following in [*((max(_count(a, step), 1), round(s / step)) for a, s in coarsen), (count, 0)]:
        while edges[-1] < min(begin, count):
            edges.append(min(edges[-1] + width, count))
        width = following
    return np.diff(edges).astype(float) * step
