"""What goes to stderr: errors, and the package's log."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def complain(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


class _Stderr(logging.Handler):
    """Prints log records on stderr, each behind its level."""

    def emit(self, record: logging.LogRecord) -> None:
        # sys.stderr is looked up late: a progress bar replaces it, to keep lines above the bar.
        print(f"{record.levelname.lower()}: {self.format(record)}", file=sys.stderr)


class _FirstTimeOnly(logging.Filter):
    """Lets each message through once, so that a fault at every step does not bury the summary."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = re.sub(r"^t = \S+ ", "", record.getMessage())  # the same fault at a later time
        new = message not in self._seen
        self._seen.add(message)
        return new


@contextmanager
def showing_log(*, verbose: bool) -> Iterator[None]:
    logger = logging.getLogger("mpc_tv")
    handler, level = _Stderr(), logger.level
    logger.setLevel(logging.DEBUG if verbose else logging.WARNING)
    logger.addHandler(handler)
    notices = logger.getChild("compiling")  # why a first start takes long
    notices_level = notices.level
    notices.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        notices.setLevel(notices_level)


@contextmanager
def warning_once() -> Iterator[None]:
    """For commands that end by themselves. One that runs for a year must report a fault that returns."""
    once = _FirstTimeOnly()
    handlers = [h for h in logging.getLogger("mpc_tv").handlers if isinstance(h, _Stderr)]
    for handler in handlers:
        handler.addFilter(once)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(once)
