"""What `connect` adds to the controller's checkpoint, and the lock that keeps the file to one process.

Every stored key is spelt out here, so that renaming a field cannot change the file.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from mpc_tv.bridges.service.coding import channels_of
from mpc_tv.bridges.service.confirmation import PendingSwitch, Unconfirmed
from mpc_tv.control import Controller
from mpc_tv.errors import CheckpointError
from mpc_tv.positions import split

FORMAT = 1
_KEY = "opcua"  # with every transport: the history is the plant's, and outlasts a change of protocol


@dataclass
class ServiceState:
    """What the control loop carries across a restart, beside the controller's own state."""

    clock: dict[str, Any] | None = None  # the basis of the plant clock
    beat: int = 0  # the heartbeat's count
    decided: float | None = None  # the time of the last tick
    switches: Unconfirmed = field(default_factory=Unconfirmed)


def save(controller: Controller, path: Path, state: ServiceState) -> None:
    channels = channels_of(controller.scenario.plant.space)
    pending = [_stored(switch, channels[switch.channel].space.names) for switch in state.switches.pending]
    own = {
        "format": FORMAT,
        "clock": state.clock,
        "beat": state.beat,
        "decided": state.decided,
        "pending": pending[0] if pending else None,
        "pending_later": pending[1:],
        "seen": state.switches.seen,
        "assumed": False,  # see `_reopen_last_switch`
    }
    controller.save(path, extra={_KEY: own})


def restore(controller: Controller, path: Path) -> ServiceState:
    extra = controller.restore(path)
    own = extra.get(_KEY) if isinstance(extra, dict) else None
    if not isinstance(own, dict) or own.get("format") != FORMAT:
        raise CheckpointError(f"{path} was not written by this version of `mpc-tv connect`")
    stored = filter(None, [own["pending"], *own.get("pending_later", [])])
    pending = list(_revived(stored, controller, own["decided"]))
    if own["assumed"]:
        _reopen_last_switch(controller, pending)
    switches = Unconfirmed(pending=pending, seen=own["seen"])
    return ServiceState(clock=own["clock"], beat=own["beat"], decided=own["decided"], switches=switches)


def _stored(switch: PendingSwitch, modes: Sequence[str]) -> dict[str, Any]:
    return {
        "mode": modes[switch.mode],
        "boot": switch.boot,
        "new": switch.new,
        "accepted": switch.accepted,
        "first_sent": switch.first_sent,
        "last_sent": switch.last_sent,
    }


def _revived(
    stored: Iterable[dict[str, Any]], controller: Controller, decided: float
) -> Iterator[PendingSwitch]:
    """Version 0.1 stored no times of sending, since a switch was pending only until the next tick.

    Other rules may have made other channels since, so each gets the part of a switch that concerns it.
    """
    space, mode = controller.scenario.plant.space, controller.history.mode or 0
    for data in stored:
        mode = space.find(data["mode"], mode)
        for index, channel in enumerate(channels_of(space)):
            if not channel.actuators or split(data["mode"]).keys() & channel.actuators:
                yield PendingSwitch(
                    mode=channel.own(mode),
                    boot=data["boot"],
                    new=data["new"],
                    first_sent=data.get("first_sent", decided),
                    last_sent=data.get("last_sent", decided),
                    accepted=data["accepted"] or data.get("noticed") is not None,
                    channel=index,
                )


def _reopen_last_switch(controller: Controller, pending: list[PendingSwitch]) -> None:
    """Version 0.1 recorded a write that it could not read back, as `assumed`. That is a pending switch."""
    with controller.amend_history() as history:
        if history.t is not None and history.mode is not None:
            others = [switch for switch in pending if switch.mode != history.mode]
            pending[:] = [
                PendingSwitch(history.mode, "", True, history.t - history.doubts[-1], history.t),
                *others,
            ]
            history.record(history.t, None)


@contextmanager
def exclusive(checkpoint: Path) -> Iterator[None]:
    """One process for each checkpoint. The system frees the lock however the process ends."""
    # The checkpoint itself is replaced at each save, and a lock would stay with the old file.
    path = checkpoint.resolve()
    try:
        file = path.with_name(f"{path.name}.lock").open("ab")
    except OSError as error:
        raise CheckpointError(f"cannot keep a checkpoint at {checkpoint}: {error.strerror}") from None
    with file:
        try:
            _lock(file)
        except OSError:
            raise CheckpointError(f"{checkpoint} is in use by another process; stop that one first") from None
        yield


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
