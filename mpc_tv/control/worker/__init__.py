"""Runs the engine in a process that can be replaced, since nothing else stops native code that hangs."""

import logging
import os
import pickle
import sys
import time
import weakref
from typing import Any

from mpc_tv.control.engine import Engine
from mpc_tv.control.worker.forked import Forked
from mpc_tv.control.worker.spawned import Spawned, StillStarting
from mpc_tv.planning import PlanningFailure

__all__ = ["Worker"]

logger = logging.getLogger(__name__)

FORK = sys.platform == "linux"  # the system libraries of macOS do not survive a fork, and Windows has none
START_SECONDS = 10.0  # what a start may take on top of the work that it repeats


class Worker:
    def __init__(self, engine: Engine, build_seconds: float) -> None:
        self._engine = engine
        self._process: Forked | Spawned | None = None
        self._busy = False
        # A fork can inherit a lock that another thread held at that moment; a second one hardly will.
        for _ in range(2):
            try:
                self._start().wait_until_ready(time.monotonic() + START_SECONDS + 5 * build_seconds)
                return
            except (OSError, EOFError) as error:
                logger.warning("the worker process did not start: %r", error)
                self.close()

    def answer(self, method: str, argument: Any, by: float) -> Any:
        """As `Engine.answer`, but over at `by` on time.monotonic()."""
        if by <= time.monotonic():
            raise PlanningFailure("timeout", "no time left")
        try:
            result, records = self._exchange(method, argument, by)
        except StillStarting:
            raise PlanningFailure("timeout", "the worker process is still starting") from None
        except TimeoutError:
            self._replace()
            raise PlanningFailure("timeout", "no answer within the time limit") from None
        except (OSError, EOFError, pickle.UnpicklingError):
            self._replace()
            raise PlanningFailure("solver_failed", "the worker process died") from None
        for record in records:
            if (source := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                source.handle(record)
        if isinstance(result, PlanningFailure):
            raise result
        return result

    def close(self) -> None:
        if self._process is not None:
            self._process, self._busy = None, False
            self._end()

    def _exchange(self, method: str, argument: Any, by: float) -> Any:
        if self._busy:  # an interrupted exchange left its answer on the line
            self._replace()
        process = self._process
        if process is None or process.owner != os.getpid():  # closed, or inherited through the user's fork
            process = self._start()
        self._busy = True
        try:
            reply = process.exchange((method, argument, by), by)
        except StillStarting:
            self._busy = False
            raise
        self._busy = False
        return reply

    def _start(self) -> Forked | Spawned:
        self.close()
        self._process = process = Forked(self._engine) if FORK else Spawned(self._engine.scenario)
        self._end = weakref.finalize(self, process.close)
        return process

    def _replace(self) -> None:
        try:
            if self._process is not None and self._process.owner == os.getpid():
                self._process.replace()
                self._busy = False
        except OSError:
            self.close()  # the next exchange starts afresh
