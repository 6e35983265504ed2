"""Runs the back end in processes that can be replaced, since nothing else stops native code that hangs.

There are two. When one is late, the other takes over at once, and the first may finish for a while: its plan
is then the next warm start. Ending it on the spot would leave a controller whose cold solves take longer
than the limit with nothing but cold solves.
"""

import contextlib
import logging
import math
import os
import sys
import time
import weakref
from collections.abc import Callable
from typing import Any, Literal

from mpc_tv.control.worker.forked import Forked, Keeper
from mpc_tv.control.worker.serving import Answer
from mpc_tv.control.worker.spawned import Spawned
from mpc_tv.planning import PlanningFailure
from mpc_tv.processes import LOST

__all__ = ["Workers"]

FORK = sys.platform == "linux"  # the system libraries of macOS do not survive a fork, and Windows has none
START_SECONDS = 60.0


class Worker:
    """A process, and the one answer that it may be working on. Its first says that it has started."""

    def __init__(self, process: Forked | Spawned, start_seconds: float) -> None:
        self.process, self._start_seconds = process, start_seconds
        self.task: Literal["start", "question", "question to keep"] | None = "start"
        self.expires = time.monotonic() + start_seconds  # when it is replaced if it has not answered

    @property
    def late(self) -> bool:
        return self.task not in (None, "start")

    def ask(self, work: Any, argument: Any, by: float, grace: float, keep_late: bool) -> None:
        self.task = "question to keep" if keep_late else "question"
        self.expires = -math.inf  # of no more use, should this be interrupted
        self.process.send((work, argument, by + grace), by)
        self.expires = by + grace

    def wait(self, by: float) -> Any:
        """Its answer. After a TimeoutError it can be waited for again."""
        if not self.process.poll(by):
            raise TimeoutError
        self.expires = -math.inf
        result, records = self.process.receive()
        self.task = None
        for record in records:
            if (source := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                source.handle(record)
        return result

    def replace(self) -> None:
        self.task, self.expires = "start", -math.inf
        self.process.replace()
        self.expires = time.monotonic() + self._start_seconds


class Workers:
    """The pair. `build` makes a back end in a new interpreter; it took this one `build_seconds`."""

    def __init__(self, build: Callable[[], Answer], limit: float, build_seconds: float) -> None:
        self._build = build
        self._grace = 10 * limit + 1  # seconds that a late worker may go on
        self._start_seconds = START_SECONDS + 5 * build_seconds
        self._pair: list[Worker] = []
        self._owner: int | None = None  # the process that opened them
        self._late_answer: Any = None

    @property
    def is_open(self) -> bool:
        """False at first, after `close`, and in a fork of the process that opened them."""
        return self._owner == os.getpid()

    def open(self) -> None:
        """Start the processes, and wait until one is ready. An OSError says why none is."""
        self.close()
        self._start()
        self._owner = os.getpid()
        try:
            self._pair[0].wait(time.monotonic() + self._start_seconds)
        except LOST as error:
            raise OSError(self.close() or repr(error)) from None

    def answer(self, work: Any, argument: Any, by: float, keep_late: bool = False) -> Any:
        """As `Backend.answer`, but over at `by` on time.monotonic(). See `late_answer` for `keep_late`."""
        try:
            worker = self._free(by)
            worker.ask(work, argument, by, self._grace, keep_late)
            result = worker.wait(by)
        except TimeoutError:
            self._retire(keep=1)
            raise PlanningFailure("timeout", "no answer within the time limit") from None
        except LOST:
            self._collect()
            raise PlanningFailure("solver_failed", "the worker process died") from None
        if isinstance(result, PlanningFailure):
            raise result
        if keep_late:  # an older answer is of no use now
            self._retire(keep=0)
        return result

    def late_answer(self) -> Any:
        """One that was asked for with `keep_late`, and has come in since its step gave up on it; or None."""
        self._collect()
        answer, self._late_answer = self._late_answer, None
        return answer

    def close(self) -> str:
        """Says how the keeper ended, if there was one."""
        self._owner = None
        return self._stop()

    def _start(self) -> None:
        keeper = Keeper(self._build) if FORK else None
        parts: list[Any] = [keeper] if keeper else []
        self._end = weakref.finalize(self, _close, parts)
        try:
            for slot in range(2):
                parts.append(Forked(keeper, slot) if keeper else Spawned(self._build))
        except OSError as error:  # the keeper may have ended already, and how it did says more
            raise OSError(self._end() or error) from None
        self._pair = [Worker(process, self._start_seconds) for process in parts[-2:]]

    def _stop(self) -> str:
        pair, self._pair = self._pair, []
        return (self._end() or "") if pair else ""

    def _free(self, by: float) -> Worker:
        self._collect()
        self._retire(keep=1)
        if not self._pair:
            self._start()
        worker = min(self._pair, key=lambda each: (each.task is not None, each.late))
        if worker.task is not None:
            worker.wait(by)
        if by <= time.monotonic():
            raise TimeoutError
        return worker

    def _collect(self) -> None:
        """Take the answers that are waiting, and replace the workers that have died or had their time."""
        for worker in self._pair:
            if (task := worker.task) is None:
                continue
            try:
                if worker.expires > -math.inf:
                    result = worker.wait(0)
                    if task == "question to keep" and not isinstance(result, PlanningFailure):
                        self._late_answer = result
            except TimeoutError:
                pass
            except LOST:
                worker.expires = -math.inf
            if worker.task is not None and worker.expires < time.monotonic():
                self._replace(worker)

    def _retire(self, keep: int) -> None:
        """Replace the late workers, but for those that have been at it longest."""
        late = sorted((each for each in self._pair if each.late), key=lambda each: each.expires)
        for worker in late[keep:]:
            self._replace(worker)

    def _replace(self, worker: Worker) -> None:
        try:
            worker.replace()
        except OSError:
            self._stop()  # the keeper has died; the next question starts another


def _close(parts: list[Any]) -> str:
    endings = []
    for part in parts:
        with contextlib.suppress(OSError):
            endings.append(part.close() or "")
    return "".join(endings)
