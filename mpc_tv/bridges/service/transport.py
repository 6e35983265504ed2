"""What the service needs from a protocol, free of any protocol's own types.

A transport is the module `mpc_tv.bridges.KEY`, where KEY is its section's key in a scenario. It has the two
functions of `Transport`.
"""

import socket
import struct
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from mpc_tv.bridges.service.coding import Sighting
from mpc_tv.bridges.service.points import Key, connection_of
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.scenario import Scenario


class LinkDown(Exception):
    """The other end did not answer. A write may have landed all the same."""


@dataclass(frozen=True)
class Snapshot:
    """All data points at one moment. Modes are indices into the plant's modes."""

    commanded: int | None  # the mode that the plant holds as its command; None if that cannot be read
    running: int | None  # the mode that the plant reports, else the commanded one
    boot: str = ""  # changes when the plant's server restarts
    time: float | None = None  # plant time, if the plant gives it: all else here has happened by then
    readings: dict[str, float] = field(default_factory=dict)  # NaN where bad, here and below
    signals: dict[str, Any] = field(default_factory=dict)  # each a forecast, as `Controller.step` takes it
    parameters: dict[str, float] = field(default_factory=dict)
    flaws: tuple[str, ...] = ()  # which values are bad, and why
    by_channel: tuple[Sighting, ...] = ()  # the first two fields for each channel; may be left out for one

    @property
    def sightings(self) -> tuple[Sighting, ...]:
        return self.by_channel or (Sighting(self.commanded, self.running),)


class Link(Protocol):
    """The controller's end of a transport. Both methods block, and raise LinkDown."""

    def read(self) -> Snapshot:
        """Connects if need be. At the first connection, what only the user can mend raises an `Error`."""

    def write(self, values: Mapping[Key, Any]) -> dict[Key, str]:
        """Writes over the connection of the last read, and returns the reason for each refusal.

        A channel's own mode is given as its index, under the channel's key; the status as a `Status`; and the
        heartbeat as a count. Nothing is kept to be sent later. Refusals go by data point.
        """


class Transport(Protocol):
    """A protocol's two ends."""

    def open_link(
        self, scenario: Scenario, endpoint: str, *, read_only: bool, speed: float
    ) -> AbstractContextManager[Link]:
        """For `mpc-tv connect`. Where the plant reports no time, that runs at `speed` times real time."""

    def serve_plant(
        self,
        scenario: Scenario,
        plant: RunningPlant,
        endpoint: str,
        *,
        private_key: Path | None,
        stop: Callable[[], bool],
        ready: Callable[[str], None],
    ) -> None:
        """For `mpc-tv plant`: starts the plant, calls `ready` with the endpoint, and serves until `stop`."""


def drop_unsent_on_close(connection: socket.socket) -> None:
    """Otherwise the kernel keeps resending a write that we gave up, even after this process has died."""
    linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def transport_of(scenario: Scenario) -> Transport:
    """Imported only now, since each needs an extra of its own."""
    return cast(Transport, import_module(f"mpc_tv.bridges.{connection_of(scenario).key}"))
