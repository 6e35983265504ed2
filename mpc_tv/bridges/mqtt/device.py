"""The simulated plant as an MQTT device: it publishes what it shows, and obeys what it is sent."""

import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage

from mpc_tv.bridges.mqtt.broker import Broker, BrokerSession
from mpc_tv.bridges.mqtt.payloads import TopicMap, number_of
from mpc_tv.bridges.service.coding import ModeCoding, is_report
from mpc_tv.bridges.service.points import (
    REPORTED_MODE,
    TIME,
    Key,
    Value,
    addresses_of,
    keyed,
)
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.bridges.service.transport import LinkDown
from mpc_tv.errors import ArgumentError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import COMMANDS, MqttConnection

logger = logging.getLogger(__name__)

_PER_STEP = 20  # times that it publishes, since the controller's ticks are no finer than the reported time
_PAUSE = (0.01, 1.0)  # seconds between two of those, at least and at most
_RETRY = 0.2  # seconds


def serve_plant(
    scenario: Scenario,
    plant: RunningPlant,
    endpoint: str,
    *,
    private_key: Path | None,
    stop: Callable[[], bool],
    ready: Callable[[str], None],
) -> None:
    if private_key is not None:
        raise ArgumentError("--private-key is for OPC UA; over MQTT the plant is a client, and uses mqtt.tls")
    PlantDevice(scenario, plant, endpoint).serve(stop, ready)


class PlantDevice:
    """A client that stands in for the plant's sensors and actuators. The plant runs on without a broker."""

    def __init__(self, scenario: Scenario, plant: RunningPlant, endpoint: str) -> None:
        assert isinstance(scenario.connection, MqttConnection)
        self._plant, self._broker = plant, Broker(scenario.connection, endpoint)
        self._coding = ModeCoding.as_written(scenario)
        addresses = addresses_of(scenario)
        commands = {key: address for key, address in addresses.items() if key[0] in COMMANDS}
        parameters = {key: address for key, address in addresses.items() if key[0] == "parameters"}
        self._heard = TopicMap(commands | parameters)
        self._topics = self._heard.topics(commands | parameters)
        # It would take its own report at a command's address for a command.
        self._shown = TopicMap({key: at for key, at in addresses.items() if at not in commands.values()})
        self._parameters = keyed("parameters", scenario.plant.parameters, scenario.plant.parameter_values)
        self._inbox: SimpleQueue[MQTTMessage] = SimpleQueue()
        self._client_id = f"mpctvp{secrets.token_hex(8)}"
        self._trouble = ""

    def serve(self, stop: Callable[[], bool], ready: Callable[[str], None]) -> None:
        """The plant starts, and `ready` is called, once the broker has been reached."""
        started = False
        while not stop():
            try:
                session = self._broker.connect(self._client_id, self._topics, self._inbox.put)
                try:
                    if not started:
                        self._plant.start()
                        started = True
                        ready(self._broker.endpoint)
                    self._run(session, stop)
                finally:
                    session.close(orderly=True)
            except LinkDown as down:
                if str(down) != self._trouble:
                    logger.warning("%s; trying again", down)
                self._trouble = str(down)
                if started:
                    self._obey(0.0)
                    self._plant.catch_up()
                time.sleep(_RETRY)
        if started:
            self._plant.stop()

    def _run(self, session: BrokerSession, stop: Callable[[], bool]) -> None:
        self._trouble = ""
        for topic, payload in self._shown.encode(self._parameters).items():
            session.publish(topic, payload, retain=True)
        pause = min(max(self._plant.step_seconds / _PER_STEP, _PAUSE[0]), _PAUSE[1])
        while not stop():
            self._plant.catch_up()
            # The time comes last, so that whatever else was published has happened by then.
            shown: dict[Key, Value] = {
                **self._plant.readings(),
                **self._coding.encode(REPORTED_MODE, self._plant.mode),
            }
            for topic, payload in self._shown.encode(shown | {TIME: float(self._plant.t)}).items():
                session.publish(topic, payload, retain=topic in self._shown.topics(filter(is_report, shown)))
            self._obey(pause)

    def _obey(self, patience: float) -> None:
        """Waits so long for a message, and takes all that are there."""
        with suppress(Empty):
            self._take(self._inbox.get(timeout=patience))
            while True:
                self._take(self._inbox.get_nowait())

    def _take(self, message: MQTTMessage) -> None:
        found = self._heard.decode(message.topic, bytes(message.payload))
        self._parameters |= {key: number_of(value) for key, value in found.items() if key[0] == "parameters"}
        commands = {key: value for key, value in found.items() if key[0] != "parameters"}
        if message.retain or not commands:  # a retained command is one from the past
            return
        said = [key for key in commands if key in self._coding]
        words = {key: word for key in said if (word := self._coding.decode(key, commands[key])) is not None}
        inputs = {key[1]: number_of(value) for key, value in commands.items() if key[0] == "inputs"}
        fitting = all(self._plant.takes_input(name, value) for name, value in inputs.items())
        if fitting and len(words) == len(said):
            self._plant.command(self._plant.wanted(words), inputs)
        else:
            logger.warning("the plant ignores %r on %s", bytes(message.payload)[:60], message.topic)
