"""What passes between the control loop and the server, free of OPC UA's own types."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from mpc_tv.control import Status


class LinkDown(Exception):
    """The server did not answer. A write may have landed all the same."""


@dataclass(frozen=True)
class Snapshot:
    """One read of all nodes."""

    commanded: int | None  # the mode in the node that we write; None if that is unreadable or no mode
    running: int | None  # the mode that the plant reports, else the commanded one
    boot: str = ""  # changes when the server restarts
    time: float | None = None  # from the time node
    readings: dict[str, float] = field(default_factory=dict)  # NaN where bad, here and below
    signals: dict[str, float | list[float]] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    flaws: tuple[str, ...] = ()  # which values are bad, and why


class Port(Protocol):
    """The server, as the control loop sees it. Both methods raise LinkDown."""

    def read(self) -> Snapshot: ...

    def write(self, mode: int, inputs: Mapping[str, float], status: Status, beat: int) -> dict[str, str]:
        """Returns the reason for each node that was refused; the mode's is under "mode"."""
