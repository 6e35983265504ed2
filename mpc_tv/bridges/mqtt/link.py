"""The controller's end: a read gives the latest message of each topic, and a write waits for its echo.

The echo shows that the broker passed a command on, and no more. Only the plant's report confirms a switch.
"""

import hashlib
import logging
import math
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from paho.mqtt.client import MQTTMessage

from mpc_tv.bridges.mqtt.broker import Broker, BrokerSession, Will
from mpc_tv.bridges.mqtt.payloads import TopicMap, number_of
from mpc_tv.bridges.service.clocks import rate_of
from mpc_tv.bridges.service.coding import ModeCoding, Sighting, is_report, shown, subject_of
from mpc_tv.bridges.service.points import (
    HEARTBEAT,
    MODE,
    STATUS,
    TIME,
    Key,
    Value,
    addresses_of,
    duration_of,
    sensor_group,
)
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import COMMANDS, WRITTEN, MqttConnection

logger = logging.getLogger(__name__)

OFFLINE = "offline"  # the status while the controller is away
_STALE_STEPS = 3


@dataclass
class Received:
    """The latest value of a data point."""

    value: Any
    retained: bool  # the broker had stored it, so it may be of any age
    arrived: float | None  # in plant time; None until the plant next reports that


class MqttLink:
    """A `Link` over MQTT."""

    def __init__(
        self, scenario: Scenario, endpoint: str, *, read_only: bool = False, speed: float = 1.0
    ) -> None:
        section = scenario.connection
        assert isinstance(section, MqttConnection)
        self._scenario, self._read_only, self._rate = scenario, read_only, rate_of(scenario, speed)
        self._broker, self._coding = Broker(section, endpoint), ModeCoding.as_written(scenario)
        self._addresses = addresses = addresses_of(scenario)
        self._map = TopicMap(addresses)
        self._max_age = duration_of(scenario, section.max_age, _STALE_STEPS * scenario.controller.step)
        channels = self._coding.channels
        self._witnesses = [key for channel in channels for key in channel.witnesses(addresses)]
        commands = [key for channel in channels for key in channel.points(MODE)]
        self._incoming = [key for key in addresses if key[0] not in WRITTEN]
        # The same id at each start makes the broker end the last connection, and publish its will, first.
        first = min(addresses[key] for key in commands)
        usual = section.client_id or f"mpctv{hashlib.sha256(first.encode()).hexdigest()[:16]}"
        self._client_id = f"mpctv{secrets.token_hex(8)}" if read_only else usual
        self._session: BrokerSession | None = None
        self._latest: dict[Key, Received] = {}
        self._time: float | None = None  # from the time topic
        self._undated = False  # the mode has changed since then
        self._echoes: set[tuple[str, bytes]] = set()  # awaited
        for warning in section.warnings():
            logger.warning("%s", warning)
        for key in commands:
            logger.info("%s is published as: %s", subject_of(key), self._coding.describe(key))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._session is not None and (will := self._will()):
            with suppress(LinkDown), self._using() as session:  # a broker drops the will at an orderly end
                self._publish(session, {will.topic: will.payload})
        if self._session is not None:
            self._session.close(orderly=True)
            self._session = None

    def read(self) -> Snapshot:
        if self._session is None:
            self._open()
        with self._using() as session, session.news:
            # A switch is dated by the next time that the plant reports: the last one may be too early.
            if session.wait(lambda: TIME not in self._addresses or not (self._time is None or self._undated)):
                return self._snapshot()
        raise LinkDown(f"no plant time on {self._addresses[TIME]}")

    def write(self, values: Mapping[Key, Any]) -> dict[Key, str]:
        if self._read_only:
            raise RuntimeError("this link is read-only")
        plain: dict[Key, Value] = {}
        for key, value in values.items():
            plain |= self._coding.command(key, value) if key[:1] == MODE else {key: value}
        with self._using() as session:
            self._publish(session, self._map.encode(plain))
        return {}  # MQTT 3.1.1 has no refusal: a broker drops what a user may not publish

    @contextmanager
    def _using(self) -> Iterator[BrokerSession]:
        if self._session is None:
            raise LinkDown("not connected")
        try:
            yield self._session
        except LinkDown as down:
            self._session.close(orderly=False)
            self._session = None
            raise LinkDown(f"{self._broker.endpoint}: {down}") from None

    def _open(self) -> None:
        # The mode may have changed while we were away. Readings stay, and age.
        for key in self._witnesses:
            self._latest.pop(key, None)
        self._time = None
        keys = [*self._incoming, *self._witnesses] if self._read_only else self._addresses
        self._session = self._broker.connect(
            self._client_id, self._map.topics(keys), self._receive, self._will()
        )

        def silent() -> list[str]:
            return [self._addresses[key] for key in self._incoming if key != TIME and key not in self._latest]

        with self._using() as session:
            if not session.wait(lambda: not silent()):
                logger.warning("nothing has arrived yet on %s", ", ".join(silent()))

    def _will(self) -> Will | None:
        for key in () if self._read_only else (STATUS, HEARTBEAT):
            for topic, payload in self._map.encode({key: OFFLINE}).items():
                return Will(topic, payload, retain=key == STATUS)
        return None

    def _publish(self, session: BrokerSession, messages: Mapping[str, bytes]) -> None:
        with session.news:
            self._echoes = set(messages.items())
        for topic, payload in messages.items():
            session.publish(topic, payload, retain=topic in self._map.topics([STATUS]))
        if not session.wait(lambda: not self._echoes):
            topics = ", ".join(sorted(topic for topic, _ in self._echoes.copy()))
            raise LinkDown(f"the broker did not pass on {topics}: may this user both write and read there?")

    def _receive(self, message: MQTTMessage) -> None:
        retained = bool(message.retain)
        if not retained:
            self._echoes.discard((message.topic, bytes(message.payload)))
        found = self._map.decode(message.topic, bytes(message.payload))
        for key, value in found.items():
            if key[0] in COMMANDS and retained:
                self._warn_of_retained(key)
            elif key in self._witnesses or (key in self._incoming and key != TIME):
                self._keep(key, value, retained)
        if not retained and math.isfinite(t := number_of(found.get(TIME))):
            self._time, self._undated = t, False
            for item in self._latest.values():
                item.arrived = t if item.arrived is None else min(item.arrived, t)

    def _keep(self, key: Key, value: Any, retained: bool) -> None:
        last = self._latest.get(key)
        if last is not None and last.value == value and retained:
            return  # a new connection makes it no younger
        self._undated |= key in self._witnesses and (last is None or last.value != value)
        self._latest[key] = Received(value, retained, None if TIME in self._addresses else self._now())

    def _warn_of_retained(self, key: Key) -> None:
        if all(self._addresses[key] != self._addresses[own] for own in filter(is_report, self._witnesses)):
            logger.warning(
                "someone left a retained command on %s, which the broker replays to the plant whenever that "
                "reconnects: clear it",
                self._addresses[key],
            )

    def _now(self) -> float:
        """Plant time, from an origin of its own."""
        return time.monotonic() * self._rate if self._time is None else self._time

    def _snapshot(self) -> Snapshot:
        found = {key: item.value for key, item in self._latest.items()}
        words = {key: self._coding.decode(key, found.get(key)) for key in self._witnesses}
        unusable = (key for key, word in words.items() if is_report(key) and word is None)
        sightings, flaws = [], [f"{subject_of(key)} is unusable: {self._why_not(key)}" for key in unusable]
        for channel in self._coding.channels:
            keys = channel.witnesses(self._addresses)
            running = channel.find(said := [words[key] for key in keys])
            sightings.append(Sighting(None if any(map(is_report, keys)) else running, running))
            flaws += channel.flaws(said)
        groups: dict[str, dict[str, Any]] = {
            sensor_group(self._scenario): {},
            "signals": {},
            "parameters": {},
        }
        for key in (key for key in self._incoming if key[0] in groups):
            value, flaw = self._value(key)
            groups[key[0]][key[1]] = math.nan if flaw else value
            flaws += [f"{key[1]}: {flaw}"] if flaw else []
        readings, signals, parameters = groups.values()
        return Snapshot(
            **shown(self._coding.channels, sightings),
            time=self._time,
            readings=readings,
            signals=signals,
            parameters=parameters,
            flaws=tuple(flaws),
        )

    def _value(self, key: Key) -> tuple[Any, str | None]:
        """A reading, signal or parameter; or why there is none."""
        if (item := self._latest.get(key)) is None:
            return None, self._why_not(key)
        age = 0.0 if item.arrived is None else self._now() - item.arrived
        if key[0] == "signals" and isinstance(item.value, list | dict) and item.value:
            return self._forecast(item, age)
        if math.isnan(number := number_of(item.value)):
            return None, self._why_not(key)
        stale = key[0] == sensor_group(self._scenario) and 0 < self._max_age < age
        return number, "stale" if stale else None

    def _forecast(self, item: Received, age: float) -> tuple[Any, str | None]:
        if isinstance(item.value, dict) or isinstance(item.value[0], dict):
            return item.value, None  # it has times of its own
        if item.retained:
            return None, "a retained array, whose start is unknown"
        ahead = [number_of(value) for value in item.value[round(age / self._scenario.controller.step) :]]
        if any(map(math.isnan, ahead)):
            return None, "an array of other things than numbers"
        return ahead, None if ahead else "stale"

    def _why_not(self, key: Key) -> str:
        item = self._latest.get(key)
        return f"nothing on {self._addresses[key]}" if item is None else f"got {repr(item.value)[:40]}"
