"""Jobs run in a child process, so that a crash in native code costs one run and no more."""

import threading

from mpc_tv.processes import LOST, Subprocess
from mpc_tv.simulation.sweeps.cases import Job
from mpc_tv.simulation.sweeps.worker import JobOutcome, main

ATTEMPTS = 2  # the first death may be no fault of the job: memory ran short, or someone killed the process


class Runner:
    """One child at a time, kept from job to job. `close` may come from another thread."""

    def __init__(self) -> None:
        self._child: Subprocess | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> JobOutcome:
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    return JobOutcome({}, "cancelled")
                child = self._child = self._child or Subprocess(main)
            try:
                return child.ask(job)
            except LOST:
                with self._lock:
                    self._child = None
                    ending = child.end()
        return JobOutcome({}, f"its process crashed ({ending})")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child is not None:
                self._child.end()


def run_alone(job: Job) -> JobOutcome:
    """For a cluster's worker, which should be left with no process of ours."""
    runner = Runner()
    try:
        return runner.run(job)
    finally:
        runner.close()
