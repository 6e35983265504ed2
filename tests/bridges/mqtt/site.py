"""A real broker on loopback, and a client of the test's own that plays the plant or the controller."""

import asyncio
import ipaddress
import queue
import re
import threading
from datetime import UTC, datetime, timedelta

from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import mpc_tv
from benchmarks.restarts import PATIENCE, free_port
from mpc_tv.bridges.mqtt.link import MqttLink

SECRET = "correct horse"


class Login(BaseAuthPlugin):
    async def authenticate(self, *, session):
        return not session.username or session.password == SECRET


class Rights(BaseTopicPlugin):
    async def topic_filtering(self, *, session=None, topic=None, action=None):
        return not topic.endswith("unwritable" if action == Action.PUBLISH else "unreadable")


class SteadyKeys(dict):
    """amqtt 0.12 awaits while it loops over its subscriptions, and hangs a client if another leaves then."""

    def __iter__(self):
        return iter(list(self.keys()))


def certify(folder, name):
    """A self-signed certificate for 127.0.0.1."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))


class LocalBroker:
    """amqtt in a thread, with one port without TLS and one with."""

    def __init__(self, folder):
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        for name in ("broker", "stranger"):
            certify(folder, name)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

    def __enter__(self):
        files = {"certfile": str(self.folder / "broker.pem"), "keyfile": str(self.folder / "broker.key")}
        listeners = {
            "default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"},
            "secure": {"type": "tcp", "bind": f"127.0.0.1:{self.tls_port}", "ssl": True, **files},
        }

        async def start():
            plugins = {f"{__name__}.{plugin.__name__}": {} for plugin in (Login, Rights)}
            self._broker = Broker({"listeners": listeners, "plugins": plugins})
            await self._broker.start()
            self._broker._subscriptions = SteadyKeys()

        self._thread.start()
        self._run(start())
        return self

    def __exit__(self, *_):
        self._run(self._broker.shutdown())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self, client_id):
        """Ends a client's connection as a network would, without a goodbye from either side."""
        _, handler = self._broker.sessions[client_id]
        self._loop.call_soon_threadsafe(handler.writer._writer.transport.abort)

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE)


class Site:
    """A tank whose topics lie under a prefix of the test's own."""

    def __init__(self, broker, name):
        self.broker, self._prefix = broker, re.sub(r"\W", "_", name) + "/"
        self.url = f"mqtt://127.0.0.1:{broker.port}"
        self._heard = queue.Queue()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _client, _data, message: self._heard.put(message)
        self._client.on_subscribe = lambda *_: self._heard.put(None)

    def __enter__(self):
        self._client.connect("127.0.0.1", self.broker.port)
        self._client.loop_start()
        self.subscribe()
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        del self._client

    def subscribe(self):
        """Again, to be sent what the broker has retained."""
        self._client.subscribe(self._prefix + "#")
        while self._heard.get(timeout=PATIENCE) is not None:
            pass

    def send(self, messages, retain=False):
        """Returns once the broker has passed them on."""
        for topic, payload in messages.items():
            self._client.publish(self._prefix + topic, payload, retain=retain)
            self.until(topic)

    def until(self, topic, payload=None):
        """What is heard from now up to such a message, as (topic, payload, retained)."""
        heard = []
        while not heard or heard[-1][0] != topic or payload not in (None, heard[-1][1]):
            message = self._heard.get(timeout=PATIENCE)
            heard.append((message.topic.removeprefix(self._prefix), message.payload.decode(), message.retain))
        return heard

    def retained(self):
        self.subscribe()
        self._client.publish(self._prefix + "end", "")
        return {topic: payload for topic, payload, retained in self.until("end") if retained}

    def scenario(self, topics=(), **mqtt):
        def placed(value):
            return (
                {key: placed(inner) for key, inner in value.items()}
                if isinstance(value, dict)
                else self._prefix + value
            )

        named = {
            "mode": "pump/set",
            "reported_mode": "pump",
            "states": {"level": "level"},
            "inputs": {"speed": "speed"},
        }
        named = {key: value for key, value in (named | dict(topics)).items() if value}
        return mpc_tv.load(
            {
                "time_unit": "min",
                "plant": {
                    "states": {"level": 1},
                    "modes": {"off": {"pump": 0}, "on": {"pump": 1}},
                    "inputs": {"speed": {"min": 0, "max": 3000}},
                    "signals": {"inflow": 1},
                    "parameters": {"target": 2},
                    "dynamics": {"level": "inflow - pump*speed/1000"},
                },
                "objective": {"running": "(level - target)^2"},
                "controller": {"step": 1, "horizon": 2, "compile": False},
                "mqtt": {"broker": self.url, "topics": placed(named), "timeout": PATIENCE, **mqtt},
            }
        )

    def link(self, topics=(), *, read_only=False, **mqtt):
        """With the usual topics retained, so that its first read need not wait for them."""
        self.send({"level": "2.5", "pump": "off"}, retain=True)
        scenario = self.scenario(topics, **mqtt)
        return MqttLink(scenario, scenario.connection.url, read_only=read_only)
