"""The worker's side: answer questions until the line closes."""

import logging
import pickle
import time
from collections.abc import Callable
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import IO

from mpc_tv.control.engine import Engine
from mpc_tv.planning import PlanningFailure


def serve(
    engine: Engine, reader: IO[bytes], writer: IO[bytes], watch: Callable[[float | None], None]
) -> None:
    """`watch` is told how many seconds each answer may take at most, and None once it is ready."""
    records = _collect_log()
    send(writer, (None, []))  # started
    while True:
        try:
            method, argument, expires = pickle.load(reader)
        except EOFError:
            return
        watch(max(expires - time.monotonic(), 0.001))
        try:
            result = engine.answer(method, argument)
        except PlanningFailure as failure:
            result = failure
        watch(None)
        send(writer, (result, [records.get() for _ in range(records.qsize())]))


def send(writer: IO[bytes], message: object) -> None:
    writer.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    writer.flush()


def _collect_log() -> SimpleQueue[logging.LogRecord]:
    """The caller's handlers write to files that are not open here, so records go back with each answer."""
    records: SimpleQueue[logging.LogRecord] = SimpleQueue()
    package = logging.getLogger("mpc_tv")
    package.handlers, package.propagate = [QueueHandler(records)], False
    package.setLevel(logging.DEBUG)
    return records
