"""Plant time that outlasts a restart: from the wall clock, or as the plant reports it."""

import logging
import time
from typing import Any, Protocol

from mpc_tv.bridges.service.points import TIME, addresses_of
from mpc_tv.clock import SECONDS
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)

_SET = 1.0  # seconds by which the wall clock must leave the steady one to count as set
_STUCK = 30.0  # seconds after which a reported time that stands still is reported


class PlantClock(Protocol):
    """A source of plant time."""

    basis: dict[str, Any]  # for the checkpoint: times on equal bases can be compared

    def read(self, reported: float | None) -> tuple[float, float]:
        """Plant time just after a read that gave `reported`; and by how much the clock was set meanwhile."""

    def seconds_until(self, t: float) -> float: ...


def rate_of(scenario: Scenario, speed: float) -> float:
    """Plant time per second. Where it has no unit, it is taken as seconds."""
    return speed / SECONDS[scenario.clock.unit or "s"]


def make_clock(scenario: Scenario, speed: float | None, stored: dict[str, Any] | None) -> PlantClock:
    if TIME in addresses_of(scenario):
        return ReportedClock()
    rate, start = rate_of(scenario, speed or 1.0), scenario.clock.start
    if start is not None and speed in (None, 1):
        return WallClock(start.timestamp(), rate)
    return WallClock(stored["origin"] if stored and stored.get("rate") == rate else time.time(), rate)


class WallClock:
    """Plant time as (wall clock - origin) * rate. Runs on the steady clock, and notices a reset."""

    def __init__(self, origin: float, rate: float) -> None:
        self.basis: dict[str, Any] = {"origin": origin, "rate": rate}
        self._origin, self._rate = origin, rate
        self._offset = time.time() - time.monotonic()

    def read(self, reported: float | None) -> tuple[float, float]:
        change = time.time() - time.monotonic() - self._offset
        if abs(change) < _SET:
            change = 0.0
        self._offset += change
        return self._now(), change * self._rate

    def seconds_until(self, t: float) -> float:
        return (t - self._now()) / self._rate

    def _now(self) -> float:
        return (time.monotonic() + self._offset - self._origin) * self._rate


class ReportedClock:
    """Plant time as the plant reports it. Its pace is measured only to know how long to sleep."""

    def __init__(self) -> None:
        self.basis: dict[str, Any] = {"node": True}
        self._last: tuple[float, float] | None = None  # the latest new value, and when it was read
        self._rate: float | None = None
        self._stuck = False

    def read(self, reported: float | None) -> tuple[float, float]:
        assert reported is not None
        t, moment = float(reported), time.monotonic()
        before, then = self._last or (None, moment)
        if t != before:
            if before is not None and t > before and moment > then:
                # A read that was held up makes the pace seem slow; sleeping too briefly does no harm.
                self._rate = max((t - before) / (moment - then), (self._rate or 0.0) * 0.9)
            self._last, self._stuck = (t, moment), False
        elif moment - then > _STUCK and not self._stuck:
            logger.warning(
                "the plant's time has stood at %g for %g s; no step is taken until it moves", t, _STUCK
            )
            self._stuck = True
        return t, 0.0

    def seconds_until(self, t: float) -> float:
        if self._last is None:
            return 0.0
        last, then = self._last
        waited = time.monotonic() - then
        # Where the plant is behind its pace, it is asked less and less often.
        return max((t - last) / self._rate - waited if self._rate else 0.0, waited / 4)
