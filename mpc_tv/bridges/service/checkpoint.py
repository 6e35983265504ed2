"""What `connect` adds to the controller's checkpoint, and the lock that keeps the file to one process.

Every stored key is spelt out here, so that renaming a field cannot change the file.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from mpc_tv.bridges.service.confirmation import PendingSwitch, Unconfirmed
from mpc_tv.control import Controller
from mpc_tv.errors import CheckpointError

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
    switches = state.switches
    own = {
        "format": FORMAT,
        "clock": state.clock,
        "beat": state.beat,
        "decided": state.decided,
        "pending": switches.pending and _stored(switches.pending),
        "seen": switches.seen,
        "assumed": switches.assumed,
    }
    controller.save(path, extra={_KEY: own})


def restore(controller: Controller, path: Path) -> ServiceState:
    extra = controller.restore(path)
    own = extra.get(_KEY) if isinstance(extra, dict) else None
    if not isinstance(own, dict) or own.get("format") != FORMAT:
        raise CheckpointError(f"{path} was not written by this version of `mpc-tv connect`")
    pending = _revived(own["pending"]) if own["pending"] else None
    switches = Unconfirmed(pending=pending, seen=own["seen"], assumed=own["assumed"])
    return ServiceState(clock=own["clock"], beat=own["beat"], decided=own["decided"], switches=switches)


def _stored(switch: PendingSwitch) -> dict[str, Any]:
    return {
        "mode": switch.mode,
        "boot": switch.boot,
        "new": switch.new,
        "accepted": switch.accepted,
        "noticed": switch.noticed,
    }


def _revived(data: dict[str, Any]) -> PendingSwitch:
    return PendingSwitch(
        mode=data["mode"],
        boot=data["boot"],
        new=data["new"],
        accepted=data["accepted"],
        noticed=data["noticed"],
    )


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
