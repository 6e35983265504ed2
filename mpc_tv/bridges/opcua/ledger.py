"""Keeps the controller's history true to what the server saw.

A decision is not yet a switch: its write lands later, or never. So only what was read back enters the
history, at the time of that read. The switch cannot have come later, which is the safe side for minimum
times and budgets. The span back to the earliest time that it can have come is added as doubt, which only
maximum times count.
"""

import logging
import math
from dataclasses import asdict, dataclass
from typing import Any

from mpc_tv.bridges.opcua.exchange import Snapshot
from mpc_tv.control import Controller

logger = logging.getLogger(__name__)


@dataclass
class Pending:
    """A switch that is decided, and may or may not have reached the server."""

    mode: str
    boot: str  # of the server that it was meant for
    new: bool  # it changes the mode node; otherwise the plant is only asked again
    accepted: bool = False  # the server said so
    noticed: float | None = None  # when it was first known to have landed


class Ledger:
    def __init__(self, controller: Controller, latency: float) -> None:
        self._controller = controller
        self._modes = controller.scenario.plant.modes
        self._latency = latency
        self.pending: Pending | None = None
        self.seen: float | None = None  # the history is complete up to this time
        self._assumed = False  # the last record is of a write that may never have landed

    def to_dict(self) -> dict[str, Any]:
        return {"pending": self.pending and asdict(self.pending), "seen": self.seen, "assumed": self._assumed}

    def restore(self, data: dict[str, Any]) -> None:
        self.pending = Pending(**data["pending"]) if data["pending"] else None
        self.seen, self._assumed = data["seen"], data["assumed"]

    def shift(self, delta: float, doubt: float) -> None:
        """The clock was set by delta."""
        self._controller.shift_clock(delta, doubt)
        if self.seen is not None:
            self.seen += delta
        if self.pending:
            self.pending.noticed = None

    def after_records(self, t: float) -> float:
        """t, or the first time after the last record: a record at the same time would replace that one."""
        last = self._controller.history.t
        return t if last is None else max(t, math.nextafter(last, math.inf))

    def expect(self, mode: int, before: int | None, snapshot: Snapshot) -> None:
        """Takes a switch that the controller has just decided out of its history, until it is seen."""
        history = self._controller.history
        if mode != before and history.t is not None:
            history.record(history.t, None)
        if mode != before or self._assumed:
            self.pending = Pending(self._modes[mode], snapshot.boot, new=snapshot.commanded != mode)

    def observe(self, snapshot: Snapshot, now: float, due: float) -> bool:
        """Follows one read. Returns whether there is news to save. `due` is the time of the next tick."""
        news = self.pending is not None
        if self.pending is not None:
            if self._awaited(self.pending, snapshot, now, due):
                return False
            self._settle(self.pending, snapshot, now)
            self.pending = None
        history = self._controller.history
        if snapshot.running is not None:
            if history.t is None or snapshot.running != history.mode:
                if history.t is not None:
                    logger.warning("t = %g: the plant runs %s on its own", now, self._modes[snapshot.running])
                self._record(snapshot.running, now)
                news = True
            self._assumed = False
        self.seen = now
        return news

    def _awaited(self, pending: Pending, snapshot: Snapshot, now: float, due: float) -> bool:
        """Whether the command stands, and the plant may yet follow it."""
        mode = self._modes.index(pending.mode)
        stands = snapshot.commanded == mode or (snapshot.commanded is None and pending.accepted)
        if not stands or snapshot.running in (mode, None):
            return False
        if pending.noticed is None:
            pending.noticed = now
        return now < max(due, pending.noticed + self._latency)

    def _settle(self, pending: Pending, snapshot: Snapshot, now: float) -> None:
        mode = self._modes.index(pending.mode)
        landed = pending.accepted or snapshot.commanded == mode
        # A restart may have wiped the command after it had run.
        unknown = not landed and (snapshot.commanded is None or snapshot.boot != pending.boot)
        if snapshot.running == mode or (pending.new and (landed or unknown)):
            self._record(mode, now)
            self._assumed = unknown
        else:
            logger.warning("t = %g: the switch to %s did not take effect", now, pending.mode)

    def _record(self, mode: int, now: float) -> None:
        history = self._controller.history
        doubt = 0.0 if self.seen is None else now - self.seen
        if mode == history.mode and history.t is not None:
            if not self._assumed:
                return
            doubt = now - history.t + history.doubts[-1]  # it may have landed only now: date it anew
            history.record(history.t, None)
        history.record(self.after_records(now), mode)
        history.shift(0.0, doubt)
