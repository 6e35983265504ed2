"""A CSV file that grows by whole rows, across restarts and log rotation."""

import logging
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from mpc_tv.errors import ArgumentError
from mpc_tv.formats import to_csv

logger = logging.getLogger(__name__)


class CsvLog:
    """A log whose rows each start with the time by the wall clock, in UTC."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path = path
        self._header = to_csv([["utc", *columns]])
        self._failing = False
        try:
            with path.open("a+b") as file:
                file.seek(0)
                found = file.readline(len(self._header) + 1)
        except OSError as error:
            raise ArgumentError(f"cannot write the log {path}: {error.strerror}") from None
        if found and found.rstrip() != self._header.rstrip():
            raise ArgumentError(
                f"{path} has other columns than this log: move it away, or name another --log"
            )

    def append(self, row: Sequence[object]) -> None:
        """A log that cannot be written is reported, and is no reason to stop controlling."""
        line = to_csv([[datetime.now(UTC).isoformat(timespec="milliseconds"), *row]])
        try:
            with self._path.open("a+b") as file:
                if file.seek(0, os.SEEK_END) == 0:
                    line = self._header + line
                else:
                    file.seek(-1, os.SEEK_END)
                    line = line if file.read(1) == b"\n" else b"\n" + line  # after a row cut short
                file.write(line)
        except OSError as error:
            if not self._failing:
                logger.warning("cannot write the log %s: %s", self._path, error.strerror)
            self._failing = True
        else:
            self._failing = False
