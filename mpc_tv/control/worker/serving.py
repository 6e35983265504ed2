"""The worker's side of a question: answer it before its time runs out, and send the log along."""

import logging
import time
from collections.abc import Callable
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any

from mpc_tv.planning import PlanningFailure

Answer = Callable[[Any, Any], Any]  # `Backend.answer`
Question = tuple[
    Any, Any, float
]  # its two arguments, and when the worker is to end itself if it has no answer
Reply = tuple[Any, list[logging.LogRecord]]

STARTED: Reply = (None, [])


def responder(answer: Answer, end_after: Callable[[float | None], None]) -> Callable[[Question], Reply]:
    """`end_after` sets a timer that ends this process in so many seconds; None cancels it."""
    # The caller's log handlers write to files that are not open here, so records go back with each answer.
    records: SimpleQueue[logging.LogRecord] = SimpleQueue()
    package = logging.getLogger("mpc_tv")
    package.handlers, package.propagate = [QueueHandler(records)], False
    package.setLevel(logging.DEBUG)

    def respond(question: Question) -> Reply:
        work, argument, expires = question
        end_after(max(expires - time.monotonic(), 0.001))
        try:
            result = answer(work, argument)
        except PlanningFailure as failure:
            result = failure
        end_after(None)
        return result, [records.get() for _ in range(records.qsize())]

    return respond
