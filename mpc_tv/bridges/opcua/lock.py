"""One process for each checkpoint. The system frees the lock however the process ends."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mpc_tv.errors import CheckpointError


@contextmanager
def exclusive(checkpoint: Path) -> Iterator[None]:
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
