"""Keeps the controller's history true to what the plant did.

A decision is not yet a switch: its command lands later, or never. So a switch is *pending* until a read
shows it, and only then enters the history, at the time of that read. It cannot have come later, which is
the safe side for minimum times and budgets. The span back to its tick is added as doubt, which only maximum
times count.

Steps go on meanwhile. Each one plans as though the pending switches had just happened, so no minimum time
or window runs out before its switch was seen.

This rests on two things: commands land in the order sent, and within `confirm_within` if at all.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto

from mpc_tv.bridges.service.margins import latency_of
from mpc_tv.bridges.service.points import connection_of, duration_of
from mpc_tv.bridges.service.transport import Snapshot
from mpc_tv.control import Controller, Decision
from mpc_tv.rules import History

logger = logging.getLogger(__name__)

_PATIENCE = 4  # steps beyond the latency, where `confirm_within` is not given


@dataclass
class PendingSwitch:
    """A switch that is decided, and may or may not have reached the plant."""

    mode: int
    boot: str  # of the server that it was meant for
    new: bool  # it changes the plant's command; otherwise the plant is only asked again
    first_sent: float  # the earliest that it can have landed
    last_sent: float
    accepted: bool = False  # the other end said so, or was seen to hold the command


@dataclass
class Unconfirmed:
    """What the switch history does not hold yet."""

    pending: list[PendingSwitch] = field(default_factory=list)  # oldest first
    seen: float | None = None  # the time of the last read


class ModeWrite(Enum):
    """What a tick does about the mode that it decided."""

    SWITCH = auto()  # write it: a new pending switch
    REPEAT = auto()  # write it again
    OMIT = auto()  # it stands already, or is under way
    HOLD = auto()  # it must wait until the pending switches are settled


class SwitchTracker:
    """Follows each commanded switch until the plant confirms it, and records what the plant did."""

    def __init__(self, controller: Controller, state: Unconfirmed) -> None:
        self._controller, self._state = controller, state
        self._scenario = scenario = controller.scenario
        self._latency = latency_of(scenario)
        default = self._latency + _PATIENCE * scenario.controller.step
        self._patience = duration_of(scenario, connection_of(scenario).confirm_within, default)
        self._known = state.seen  # when a read last showed the mode
        self._commanded: int | None = None  # at the last read
        self._resend = bool(state.pending)  # the plant may lack the command that it should have
        # The mode is written at every tick only while the plant follows within a step. On a slower link a
        # repeat could land after an override, undo it, and set off one late correction after another.
        self._repeats = True

    def shift(self, delta: float, doubt: float) -> None:
        """The clock was set by delta."""
        self._controller.shift_clock(delta, doubt)
        if self._state.seen is not None:
            self._state.seen += delta
        if self._known is not None:
            self._known += delta
        for switch in self._state.pending:
            switch.first_sent += delta - doubt
            switch.last_sent += delta

    @contextmanager
    def anticipating(self, now: float) -> Iterator[float]:
        """Around a step, whose time it yields: the pending switches are in the history only meanwhile.

        The switch that the step decides is taken out with them, until it is seen.
        """
        with self._controller.amend_history() as history:
            last, mode = history.t, history.mode
            for switch in self._state.pending:
                _record(history, switch.mode, now, earliest=switch.first_sent)
            t = _after_records(history, now)
        yield t
        with self._controller.amend_history() as history:
            if self._state.pending or history.mode != mode:
                while history.t is not None and history.t != last:
                    history.record(history.t, None)

    def prepare(self, mode: int, decision: Decision, snapshot: Snapshot) -> ModeWrite:
        """Takes a decision. Its write must end in `accept`, `retract` or `lose_link`."""
        pending, confirmed = self._state.pending, self._controller.history.mode
        if mode != (pending[-1].mode if pending else confirmed):
            # Between two modes, a lost command leaves out a move. Among three it could make a forbidden one.
            if len({confirmed, mode, *(switch.mode for switch in pending)} - {None}) > 2:
                return ModeWrite.HOLD
            new = bool(pending) or snapshot.commanded != mode
            pending.append(PendingSwitch(mode, snapshot.boot, new, decision.t, decision.t))
            return ModeWrite.SWITCH
        if not pending:
            wanted = self._repeats or self._resend or snapshot.commanded not in (mode, None)
            return ModeWrite.REPEAT if wanted else ModeWrite.OMIT
        if not self._resend or decision.gave_way:  # a switch that now breaks a rule had better stay lost
            return ModeWrite.OMIT
        pending[-1].last_sent, pending[-1].boot = decision.t, snapshot.boot
        return ModeWrite.REPEAT

    def accept(self) -> None:
        """The other end took the mode that was written last."""
        self._resend = False
        if self._state.pending:
            self._state.pending[-1].accepted = True

    def retract(self) -> None:
        """The newest pending switch was refused, or never sent."""
        self._state.pending.pop()

    def lose_link(self) -> None:
        """A command that is under way may be lost with the link."""
        self._resend |= bool(self._state.pending)

    def observe(self, snapshot: Snapshot, now: float) -> bool:
        """Follows one read. Returns whether there is news to save."""
        pending, running, news = self._state.pending, snapshot.running, False
        if pending and snapshot.commanded == pending[0].mode:
            pending[0].accepted = True
        while pending and self._is_settled(pending[0], snapshot, now):
            self._settle(pending.pop(0), snapshot, now)
            news = True
        if running is not None:
            history = self._controller.history
            if history.t is None or running != history.mode:
                self._record_unbidden(running, now)
                news = True
            news |= self._expect_foreign_command(snapshot, now)
            self._known = now
        self._commanded, self._state.seen = snapshot.commanded, now
        return news

    def _is_settled(self, switch: PendingSwitch, snapshot: Snapshot, now: float) -> bool:
        expired = now >= switch.last_sent + self._patience
        if snapshot.running is None:  # nothing but time can tell
            return expired and (switch.accepted or switch is not self._state.pending[-1])
        return snapshot.running == switch.mode or expired or snapshot.boot != switch.boot

    def _settle(self, switch: PendingSwitch, snapshot: Snapshot, now: float) -> None:
        taken, running = now - switch.first_sent, snapshot.running
        if running in (switch.mode, None):
            self._book(switch.mode, now, switch.first_sent)
            self._repeats = taken < self._scenario.controller.step
            self._resend &= bool(self._state.pending)
            if running is not None:
                self._judge_latency(taken)
            return
        logger.warning("t = %g: the switch to %s did not take effect", now, self._name(switch.mode))
        # Only a command that we would have seen is known not to have run. A restart or a later one wipes it.
        unseen = snapshot.commanded is None or snapshot.boot != switch.boot or bool(self._state.pending)
        if switch.new and (switch.accepted or unseen) and running is not None:
            self._book(switch.mode, now, switch.first_sent)
            self._book(running, now, switch.first_sent)
        self._repeats = False
        self._resend |= snapshot.commanded is None  # the plant may hold the command still, and obey it later

    def _record_unbidden(self, mode: int, now: float) -> None:
        history = self._controller.history
        if history.t is not None:
            logger.warning("t = %g: the plant runs %s on its own", now, self._name(mode))
            self._repeats = False
            self._resend &= bool(self._state.pending)
        self._book(mode, now, now if self._known is None else self._known)

    def _expect_foreign_command(self, snapshot: Snapshot, now: float) -> bool:
        """An operator's command is awaited like our own, since the plant's report may lag behind it."""
        mode = snapshot.commanded
        if self._state.pending or self._commanded is None or mode is None:
            return False
        if mode in (self._commanded, snapshot.running):
            return False
        since = now if self._known is None else self._known
        self._state.pending.append(PendingSwitch(mode, snapshot.boot, True, since, now, accepted=True))
        return True

    def _book(self, mode: int, now: float, earliest: float) -> None:
        with self._controller.amend_history() as history:
            _record(history, mode, now, earliest=earliest)

    def _judge_latency(self, taken: float) -> None:
        if taken > self._latency and self._scenario.rules.can_force:
            late, section = self._scenario.clock.describe(taken), connection_of(self._scenario).key
            logger.warning(
                "a switch was seen %s after its tick, later than %s.latency allows for", late, section
            )

    def _name(self, mode: int) -> str:
        return self._scenario.plant.modes[mode]


def _record(history: History, mode: int, latest: float, *, earliest: float) -> None:
    """A switch to `mode` at some time between the two."""
    if mode != history.mode or history.t is None:
        history.record(_after_records(history, latest), mode)
        history.shift(0.0, latest - earliest)


def _after_records(history: History, t: float) -> float:
    """t, or the first time after the last record: a record at the same time would replace that one."""
    return t if history.t is None else max(t, math.nextafter(history.t, math.inf))
