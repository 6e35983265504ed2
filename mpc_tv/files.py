"""Writing files so that a crash leaves the old content or the new, never a part."""

import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def write_atomically(path: Path, content: bytes) -> None:
    """A file that exists keeps its permissions and, where this user may set them, its owner and group."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with _open_like(draft, path) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":  # the new name survives a power cut only once its folder is on disk
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _open_like(draft: Path, model: Path) -> BinaryIO:
    try:
        old = model.stat()
    except FileNotFoundError:
        return draft.open("xb")
    # Private from the start: whoever opens a file while it is readable can go on reading it.
    file = open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    if os.name == "posix":
        for owner in (old.st_uid, -1):  # only root may give a file away, but a member may set its group
            with suppress(OSError):
                os.fchown(file.fileno(), owner, old.st_gid)
                break
        with suppress(OSError):  # some file systems have no permissions
            os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
    return file
