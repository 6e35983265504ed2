"""The process that runs a sweep's jobs: they come in on stdin, and their outcomes leave on stdout."""

import logging
import os
import pickle
import queue
import sys
import threading
from logging.handlers import BufferingHandler
from typing import NamedTuple

from mpc_tv import __version__
from mpc_tv.simulation import simulate, simulate_relaxed, storage
from mpc_tv.simulation.sweeps.cases import Job


class Outcome(NamedTuple):
    files: dict[str, bytes]  # as a run's folder has them, without the drawings; none after an error
    error: str | None = None
    warnings: tuple[str, ...] = ()


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever native code prints must not land among the replies
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        pickle.dump(work(jobs.get()), replies)
        replies.flush()


def work(job: Job) -> Outcome:
    if job.version != __version__:
        return Outcome({}, f"the worker has mpc-tv {__version__}, but the caller has {job.version}")
    logger, heard = logging.getLogger("mpc_tv"), BufferingHandler(sys.maxsize)
    logger.addHandler(heard)
    try:
        run = (simulate_relaxed if job.relaxed else simulate)(pickle.loads(job.scenario))
        files = storage.scenario_files(run.scenario) | storage.record_files(run)
    except Exception as error:
        return Outcome({}, f"{type(error).__name__}: {error}")
    finally:
        logger.removeHandler(heard)
    # A step's faults are in the table already; what else is said concerns the machine.
    said = (record for record in heard.buffer if not record.name.startswith("mpc_tv.control"))
    return Outcome(files, None, tuple(dict.fromkeys(record.getMessage() for record in said)))


def _listen(jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the caller dies, however it dies; then nobody wants the run under way."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
