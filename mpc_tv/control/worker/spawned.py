"""Workers where there is no safe fork: a new interpreter that builds its own engine, which takes seconds."""

import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import time
from queue import Empty, SimpleQueue
from typing import Any

from mpc_tv.control.engine import Engine
from mpc_tv.control.worker.serving import send, serve
from mpc_tv.scenario import Scenario

# Unlike multiprocessing, this does not import the caller's script, which therefore needs no main guard.
PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from mpc_tv.control.worker.spawned import work; work()"
)


class Spawned:
    def __init__(self, scenario: Scenario) -> None:
        self._owner, self._scenario = os.getpid(), scenario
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
            self._child.wait()

    def _start(self) -> None:
        self._questions: SimpleQueue[object] = SimpleQueue()
        self._answers: SimpleQueue[object] = SimpleQueue()
        self._questions.put(self._scenario)
        self._child = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        lines = (self._child, self._questions, self._answers)
        self._courier = threading.Thread(target=_carry, args=lines, name="mpc_tv worker", daemon=True)
        self._courier.start()

    def _stop(self) -> None:
        self._child.kill()
        self._questions.put(None)


def _carry(child: Any, questions: SimpleQueue[object], answers: SimpleQueue[object]) -> None:
    """In a thread, because pipes have no time-out on Windows."""
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), child:
        while (question := questions.get()) is not None:
            send(child.stdin, question)
            answers.put(pickle.load(child.stdout))
    answers.put(None)
    child.wait()


def work() -> None:
    writer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not end up in an answer
    engine = Engine(pickle.load(sys.stdin.buffer))
    engine.warm_up()
    serve(engine, sys.stdin.buffer, writer, _watch)


def _watch(seconds: float | None) -> None:
    """End this process if it hangs, whether or not its caller lives. This timer needs no interpreter lock."""
    if seconds is None:
        faulthandler.cancel_dump_traceback_later()
    else:
        faulthandler.dump_traceback_later(seconds, exit=True)
