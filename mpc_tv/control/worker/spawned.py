"""Workers without a safe fork: a new interpreter that builds its own back end, which takes seconds."""

import contextlib
import faulthandler
import os
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from mpc_tv.control.worker.serving import STARTED, Answer, Reply, responder
from mpc_tv.processes import LOST, Subprocess, serve


class Spawned:
    """The caller's line to one such worker. A thread carries it, as pipes have no time-out on Windows."""

    def __init__(self, build: Callable[[], Answer]) -> None:
        self._owner, self._build = os.getpid(), build
        self._start()

    def send(self, message: object, by: float) -> None:
        self._questions.put(message)

    def poll(self, by: float) -> bool:
        try:
            self._answer = self._answers.get(timeout=max(by - time.monotonic(), 0))
        except Empty:
            return False
        return True

    def receive(self) -> Any:
        if self._answer is None:
            raise EOFError
        return self._answer

    def replace(self) -> None:
        self._stop()
        self._start()

    def close(self) -> None:
        if self._owner == os.getpid():
            self._stop()
            self._courier.join()

    def _start(self) -> None:
        self._questions: SimpleQueue[object] = SimpleQueue()
        self._answers: SimpleQueue[object] = SimpleQueue()
        self._questions.put(self._build)
        self._child = Subprocess(main)
        lines = (self._child, self._questions, self._answers)
        self._courier = threading.Thread(target=_carry, args=lines, name="mpc_tv worker", daemon=True)
        self._courier.start()

    def _stop(self) -> None:
        self._child.kill()
        self._questions.put(None)


def _carry(child: Subprocess, questions: SimpleQueue[object], answers: SimpleQueue[object]) -> None:
    with contextlib.suppress(*LOST):
        while (question := questions.get()) is not None:
            answers.put(child.ask(question))
    answers.put(None)
    child.end()


def main() -> None:
    """The first message builds the back end; the others are questions to it."""
    respond = None

    def answer(message: Any) -> Reply:
        nonlocal respond
        if respond is not None:
            return respond(message)
        respond = responder(message(), _end_after)
        return STARTED

    serve(answer)


def _end_after(seconds: float | None) -> None:
    """End this process if it hangs, whether or not its caller lives. This timer needs no interpreter lock."""
    if seconds is None:
        faulthandler.cancel_dump_traceback_later()
    else:
        faulthandler.dump_traceback_later(seconds, exit=True)
