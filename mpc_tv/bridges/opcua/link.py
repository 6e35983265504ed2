"""The connection to the server: opened when needed, dropped at any failure, and opened again."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Self, TypeVar

from asyncua import Client, ua
from asyncua.sync import ThreadLoop

from mpc_tv.bridges.opcua.addresses import section_of
from mpc_tv.bridges.opcua.security import SecureChannel, mismatch, password_of
from mpc_tv.bridges.opcua.session import Session
from mpc_tv.bridges.service.points import Key
from mpc_tv.bridges.service.transport import LinkDown, Snapshot, drop_unsent_on_close
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError, Error
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)

T = TypeVar("T")

_REFUSALS = ("BadUserAccess", "BadIdentityToken", "BadCertificate", "BadSecurity", "No matching endpoints")
_SESSION_SECONDS = 60  # PLCs allow few sessions, and a killed process leaves its own open for this long


class OpcuaLink:
    """A `Link` over OPC UA. It holds one session at most, since a PLC has few.

    Until it has connected once, a refusal or a wrong node is the user's to fix.
    """

    def __init__(
        self, scenario: Scenario, endpoint: str, *, read_only: bool = False, speed: float = 1.0
    ) -> None:
        """The speed is of no use here: a value's age goes by the server's clock."""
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
        self._abandoned: Client | None = None  # whose session may still be open on the server
        self._abandoned_until = 0.0  # when the server will end that by itself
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
            await self._close()
            reason = _describe(error)
            if not self._has_worked and isinstance(error, Error):
                raise
            if not self._has_worked and _is_refusal(reason):
                raise self._refusal(f"{reason}; check opcua.user, its password and opcua.security") from None
            raise LinkDown(f"{self._endpoint}: {reason}") from None

    async def _open(self) -> Session:
        await self._close_abandoned()
        # Asked beforehand, since a server may meet a channel that it cannot decrypt with silence.
        if (
            self._channel
            and not self._has_worked
            and (cause := mismatch(await self._offers(), self._channel))
        ):
            raise self._refusal(cause)
        client = await self._new_client(self._channel)
        if self._login:
            client.set_user(self._login[0])
            client.set_password(self._login[1])
        try:
            await client.connect()
        except Exception as error:
            if not isinstance(error, ConnectionRefusedError) and (cause := await self._why_refused()):
                raise self._refusal(cause) from None
            raise
        self._client = client
        if transport := _transport(client):
            drop_unsent_on_close(transport.get_extra_info("socket"))
        session = Session(client, self._scenario, read_only=self._read_only)
        await session.bind()
        logger.info("connected to %s", self._endpoint)
        self._session, self._has_worked = session, True
        return session

    async def _new_client(self, channel: SecureChannel | None) -> Client:
        # Our own reads show whether the server is alive; the library's probe would allow it only a second.
        client = Client(self._endpoint, self._timeout, watchdog_intervall=_SESSION_SECONDS / 2)
        client.name = client.description = "mpc-tv"
        client.application_uri = client.product_uri = "urn:mpc-tv:connect"
        client.session_timeout = _SESSION_SECONDS * 1000
        if channel:
            await channel.secure(client)
        return client

    async def _offers(self) -> list[ua.EndpointDescription]:
        """The server's endpoints, which it lists for anyone; none if it does not answer."""
        try:
            return await (await self._new_client(None)).connect_and_get_server_endpoints()
        except Exception:
            return []

    def _refusal(self, cause: str) -> ArgumentError:
        return ArgumentError(f"{self._endpoint} refuses the connection: {cause}")

    async def _why_refused(self) -> str | None:
        """The cause, if it lies in the security settings. A server need not give one: many just hang up."""
        offers = await self._offers()
        if (cause := mismatch(offers, self._channel)) or not offers or self._channel is None:
            return cause
        # The server is there, and is the right one. If it still opens no channel, it objects to us.
        client = await self._new_client(self._channel)
        try:
            await client.connect_sessionless()
        except (TimeoutError, ConnectionRefusedError):
            return None
        except Exception as error:
            said = _describe(error) if isinstance(error, ua.UaStatusCodeError) else None
            return self._channel.distrust(said) if said is None or _is_refusal(said) else None
        with contextlib.suppress(Exception):
            await client.disconnect_sessionless()
        return None

    async def _close(self) -> None:
        """Ends the session if the server still answers; otherwise the next connection will."""
        client, self._client, self._session = self._client, None, None
        if client is None:
            return
        transport = _transport(client)
        try:
            await client.close_session()
            closed = transport is not None
        except Exception as error:
            closed = isinstance(error, ua.UaStatusCodeError)  # an answer: the session is no more
        if not closed:
            self._abandoned, self._abandoned_until = client, time.monotonic() + _SESSION_SECONDS
            if transport is not None:
                transport.abort()
                await asyncio.sleep(0)  # lets the client learn of it, so that it waits for no answer
        with contextlib.suppress(Exception):
            await client.disconnect()

    async def _close_abandoned(self) -> None:
        """A session outlives its connection, and can be closed only by taking it up on a new one."""
        if (client := self._abandoned) is None:
            return
        try:
            await client.connect_sessionless()
            client.uaclient.session.rebind_authentication_token()
            await client.activate_session(*self._login or (None, None))
            await client.uaclient.close_session(True)
            await client.close_secure_channel()
        except Exception as error:
            if isinstance(error, OSError) and time.monotonic() < self._abandoned_until:
                raise  # the server is still away, and may yet hold the session
            logger.debug("the last session could not be taken up: %s", _describe(error))
        finally:
            client.disconnect_socket()
        self._abandoned = None


def _is_refusal(reason: str) -> bool:
    return any(refusal in reason for refusal in _REFUSALS)


def _transport(client: Client) -> asyncio.Transport | None:
    return client.uaclient.protocol.transport if client.uaclient.protocol else None


def _describe(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, ConnectionRefusedError):
        return "no server is listening"
    return (
        "no answer within opcua.timeout"
        if isinstance(error, TimeoutError)
        else str(error) or type(error).__name__
    )
