"""Keeps the controller's history true to what the plant did.

A decision is not yet a switch: its write lands later, or never. So only what was read back enters the
history, at the time of that read. The switch cannot have come later, which is the safe side for minimum
times and budgets. The span back to the earliest time that it can have come is added as doubt, which only
maximum times count.
"""

import logging
import math
from dataclasses import dataclass

from mpc_tv.bridges.service.transport import Snapshot
from mpc_tv.control import Controller
from mpc_tv.rules import History

logger = logging.getLogger(__name__)


@dataclass
class PendingSwitch:
    """A switch that is decided, and may or may not have reached the plant."""

    mode: str
    boot: str  # of the server that it was meant for
    new: bool  # it changes the plant's command; otherwise the plant is only asked again
    accepted: bool = False  # the other end said so
    noticed: float | None = None  # when it was first known to have landed


@dataclass
class Unconfirmed:
    """What the switch history does not hold yet."""

    pending: PendingSwitch | None = None
    seen: float | None = None  # the history is complete up to this time
    assumed: bool = False  # the last record is of a write that may never have landed


class SwitchTracker:
    """Follows each commanded switch until the plant confirms it, and records what the plant did."""

    def __init__(self, controller: Controller, state: Unconfirmed, latency: float) -> None:
        self._controller, self._state = controller, state
        self._modes = controller.scenario.plant.modes
        self._latency = latency

    def shift(self, delta: float, doubt: float) -> None:
        """The clock was set by delta."""
        self._controller.shift_clock(delta, doubt)
        if self._state.seen is not None:
            self._state.seen += delta
        if self._state.pending:
            self._state.pending.noticed = None

    def expect(self, mode: int, before: int | None, snapshot: Snapshot) -> None:
        """Takes a switch that the controller has just decided out of its history, until it is seen."""
        with self._controller.amend_history() as history:
            if mode != before and history.t is not None:
                history.record(history.t, None)
        if mode != before or self._state.assumed:
            self._state.pending = PendingSwitch(
                self._modes[mode], snapshot.boot, new=snapshot.commanded != mode
            )

    def observe(self, snapshot: Snapshot, now: float, due: float) -> bool:
        """Follows one read. Returns whether there is news to save. `due` is the time of the next tick."""
        news = self._state.pending is not None
        if self._state.pending is not None:
            if self._awaited(self._state.pending, snapshot, now, due):
                return False
            self._settle(self._state.pending, snapshot, now)
            self._state.pending = None
        history = self._controller.history
        if snapshot.running is not None:
            if history.t is None or snapshot.running != history.mode:
                if history.t is not None:
                    logger.warning("t = %g: the plant runs %s on its own", now, self._modes[snapshot.running])
                self._record(snapshot.running, now)
                news = True
            self._state.assumed = False
        self._state.seen = now
        return news

    def _awaited(self, pending: PendingSwitch, snapshot: Snapshot, now: float, due: float) -> bool:
        """Whether the command stands, and the plant may yet follow it."""
        mode = self._modes.index(pending.mode)
        stands = snapshot.commanded == mode or (snapshot.commanded is None and pending.accepted)
        if not stands or snapshot.running in (mode, None):
            return False
        if pending.noticed is None:
            pending.noticed = now
        return now < max(due, pending.noticed + self._latency)

    def _settle(self, pending: PendingSwitch, snapshot: Snapshot, now: float) -> None:
        mode = self._modes.index(pending.mode)
        landed = pending.accepted or snapshot.commanded == mode
        # A restart may have wiped the command after it had run.
        unknown = not landed and (snapshot.commanded is None or snapshot.boot != pending.boot)
        if snapshot.running == mode or (pending.new and (landed or unknown)):
            self._record(mode, now)
            self._state.assumed = unknown
        else:
            logger.warning("t = %g: the switch to %s did not take effect", now, pending.mode)

    def _record(self, mode: int, now: float) -> None:
        doubt = 0.0 if self._state.seen is None else now - self._state.seen
        with self._controller.amend_history() as history:
            if mode == history.mode and history.t is not None:
                if not self._state.assumed:
                    return
                doubt = now - history.t + history.doubts[-1]  # it may have landed only now: date it anew
                history.record(history.t, None)
            history.record(after_records(history, now), mode)
            history.shift(0.0, doubt)


def after_records(history: History, t: float) -> float:
    """t, or the first time after the last record: a record at the same time would replace that one."""
    return t if history.t is None else max(t, math.nextafter(history.t, math.inf))
