"""The control loop: read, decide, checkpoint, write, and read back."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mpc_tv.bridges.service import checkpoint
from mpc_tv.bridges.service.clocks import make_clock
from mpc_tv.bridges.service.confirmation import ChannelTracker, ModeWrite, SwitchTracker
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS, Key, addresses_of
from mpc_tv.bridges.service.transport import Link, LinkDown, Snapshot
from mpc_tv.control import Controller, Decision, Status
from mpc_tv.control.decision import Fault, summarize
from mpc_tv.errors import ArgumentError

logger = logging.getLogger(__name__)

# In seconds.
_WATCH = 1.0  # between reads, which notice an override between two ticks
_FOLLOW = 0.05  # between the first reads after a switch was commanded
_SHORTEST = 0.002
_RETRY = (0.1, 2.0)  # the first and the longest wait after the link has failed


class Tick(NamedTuple):
    """One step of the loop: what was read, what was decided, and how the write went."""

    snapshot: Snapshot
    decision: Decision
    write: str  # accepted, refused, unanswered, held or dry_run


class ControlLoop:
    """Steps a controller at whole multiples of its step, and watches the plant's mode in between."""

    def __init__(
        self,
        controller: Controller,
        link: Link,
        path: Path,
        *,
        speed: float | None = None,
        dry_run: bool = False,
    ) -> None:
        self._controller, self._link, self._path, self._dry_run = controller, link, path, dry_run
        self._scenario = scenario = controller.scenario
        self._step = scenario.controller.step
        self._points = addresses_of(scenario).keys()
        self._state = checkpoint.ServiceState()
        if path.exists():
            self._state = checkpoint.restore(controller, path)
            logger.info("continuing from %s", path)
        self._switches = self._state.switches
        self._tracker = SwitchTracker(controller, self._switches)
        self._clock = make_clock(scenario, speed, self._state.clock)
        self._due = -math.inf  # the time of the next tick
        self._commanded_at = time.monotonic()  # the last switch
        self._troubles: dict[str, str] = {}
        self._retry = _RETRY[0]

    def ticks(self, stop: Callable[[], bool]) -> Iterator[Tick]:
        """Controls until `stop` says so. The mode stays as it is then: a last switch might break a rule."""
        while not stop():
            try:
                snapshot, now = self._observe()
                tick = self._tick(snapshot, now) if now >= self._due else None
            except LinkDown as down:
                self._lose(down)
                continue
            if tick is None:
                time.sleep(self._pause())
                continue
            if tick.write != "unanswered":  # not at a read already: the link may break at every write
                self._report("link", None)
                self._retry = _RETRY[0]
            yield tick
        if self._switches.pending:
            with suppress(LinkDown):
                self._observe()
            self._save()  # the next start settles what is left

    def _pause(self) -> float:
        """A pending switch is looked for often, and less so as it ages: its date is then 5 % late at most."""
        longest = _WATCH
        if self._switches.pending:
            longest = min(max((time.monotonic() - self._commanded_at) / 20, _FOLLOW), _WATCH)
        return min(max(self._clock.seconds_until(self._due), _SHORTEST), longest)

    def _observe(self) -> tuple[Snapshot, float]:
        snapshot = self._link.read()
        now, jump = self._clock.read(snapshot.time)
        self._follow_clock(now, jump)
        if self._state.decided is not None:
            # After a start or an outage the plant gets a decision at once, but never two at one time.
            self._due = max(self._due, self._state.decided + self._step / 1000)
        if self._tracker.observe(snapshot, now):
            self._save()
        return snapshot, now

    def _follow_clock(self, now: float, jump: float) -> None:
        """Time that may not have passed frees no budget."""
        seen, rebased = self._switches.seen, self._state.clock != self._clock.basis
        self._state.clock = self._clock.basis
        if seen is None:
            return
        doubt = max(jump, 0.0)
        if rebased or now < seen + jump:
            jump, doubt = now - seen, self._step
        if jump:
            logger.warning("plant time jumped by %g to %g; the switch history moves with it", jump, now)
            self._tracker.shift(jump, doubt)
            if self._state.decided is not None:
                self._state.decided += jump
            self._due = -math.inf
            self._save()

    def _tick(self, snapshot: Snapshot, now: float) -> Tick | None:
        with self._tracker.anticipating(now) as t:
            decision = self._decide(snapshot, t)
        self._state.decided = t
        self._due = (math.floor(t / self._step + 1e-9) + 1) * self._step
        if self._dry_run:
            return Tick(snapshot, decision, "dry_run")
        mode = self._scenario.plant.modes.index(decision.mode)
        writes = self._tracker.prepare(mode, decision, snapshot)
        self._state.beat += 1
        self._save()  # before any write, so that a kill cannot hide a switch
        if not self._is_unchanged(snapshot):
            self._state.beat -= 1  # a heartbeat that toggles must not skip a count
            self._retract(writes)
            self._due = -math.inf
            return None
        if ModeWrite.SWITCH in writes.values():
            self._commanded_at = time.monotonic()
        return Tick(snapshot, decision, self._write(mode, decision, writes))

    def _is_unchanged(self, snapshot: Snapshot) -> bool:
        """An operator may have switched during the solve, and our write would undo that unseen."""
        try:
            again = self._link.read()
        except LinkDown as down:
            self._lose(down)
            return False
        return again.sightings == snapshot.sightings

    def _decide(self, snapshot: Snapshot, t: float) -> Decision:
        # What the plant does not supply is the scenario's, whatever an earlier checkpoint remembers.
        plant = self._scenario.plant
        forecast = dict.fromkeys(plant.signals) | snapshot.signals
        parameters = dict(zip(plant.parameters, plant.parameter_values, strict=True)) | snapshot.parameters
        flaws = list(snapshot.flaws)
        try:
            decision = self._controller.step(snapshot.readings, t, forecast=forecast, parameters=parameters)
        except ArgumentError as error:  # a malformed forecast is the sender's fault, and must not stop us
            flaws.append(str(error))
            plain = {name: value for name, value in forecast.items() if not _is_timed(value)}
            decision = self._controller.step(snapshot.readings, t, forecast=plain, parameters=parameters)
        self._report("values", "; ".join(flaws) and f"bad values: {'; '.join(flaws)}")
        faults = [Fault(Status.BAD_READING, flaw) for flaw in flaws]
        faults += [Fault(Status.SWITCH_FAILED, failure) for failure in self._tracker.failures(t)]
        if not faults:
            return decision
        if decision.status is not Status.OK:
            faults.append(Fault(decision.status, decision.message))
        return replace(decision, **summarize(faults)._asdict())

    def _write(self, mode: int, decision: Decision, writes: Mapping[ChannelTracker, ModeWrite]) -> str:
        """Inputs, then the mode that needs them, then the status and the heartbeat, which vouch for both.

        Each goes only after the one before was accepted: one request promises neither order nor all or none.
        """
        outcome, held = "accepted", ModeWrite.HOLD in writes.values()
        wanted = [each for each, write in writes.items() if write in (ModeWrite.SWITCH, ModeWrite.REPEAT)]
        if not held or ModeWrite.SWITCH in writes.values():
            outcome, _ = self._send({("inputs", name): value for name, value in decision.inputs.items()})
        if outcome != "accepted":
            self._retract(writes)
        elif wanted:
            outcome, refused = self._send({each.channel.key: each.channel.own(mode) for each in wanted})
            for each in wanted if outcome != "unanswered" else ():
                if refused.keys() & each.channel.points(MODE):
                    self._retract({each: writes[each]})
                else:
                    each.accept()
        if outcome == "accepted":
            signs = {STATUS: decision.status, HEARTBEAT: self._state.beat}
            outcome, _ = self._send({key: value for key, value in signs.items() if key in self._points})
        if outcome != "accepted":
            return outcome
        self._report("write", None)
        return "held" if held else outcome

    def _send(self, values: Mapping[Key, Any]) -> tuple[str, dict[Key, str]]:
        """The outcome, and the refusals."""
        try:
            refused = self._link.write(values) if values else {}
        except LinkDown as down:
            self._lose(down)
            return "unanswered", {}
        if refused:
            reasons = ", ".join(f"{'.'.join(key)} ({reason})" for key, reason in refused.items())
            self._report("write", f"the server refuses {reasons}")
        return "refused" if refused else "accepted", refused

    def _retract(self, writes: Mapping[ChannelTracker, ModeWrite]) -> None:
        if switching := [each for each, write in writes.items() if write is ModeWrite.SWITCH]:
            for each in switching:
                each.retract()
            self._save()

    def _lose(self, down: LinkDown) -> None:
        self._report("link", f"{down}; trying again")
        self._tracker.lose_link()
        self._due, self._retry = -math.inf, min(1.5 * self._retry, _RETRY[1])
        time.sleep(self._retry)

    def _report(self, topic: str, trouble: str | None) -> None:
        """Once for each spell, so that a week's outage does not fill the journal."""
        if trouble and trouble != self._troubles.get(topic):
            logger.warning("%s", trouble)
        self._troubles[topic] = trouble or ""

    def _save(self) -> None:
        if not self._dry_run:
            checkpoint.save(self._controller, self._path, self._state)


def _is_timed(forecast: object) -> bool:
    """Whether it is a mapping or a list of records, which no transport has checked."""
    return isinstance(forecast[0] if isinstance(forecast, list) else forecast, dict)
