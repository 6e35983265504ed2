"""The control loop: read, decide, checkpoint, write, and read back."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mpc_tv.bridges.service import checkpoint
from mpc_tv.bridges.service.clocks import make_clock
from mpc_tv.bridges.service.confirmation import SwitchTracker, after_records
from mpc_tv.bridges.service.margins import latency_of
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS, addresses_of, connection_of
from mpc_tv.bridges.service.transport import Link, LinkDown, Snapshot
from mpc_tv.control import Controller, Decision, Status
from mpc_tv.control.decision import Fault, summarize

logger = logging.getLogger(__name__)

# In seconds.
_WATCH = 1.0  # between reads, which notice an override between two ticks
_FOLLOW = 0.05  # between reads while the plant has yet to follow a command
_SHORTEST = 0.002
_RETRY = (0.1, 2.0)  # the first and the longest wait for a server that is away


class Tick(NamedTuple):
    """One step of the loop: what was read, what was decided, and how the write went."""

    snapshot: Snapshot
    decision: Decision
    write: str  # accepted, refused, unanswered or dry_run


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
        self._step, self._latency = scenario.controller.step, latency_of(scenario)
        self._points = addresses_of(scenario).keys()
        self._state = checkpoint.ServiceState()
        if path.exists():
            self._state = checkpoint.restore(controller, path)
            logger.info("continuing from %s", path)
        self._switches = self._state.switches
        self._tracker = SwitchTracker(controller, self._switches, self._latency)
        self._clock = make_clock(scenario, speed, self._state.clock)
        self._due = -math.inf  # the time of the next tick
        self._troubles: dict[str, str] = {}
        self._retry = _RETRY[0]

    def ticks(self, stop: Callable[[], bool]) -> Iterator[Tick]:
        """Controls until `stop` says so. The mode stays as it is then: a last switch might break a rule."""
        while not stop():
            try:
                snapshot, now = self._observe()
                ready = self._switches.pending is None and now >= self._due
                tick = self._tick(snapshot, now) if ready else None
            except LinkDown as down:
                self._lose(down)
                time.sleep(self._retry)
                continue
            if tick is not None:
                yield tick
            else:
                longest = _WATCH if self._switches.pending is None else _FOLLOW
                time.sleep(min(max(self._clock.seconds_until(self._due), _SHORTEST), longest))
        if self._switches.pending is not None:
            try:
                self._observe()
            except LinkDown:
                self._save()  # the next start settles it

    def _observe(self) -> tuple[Snapshot, float]:
        snapshot = self._link.read()
        self._report("link", None)
        self._retry = _RETRY[0]
        now, jump = self._clock.read(snapshot.time)
        self._follow_clock(now, jump)
        # After a start or an outage the plant gets a decision at once, but never two at one time.
        decided = -math.inf if self._state.decided is None else self._state.decided
        self._due = max(self._due, decided + self._step / 1000)
        switching = self._switches.pending is not None
        if self._tracker.observe(snapshot, now, self._due):
            self._save()
            if switching:
                self._judge_latency(now - decided)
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
        before = self._controller.history.mode
        decision = self._decide(snapshot, after_records(self._controller.history, now))
        mode = self._scenario.plant.modes.index(decision.mode)
        self._tracker.expect(mode, before, snapshot)
        self._state.decided = decision.t
        self._due = (math.floor(decision.t / self._step + 1e-9) + 1) * self._step
        if self._dry_run:
            self._switches.pending = None
            return Tick(snapshot, decision, "dry_run")
        self._state.beat += 1
        self._save()
        # An operator may have switched during the solve, and our write would undo that unseen.
        pending, self._switches.pending = (
            self._switches.pending,
            None,
        )  # nothing is under way if this read fails
        again = self._link.read()
        if (again.commanded, again.running) != (snapshot.commanded, snapshot.running):
            self._due = -math.inf
            return None
        self._switches.pending = pending
        return Tick(snapshot, decision, self._write(mode, decision))

    def _decide(self, snapshot: Snapshot, t: float) -> Decision:
        # What the plant does not supply is the scenario's, whatever an earlier checkpoint remembers.
        plant = self._scenario.plant
        forecast = dict.fromkeys(plant.signals) | snapshot.signals
        parameters = dict(zip(plant.parameters, plant.parameter_values, strict=True)) | snapshot.parameters
        decision = self._controller.step(snapshot.readings, t, forecast=forecast, parameters=parameters)
        self._report("values", "; ".join(snapshot.flaws) and f"bad values: {'; '.join(snapshot.flaws)}")
        if not snapshot.flaws:
            return decision
        faults = [Fault(Status.BAD_READING, flaw) for flaw in snapshot.flaws]
        if decision.status is not Status.OK:
            faults.append(Fault(decision.status, decision.message))
        return replace(decision, **summarize(faults)._asdict())

    def _write(self, mode: int, decision: Decision) -> str:
        # Inputs go before the mode that needs them, and the heartbeat vouches for all before it.
        inputs = {("inputs", name): value for name, value in decision.inputs.items()}
        values = inputs | {MODE: mode, STATUS: decision.status, HEARTBEAT: self._state.beat}
        try:
            refused = self._link.write({key: value for key, value in values.items() if key in self._points})
        except LinkDown as down:
            self._lose(down)
            return "unanswered"
        if self._switches.pending is not None:
            if MODE in refused:
                self._switches.pending = None
            else:
                self._switches.pending.accepted = True
        reasons = ", ".join(f"{'.'.join(key)} ({reason})" for key, reason in refused.items())
        self._report("write", reasons and f"the server refuses {reasons}")
        return "refused" if refused else "accepted"

    def _lose(self, down: LinkDown) -> None:
        self._report("link", f"{down}; trying again")
        self._due, self._retry = -math.inf, min(1.5 * self._retry, _RETRY[1])

    def _judge_latency(self, taken: float) -> None:
        if taken > self._latency and self._scenario.rules.can_force:
            late = self._scenario.clock.describe(taken)
            logger.warning(
                "a switch was settled %s after its tick, later than %s.latency allows for",
                late,
                connection_of(self._scenario).key,
            )

    def _report(self, topic: str, trouble: str | None) -> None:
        """Once for each spell, so that a week's outage does not fill the journal."""
        if trouble and trouble != self._troubles.get(topic):
            logger.warning("%s", trouble)
        self._troubles[topic] = trouble or ""

    def _save(self) -> None:
        if not self._dry_run:
            checkpoint.save(self._controller, self._path, self._state)
