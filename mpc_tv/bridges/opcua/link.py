"""The connection to the server: opened when needed, dropped at any failure, and opened again."""

import asyncio
import contextlib
import logging
import socket
import struct
import sys
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Self, TypeVar

from asyncua import Client, ua
from asyncua.sync import ThreadLoop

from mpc_tv.bridges.opcua.addresses import section_of
from mpc_tv.bridges.opcua.security import SecureChannel, password_of
from mpc_tv.bridges.opcua.session import Session
from mpc_tv.bridges.service.points import Key
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError, Error
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)

T = TypeVar("T")

_REFUSALS = ("BadUserAccess", "BadIdentityToken", "BadCertificate", "BadSecurity", "No matching endpoints")
_SESSION_SECONDS = 60  # PLCs allow few sessions, and a killed process leaves its own open for this long


class OpcuaLink:
    """A `Link` over OPC UA. Until it has connected once, a refusal or a wrong node is the user's to fix."""

    def __init__(self, scenario: Scenario, endpoint: str, *, read_only: bool = False) -> None:
        connection = section_of(scenario)
        self._scenario = scenario
        self._endpoint = endpoint
        self._read_only = read_only
        self._timeout = Clock("s").duration(connection.timeout)
        self._channel = SecureChannel(connection.security) if connection.security else None
        self._login = (connection.user, password_of(connection.user)) if connection.user else None
        if self._login and not self._channel:
            logger.warning("without opcua.security, the password may cross the network unencrypted")
        self._client: Client | None = None
        self._session: Session | None = None
        self._has_worked = False
        self._thread = ThreadLoop(timeout=None)  # keeps the channel alive while the controller solves

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.post(self._close())
        self._thread.stop()

    def read(self) -> Snapshot:
        return self._thread.post(self._use(Session.read))

    def write(self, values: Mapping[Key, Any]) -> dict[Key, str]:
        if self._read_only:
            raise RuntimeError("this link is read-only")
        if self._session is None:  # whatever was decided, it was for the server as it last answered
            raise LinkDown("not connected")
        return self._thread.post(self._use(lambda session: session.write(values)))

    async def _use(self, request: Callable[[Session], Awaitable[T]]) -> T:
        try:
            return await request(self._session or await self._open())
        except LinkDown:
            raise
        except Exception as error:  # asyncua raises many kinds, and none may end a year's run
            await self._close(orderly=isinstance(error, Error))
            reason = _describe(error)
            if not self._has_worked and isinstance(error, Error):
                raise
            if not self._has_worked and any(refusal in reason for refusal in _REFUSALS):
                advice = "check opcua.user, its password and opcua.security"
                raise ArgumentError(f"{self._endpoint} refuses the connection ({reason}): {advice}") from None
            raise LinkDown(f"{self._endpoint}: {reason}") from None

    async def _open(self) -> Session:
        # Our own reads show whether the server is alive; the library's probe would allow it only a second.
        self._client = client = Client(self._endpoint, self._timeout, watchdog_intervall=_SESSION_SECONDS / 2)
        client.name = client.description = "mpc-tv"
        client.application_uri = client.product_uri = "urn:mpc-tv:connect"
        client.session_timeout = _SESSION_SECONDS * 1000
        if self._channel:
            await self._channel.secure(client)
        if self._login:
            client.set_user(self._login[0])
            client.set_password(self._login[1])
        await client.connect()
        _drop_unsent_on_close(client)
        session = Session(client, self._scenario, read_only=self._read_only)
        await session.bind()
        logger.info("connected to %s", self._endpoint)
        self._session, self._has_worked = session, True
        return session

    async def _close(self, *, orderly: bool = True) -> None:
        client, self._client, self._session = self._client, None, None
        if client is None:
            return
        if not orderly and (transport := _transport(client)):
            transport.abort()
            await asyncio.sleep(0)  # lets the client learn of it, so that it waits for no answer
        with contextlib.suppress(Exception):
            await client.disconnect()


def _transport(client: Client) -> asyncio.Transport | None:
    return client.uaclient.protocol.transport if client.uaclient.protocol else None


def _drop_unsent_on_close(client: Client) -> None:
    """Otherwise the kernel keeps resending a write that we gave up, even after this process has died."""
    if transport := _transport(client):
        linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def _describe(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, ConnectionRefusedError):
        return "no server is listening"
    return "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
