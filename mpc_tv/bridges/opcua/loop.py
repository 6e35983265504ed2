"""The control loop: read, decide, checkpoint, write, and read back."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mpc_tv.bridges.opcua.clocks import make_clock
from mpc_tv.bridges.opcua.exchange import LinkDown, Port, Snapshot
from mpc_tv.bridges.opcua.ledger import Ledger
from mpc_tv.bridges.service.margins import DEADLINES, latency_of
from mpc_tv.control import Controller, Decision, Status
from mpc_tv.control.decision import Fault, summarize
from mpc_tv.errors import CheckpointError

logger = logging.getLogger(__name__)

FORMAT = 1

# In seconds.
_WATCH = 1.0  # between reads, which notice an override between two ticks
_FOLLOW = 0.05  # between reads while the plant has yet to follow a command
_SHORTEST = 0.002
_RETRY = (0.1, 2.0)  # the first and the longest wait for a server that is away


class Tick(NamedTuple):
    snapshot: Snapshot
    decision: Decision
    write: str  # accepted, refused, unanswered or dry_run


class Loop:
    def __init__(
        self,
        controller: Controller,
        port: Port,
        checkpoint: Path,
        *,
        speed: float | None = None,
        dry_run: bool = False,
    ) -> None:
        self._controller, self._port, self._checkpoint, self._dry_run = controller, port, checkpoint, dry_run
        self._scenario = scenario = controller.scenario
        self._step, self._latency = scenario.controller.step, latency_of(scenario)
        self._ledger = Ledger(controller, self._latency)
        self._beat = 0
        self._decided = -math.inf  # the time of the last tick
        self._due = -math.inf
        self._basis = self._restore() if checkpoint.exists() else None
        self._clock = make_clock(scenario, speed, self._basis)
        self._troubles: dict[str, str] = {}
        self._retry = _RETRY[0]

    def ticks(self, stop: Callable[[], bool]) -> Iterator[Tick]:
        """Controls until `stop` says so. The mode stays as it is then: a last switch might break a rule."""
        while not stop():
            try:
                snapshot, now = self._observe()
                ready = self._ledger.pending is None and now >= self._due
                tick = self._tick(snapshot, now) if ready else None
            except LinkDown as down:
                self._lose(down)
                time.sleep(self._retry)
                continue
            if tick is not None:
                yield tick
            else:
                longest = _WATCH if self._ledger.pending is None else _FOLLOW
                time.sleep(min(max(self._clock.seconds_until(self._due), _SHORTEST), longest))
        if self._ledger.pending is not None:
            try:
                self._observe()
            except LinkDown:
                self._save()  # the next start settles it

    def _observe(self) -> tuple[Snapshot, float]:
        snapshot = self._port.read()
        self._report("link", None)
        self._retry = _RETRY[0]
        now, jump = self._clock.read(snapshot)
        self._follow_clock(now, jump)
        # After a start or an outage the plant gets a decision at once, but never two at one time.
        self._due = max(self._due, self._decided + self._step / 1000)
        switching = self._ledger.pending is not None
        if self._ledger.observe(snapshot, now, self._due):
            self._save()
            if switching:
                self._judge_latency(now - self._decided)
        return snapshot, now

    def _follow_clock(self, now: float, jump: float) -> None:
        """Time that may not have passed frees no budget."""
        seen, rebased = self._ledger.seen, self._basis != self._clock.basis
        self._basis = self._clock.basis
        if seen is None:
            return
        doubt = max(jump, 0.0)
        if rebased or now < seen + jump:
            jump, doubt = now - seen, self._step
        if jump:
            logger.warning("plant time jumped by %g to %g; the switch history moves with it", jump, now)
            self._ledger.shift(jump, doubt)
            self._decided, self._due = self._decided + jump, -math.inf
            self._save()

    def _tick(self, snapshot: Snapshot, now: float) -> Tick | None:
        before = self._controller.history.mode
        decision = self._decide(snapshot, self._ledger.after_records(now))
        mode = self._scenario.plant.modes.index(decision.mode)
        self._ledger.expect(mode, before, snapshot)
        self._decided, self._due = decision.t, (math.floor(decision.t / self._step + 1e-9) + 1) * self._step
        if self._dry_run:
            self._ledger.pending = None
            return Tick(snapshot, decision, "dry_run")
        self._beat += 1
        self._save()
        # An operator may have switched during the solve, and our write would undo that unseen.
        pending, self._ledger.pending = self._ledger.pending, None  # nothing is under way if this read fails
        again = self._port.read()
        if (again.commanded, again.running) != (snapshot.commanded, snapshot.running):
            self._due = -math.inf
            return None
        self._ledger.pending = pending
        return Tick(snapshot, decision, self._write(mode, decision))

    def _decide(self, snapshot: Snapshot, t: float) -> Decision:
        # What no node supplies is the scenario's, whatever a checkpoint remembers from another node map.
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
        try:
            refused = self._port.write(mode, decision.inputs, decision.status, self._beat)
        except LinkDown as down:
            self._lose(down)
            return "unanswered"
        if self._ledger.pending is not None:
            if "mode" in refused:
                self._ledger.pending = None
            else:
                self._ledger.pending.accepted = True
        reasons = ", ".join(f"{key} ({reason})" for key, reason in refused.items())
        self._report("write", reasons and f"the server refuses {reasons}")
        return "refused" if refused else "accepted"

    def _lose(self, down: LinkDown) -> None:
        self._report("link", f"{down}; trying again")
        self._due, self._retry = -math.inf, min(1.5 * self._retry, _RETRY[1])

    def _judge_latency(self, taken: float) -> None:
        if taken > self._latency and any(rule.key in DEADLINES for rule in self._scenario.rules):
            late = self._scenario.clock.describe(taken)
            logger.warning(
                "a switch was settled %s after its tick, later than opcua.latency allows for", late
            )

    def _report(self, topic: str, trouble: str | None) -> None:
        """Once for each spell, so that a week's outage does not fill the journal."""
        if trouble and trouble != self._troubles.get(topic):
            logger.warning("%s", trouble)
        self._troubles[topic] = trouble or ""

    def _save(self) -> None:
        if not self._dry_run:
            decided = self._decided if math.isfinite(self._decided) else None
            own = {"format": FORMAT, "clock": self._basis, "beat": self._beat, "decided": decided}
            self._controller.save(self._checkpoint, extra={"opcua": own | self._ledger.to_dict()})

    def _restore(self) -> dict[str, Any]:
        extra = self._controller.restore(self._checkpoint)
        own = extra.get("opcua") if isinstance(extra, dict) else None
        if not isinstance(own, dict) or own.get("format") != FORMAT:
            raise CheckpointError(f"{self._checkpoint} was not written by this version of `mpc-tv connect`")
        self._ledger.restore(own)
        self._beat, self._decided = own["beat"], -math.inf if own["decided"] is None else own["decided"]
        logger.info("continuing from %s", self._checkpoint)
        return own["clock"]
