"""Connections to the broker, over MQTT 3.1.1. No secret reaches a message.

Each has a client of its own and a clean session, and publishes at QoS 0. So neither paho nor the broker
keeps a command to deliver it later, when the rules may no longer allow it.
"""

import logging
import math
import os
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from mpc_tv.bridges.service.transport import LinkDown, drop_unsent_on_close
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.scenario.connection import MqttConnection, Tls

logger = logging.getLogger(__name__)

USER = "MPC_TV_MQTT_USER"
KEY_PASSWORD = "MPC_TV_MQTT_KEY_PASSWORD"

_HANG_UPS = 3  # in a row, which are taken for a refusal: a proxy before a broker that is down hangs up too
_ADVICE = "check the user, its password, mqtt.tls, and whether this port wants mqtt:// or mqtts://"


class Will(NamedTuple):
    """What the broker publishes in a client's name once it has lost that client."""

    topic: str
    payload: bytes
    retain: bool


class Refused(LinkDown):
    """The broker is there, and will not have us with these settings."""


class HungUp(LinkDown):
    """The other end closed the connection without a word."""


class BrokerSession:
    """One connection, which is never reopened. Its thread passes on messages while it holds `news`."""

    def __init__(self, client: Client, timeout: float, receive: Callable[[MQTTMessage], None]) -> None:
        self.news = threading.Condition()
        self._client, self._timeout = client, timeout
        self._answers: dict[str, Any] = {}  # the broker's, and under "end" the connection's
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._note("connect", reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: self._note("subscribe", reasons)
        client.on_disconnect = lambda *_: self._note("end", True)

        def pass_on(_client: Client, _data: object, message: MQTTMessage) -> None:
            with self.news:
                receive(message)
                self.news.notify_all()

        client.on_message = pass_on

    def open(self, host: str, port: int, topics: Sequence[str]) -> None:
        # The broker publishes the will after one and a half of these without a sign of life.
        keepalive = min(max(math.ceil(2 * self._timeout), 5), 2**16 - 1)
        try:
            self._client.connect(host, port, keepalive)
        except ssl.SSLCertVerificationError as error:
            raise Refused(
                f"its certificate is not trusted ({error.verify_message}); see mqtt.tls.ca"
            ) from None
        except (ssl.SSLError, ConnectionResetError, BrokenPipeError) as error:
            raise HungUp(f"it hangs up ({getattr(error, 'reason', None) or error.strerror})") from None
        except (OSError, UnicodeError) as error:
            refused = isinstance(error, ConnectionRefusedError)
            raise LinkDown("no broker is listening" if refused else str(error)) from None
        if isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            drop_unsent_on_close(connection)
        self._client.loop_start()
        try:
            answer = self._answer("connect")
        except LinkDown:
            if "end" in self._answers:
                raise HungUp("it hangs up") from None
            raise
        if answer.is_failure:
            busy = str(answer) == "Server unavailable"
            raise LinkDown(str(answer)) if busy else Refused(f"{answer}; {_ADVICE}")
        self._client.subscribe([(topic, 0) for topic in topics])
        if denied := [
            topic for topic, code in zip(topics, self._answer("subscribe"), strict=False) if code.is_failure
        ]:
            raise Refused(f"this user may not subscribe to {', '.join(denied)}")

    def wait(self, happened: Callable[[], object]) -> bool:
        """Whether it happened within the timeout. Raises LinkDown once the connection has ended."""
        with self.news:
            self.news.wait_for(lambda: happened() or "end" in self._answers, self._timeout)
            self.require_open()
            return bool(happened())

    def require_open(self) -> None:
        if "end" in self._answers:
            raise LinkDown("the connection was lost")

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> None:
        self.require_open()
        self._client.publish(topic, payload, qos=0, retain=retain)

    def close(self, *, orderly: bool) -> None:
        """Unless it is orderly, what is unsent is dropped and the broker publishes the will."""
        client = self._client
        if orderly and "end" not in self._answers:
            client.disconnect()
            with suppress(LinkDown):
                self.wait(lambda: False)
        if isinstance(connection := client.socket(), socket.socket):
            with suppress(
                OSError
            ):  # wakes paho's thread, which closes it; TLS's own method is not thread-safe
                socket.socket.shutdown(connection, socket.SHUT_RD)
        with suppress(AttributeError):  # paho's, if its thread ends just now
            client.loop_stop()
        client.on_connect = client.on_subscribe = client.on_disconnect = client.on_message = None

    def _note(self, kind: str, answer: Any) -> None:
        with self.news:
            self._answers[kind] = answer
            self.news.notify_all()

    def _answer(self, kind: str) -> Any:
        with suppress(LinkDown):  # a refusal is followed by the end
            self.wait(lambda: kind in self._answers)
        if kind not in self._answers:
            self.require_open()
            raise LinkDown("no answer within mqtt.timeout")
        return self._answers[kind]


class Broker:
    """The broker's address and our credentials, read once so that a wrong file is refused at the start."""

    def __init__(self, section: MqttConnection, endpoint: str) -> None:
        self.endpoint, parts = endpoint, urlsplit(endpoint)
        self._host, self._port = str(parts.hostname), parts.port or section.schemes[parts.scheme] or 0
        self._timeout = Clock("s").duration(section.timeout)
        if section.tls is not None and parts.scheme != "mqtts":
            raise ArgumentError(f"mqtt.tls is given, but {endpoint} has no TLS: write mqtts://")
        self._context = _tls_context(section.tls or Tls()) if parts.scheme == "mqtts" else None
        self._user = section.user or os.environ.get(USER)
        self._password = os.environ.get(section.password_variable)
        if self._user and self._password is None:
            variable = section.password_variable
            raise ArgumentError(
                f"the MQTT user is {self._user!r}: put the password in the environment, as {variable}"
            )
        if self._user and self._context is None:
            logger.warning("without mqtts://, the password crosses the network unencrypted")
        self._has_worked, self._hang_ups = False, 0

    def connect(
        self,
        client_id: str,
        topics: Sequence[str],
        receive: Callable[[MQTTMessage], None],
        will: Will | None = None,
    ) -> BrokerSession:
        """Until it has succeeded once, a refusal is the user's to mend; later it is an outage."""
        client = Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=True, reconnect_on_failure=False
        )
        client.connect_timeout = self._timeout
        if self._context is not None:
            client.tls_set_context(self._context)
        if self._user:
            client.username_pw_set(self._user, self._password)
        if will is not None:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        session = BrokerSession(client, self._timeout, receive)
        try:
            session.open(self._host, self._port, topics)
        except LinkDown as down:
            session.close(orderly=False)
            self._hang_ups = self._hang_ups + 1 if isinstance(down, HungUp) else 0
            if not self._has_worked and (isinstance(down, Refused) or self._hang_ups >= _HANG_UPS):
                cause = f"{down}; {_ADVICE}" if isinstance(down, HungUp) else down
                raise ArgumentError(f"cannot use the broker at {self.endpoint}: {cause}") from None
            raise LinkDown(f"{self.endpoint}: {down}") from None
        self._has_worked = True
        logger.info("connected to %s", self.endpoint)
        return session


class _TlsSocket(ssl.SSLSocket):
    """Closes itself if the handshake fails, where paho would leave it open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(tls: Tls) -> ssl.SSLContext:
    """It verifies the broker's certificate and its host name."""
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise ArgumentError(f"cannot read {tls.ca} as certificates in PEM form: {error.strerror}") from None
    context.sslsocket_class = _TlsSocket
    if tls.certificate is not None:
        try:
            # With a function for the passphrase, OpenSSL never asks on the terminal.
            context.load_cert_chain(
                tls.certificate, tls.private_key, lambda: os.environ.get(KEY_PASSWORD, "")
            )
        except OSError as error:
            raise ArgumentError(
                f"cannot use {tls.certificate} with the key in {tls.private_key or 'it'} ({error.strerror}): "
                f"both must be in PEM form, and {KEY_PASSWORD} must hold the key's passphrase if it has one"
            ) from None
    return context
