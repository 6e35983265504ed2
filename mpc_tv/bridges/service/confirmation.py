"""Keeps the controller's history true to what the plant did.

A decision is not yet a switch: its command lands later, or never. So a switch is *pending* until a read
shows it, and only then enters the history, at the time of that read. It cannot have come later, which is
the safe side for minimum times and budgets. The span back to its tick is added as doubt, which only maximum
times count.

Steps go on meanwhile. Each one plans as though the pending switches had just happened, so no minimum time
or window runs out before its switch was seen.

This rests on two things: commands land in the order sent, and within `confirm_within` if at all.

With several actuators, each channel (`coding.py`) is followed by itself, in its own modes.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import zip_longest
from typing import NamedTuple

from mpc_tv.bridges.service.coding import Channel, channels_of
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
    channel: int = 0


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


class Booking(NamedTuple):
    """A channel's switch for the history: it came at some time from `earliest` on."""

    mode: int
    earliest: float


class Failure(NamedTuple):
    """A switch that the plant did not follow."""

    t: float
    message: str


class SwitchTracker:
    """Follows each commanded switch until the plant confirms it, and records what the plant did."""

    def __init__(self, controller: Controller, state: Unconfirmed) -> None:
        self._controller, self._state = controller, state
        channels = channels_of(controller.scenario.plant.space)
        self.channels = [ChannelTracker(controller, state, k, channel) for k, channel in enumerate(channels)]

    def shift(self, delta: float, doubt: float) -> None:
        """The clock was set by delta."""
        self._controller.shift_clock(delta, doubt)
        if self._state.seen is not None:
            self._state.seen += delta
        for each in self.channels:
            each.known = None if each.known is None else each.known + delta
            each.failure = each.failure and each.failure._replace(t=each.failure.t + delta)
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
            expected = [[Booking(s.mode, s.first_sent) for s in each.pending] for each in self.channels]
            self._record(history, expected, now)
            t = _after_records(history, now)
        yield t
        with self._controller.amend_history() as history:
            if self._state.pending or history.mode != mode:
                while history.t is not None and history.t != last:
                    history.record(history.t, None)

    def prepare(self, mode: int, decision: Decision, snapshot: Snapshot) -> dict["ChannelTracker", ModeWrite]:
        """Takes a decision. Each channel's write must end in `accept`, `retract` or `lose_link`."""
        return {
            each: each.prepare(each.channel.own(mode), decision, each.view(snapshot))
            for each in self.channels
        }

    def failures(self, now: float) -> list[str]:
        """Each lasts until its channel is seen to switch, or for a horizon if nothing tries again."""
        since = now - self._controller.scenario.controller.horizon
        return [
            each.failure.message
            for each in self.channels
            if each.failure and (each.pending or each.failure.t > since)
        ]

    def lose_link(self) -> None:
        """A command that is under way may be lost with the link."""
        for each in self.channels:
            each.resend |= bool(each.pending)

    def observe(self, snapshot: Snapshot, now: float) -> bool:
        """Follows one read. Returns whether there is news to save."""
        before = list(self._state.pending)
        bookings = [each.observe(each.view(snapshot), now) for each in self.channels]
        if any(bookings):
            with self._controller.amend_history() as history:
                self._record(history, bookings, now)
        self._state.seen = now
        return any(bookings) or self._state.pending != before

    def _record(self, history: History, bookings: Sequence[Sequence[Booking]], latest: float) -> None:
        """The channels' first bookings make one record, and so on: what is seen together is doubted once."""
        for together in zip_longest(*bookings):
            mode, earliest = history.mode or 0, latest
            for each, booking in zip(self.channels, together, strict=True):
                if booking is not None:
                    mode, earliest = each.channel.merged(mode, booking.mode), min(earliest, booking.earliest)
            if mode != history.mode or history.t is None:
                history.record(_after_records(history, latest), mode)
                history.shift(0.0, latest - earliest)


class ChannelTracker:
    """The switches of one channel. All modes here are its own."""

    def __init__(self, controller: Controller, state: Unconfirmed, index: int, channel: Channel) -> None:
        self._controller, self._state, self._index, self.channel = controller, state, index, channel
        self._scenario = scenario = controller.scenario
        self._latency = latency_of(scenario)
        default = self._latency + _PATIENCE * scenario.controller.step
        self._patience = duration_of(scenario, connection_of(scenario).confirm_within, default)
        self.known = state.seen  # when a read last showed the mode
        self._commanded: int | None = None  # at the last read
        self.resend = bool(self.pending)  # the plant may lack the command that it should have
        # The mode is written at every tick only while the plant follows within a step. On a slower link a
        # repeat could land after an override, undo it, and set off one late correction after another.
        self._repeats = True
        self.failure: Failure | None = None

    @property
    def pending(self) -> list[PendingSwitch]:
        return [switch for switch in self._state.pending if switch.channel == self._index]

    @property
    def _confirmed(self) -> int | None:
        mode = self._controller.history.mode
        return None if mode is None else self.channel.own(mode)

    def view(self, snapshot: Snapshot) -> Snapshot:
        """As though the plant were this channel alone."""
        return replace(snapshot, **snapshot.sightings[self._index]._asdict())

    def prepare(self, mode: int, decision: Decision, snapshot: Snapshot) -> ModeWrite:
        pending, confirmed = self.pending, self._confirmed
        if mode != (pending[-1].mode if pending else confirmed):
            # Between two modes, a lost command leaves out a move. Among three it could make a forbidden one.
            if len({confirmed, mode, *(switch.mode for switch in pending)} - {None}) > 2:
                return ModeWrite.HOLD
            new = bool(pending) or snapshot.commanded != mode
            self._state.pending.append(
                PendingSwitch(mode, snapshot.boot, new, decision.t, decision.t, channel=self._index)
            )
            return ModeWrite.SWITCH
        if not pending:
            wanted = self._repeats or self.resend or snapshot.commanded not in (mode, None)
            return ModeWrite.REPEAT if wanted else ModeWrite.OMIT
        if not self.resend or decision.gave_way:  # a switch that now breaks a rule had better stay lost
            return ModeWrite.OMIT
        pending[-1].last_sent, pending[-1].boot = decision.t, snapshot.boot
        return ModeWrite.REPEAT

    def accept(self) -> None:
        """The other end took the mode that was written last."""
        self.resend = False
        for switch in self.pending[-1:]:
            switch.accepted = True

    def retract(self) -> None:
        """The newest pending switch was refused, or never sent."""
        self._drop(self.pending[-1])

    def observe(self, snapshot: Snapshot, now: float) -> list[Booking]:
        """Follows one read, and returns what belongs in the history."""
        running, bookings = snapshot.running, []
        if (pending := self.pending) and snapshot.commanded == pending[0].mode:
            pending[0].accepted = True
        while (pending := self.pending) and self._is_settled(pending[0], snapshot, now):
            self._drop(pending[0])
            bookings += self._settle(pending[0], snapshot, now)
        if running is not None:
            first = self._controller.history.t is None and not bookings
            confirmed = bookings[-1].mode if bookings else self._confirmed
            if first or running != confirmed:
                bookings.append(self._unforeseen(running, None if first else confirmed, now))
            self._expect_foreign_command(snapshot, now)
            self.known = now
        self._commanded = snapshot.commanded
        return bookings

    def _drop(self, switch: PendingSwitch) -> None:
        self._state.pending[:] = [other for other in self._state.pending if other is not switch]

    def _is_settled(self, switch: PendingSwitch, snapshot: Snapshot, now: float) -> bool:
        expired = now >= switch.last_sent + self._patience
        if snapshot.running is None:  # nothing but time can tell
            return expired and (switch.accepted or switch is not self.pending[-1])
        return snapshot.running == switch.mode or expired or snapshot.boot != switch.boot

    def _settle(self, switch: PendingSwitch, snapshot: Snapshot, now: float) -> list[Booking]:
        taken, running, made = (
            now - switch.first_sent,
            snapshot.running,
            Booking(switch.mode, switch.first_sent),
        )
        if running in (switch.mode, None):
            self._repeats, self.failure = taken < self._scenario.controller.step, None
            self.resend &= bool(self.pending)
            if running is not None:
                self._judge_latency(taken)
            return [made]
        self.failure = Failure(now, f"the switch to {self._name(switch.mode)} did not take effect")
        logger.warning("t = %g: %s", *self.failure)
        self._repeats = False
        self.resend |= snapshot.commanded is None  # the plant may hold the command still, and obey it later
        # Only a command that we would have seen is known not to have run. A restart or a later one wipes it.
        unseen = snapshot.commanded is None or snapshot.boot != switch.boot or bool(self.pending)
        if switch.new and (switch.accepted or unseen) and running is not None:
            return [made, made._replace(mode=running)]
        return []

    def _unforeseen(self, mode: int, confirmed: int | None, now: float) -> Booking:
        """The first mode that is seen; a switch of which only some actuators are through; or an override."""
        if confirmed is not None:
            if (pending := self.pending) and self.channel.space.is_between(mode, confirmed, pending[0].mode):
                return Booking(mode, pending[0].first_sent)
            logger.warning("t = %g: the plant went to mode %r on its own", now, self._name(mode))
            self._repeats, self.failure = False, None
            self.resend &= bool(pending)
        return Booking(mode, now if self.known is None else self.known)

    def _expect_foreign_command(self, snapshot: Snapshot, now: float) -> None:
        """An operator's command is awaited like our own, since the plant's report may lag behind it."""
        mode = snapshot.commanded
        if (
            self.pending
            or self._commanded is None
            or mode is None
            or mode in (self._commanded, snapshot.running)
        ):
            return
        since = now if self.known is None else self.known
        self._state.pending.append(PendingSwitch(mode, snapshot.boot, True, since, now, True, self._index))

    def _judge_latency(self, taken: float) -> None:
        if taken > self._latency and self._scenario.rules.can_force:
            late, section = self._scenario.clock.describe(taken), connection_of(self._scenario).key
            logger.warning(
                "a switch was seen %s after its tick, later than %s.latency allows for", late, section
            )

    def _name(self, mode: int) -> str:
        return self.channel.space.names[mode]


def _after_records(history: History, t: float) -> float:
    """t, or the first time after the last record: a record at the same time would replace that one."""
    return t if history.t is None else max(t, math.nextafter(history.t, math.inf))
