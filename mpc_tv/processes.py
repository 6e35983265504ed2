"""A new interpreter that answers questions, so that native code which crashes or hangs costs only that.

Unlike multiprocessing, this does not import the caller's script, which therefore needs no main guard. It
also works in the daemonic processes of Dask and of pools, where multiprocessing allows no children.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

LOST = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # from the pipes of a process that has ended
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# Ctrl-C is for the caller, who then ends its children.
_PROGRAM = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from {0} import {1}; {1}{2}"


class Subprocess:
    """Runs `main(*numbers)`, a module's function. `files` are descriptors that stay open in it."""

    def __init__(self, main: Callable[..., None], *numbers: int, files: Sequence[int] = ()) -> None:
        if not sys.executable or getattr(sys, "frozen", False):  # then it names the host program, if anything
            raise OSError("this program has no Python interpreter to start")
        program = _PROGRAM.format(main.__module__, main.__name__, numbers)
        path = os.pathsep.join([*sys.path, str(Path(__file__).parents[1])])
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `end`)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                env=ONE_THREAD | dict(os.environ) | {"PYTHONPATH": path},
                pass_fds=files,
                start_new_session=True,
            )
        except OSError:
            self._errors.close()
            raise

    def ask(self, question: object) -> Any:
        """The answer of a process that runs `serve`, however long it takes. Raises one of LOST."""
        questions, answers = self._process.stdin, self._process.stdout
        assert questions is not None and answers is not None
        send(questions, question)
        return pickle.load(answers)

    def kill(self) -> None:
        """Without waiting. A thread that is in `ask` then gets one of LOST."""
        self._process.kill()

    def end(self, patience: float = 0.0) -> str:
        """Kills the process unless it ends within so many seconds, and says how it ended."""
        if self._errors.closed:
            return "cancelled"
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self.kill()
        code = self._process.wait()
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        for file in filter(None, (self._errors, self._process.stdin, self._process.stdout)):
            with suppress(OSError):  # closing a pipe flushes it, into a process that is gone
                file.close()
        return ": ".join([f"signal {-code}" if code < 0 else f"exit code {code}", *last_words])


def serve(answer: Callable[[Any], object]) -> None:
    """The other side of `Subprocess.ask`: questions come in on stdin, and their answers leave on stdout."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever native code prints must not land among the answers
    questions: queue.SimpleQueue[object] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    while True:
        send(answers, answer(questions.get()))


def send(writer: IO[bytes], message: object) -> None:
    writer.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    writer.flush()


def _listen(questions: queue.SimpleQueue[object]) -> None:
    """The pipe closes when the caller dies, however it dies; then nobody wants the answer under way."""
    try:
        while True:
            questions.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
