"""Jobs run in a child process, so that a crash in native code costs one run and no more."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

from mpc_tv.simulation.sweeps.cases import Job
from mpc_tv.simulation.sweeps.worker import Outcome

ATTEMPTS = 2  # the first death may be no fault of the job: memory ran short, or someone killed the process

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Runner:
    """One child at a time, kept from job to job. `close` may come from another thread."""

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> Outcome:
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    return Outcome({}, "cancelled")
                child = self._child = self._child or _Child()
            try:
                return child.ask(job)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                with self._lock:
                    self._child = None
                    ending = child.end()
        return Outcome({}, f"its process crashed ({ending})")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child is not None:
                self._child.end()


def run_alone(job: Job) -> Outcome:
    """For a cluster's worker, which should be left with no process of ours."""
    runner = Runner()
    try:
        return runner.run(job)
    finally:
        runner.close()


class _Child:
    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `end`)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from mpc_tv.simulation.sweeps.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the caller, who then ends its children
        )

    def ask(self, job: Job) -> Outcome:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        pickle.dump(job, requests)
        requests.flush()
        return pickle.load(replies)

    def end(self) -> str:
        """Kills the process if it lives, and says how it ended."""
        if self._errors.closed:
            return "cancelled"
        self._process.kill()
        code = self._process.wait()
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        for file in filter(None, (self._errors, self._process.stdin, self._process.stdout)):
            with suppress(OSError):  # closing a pipe flushes it, into a process that is gone
                file.close()
        return ": ".join([f"signal {-code}" if code < 0 else f"exit code {code}", *last_words])
