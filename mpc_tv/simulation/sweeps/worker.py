"""The process that runs a sweep's jobs."""

import logging
import pickle
import sys
from logging.handlers import BufferingHandler
from typing import NamedTuple

from mpc_tv import __version__
from mpc_tv.processes import serve
from mpc_tv.record import storage
from mpc_tv.simulation import simulate, simulate_relaxed
from mpc_tv.simulation.sweeps.cases import Job


class JobOutcome(NamedTuple):
    """What became of a job."""

    files: dict[str, bytes]  # as a run's folder has them, without the drawings; none after an error
    error: str | None = None
    warnings: tuple[str, ...] = ()


def main() -> None:
    serve(work)


def work(job: Job) -> JobOutcome:
    if job.version != __version__:
        return JobOutcome({}, f"the worker has mpc-tv {__version__}, but the caller has {job.version}")
    logger, heard = logging.getLogger("mpc_tv"), BufferingHandler(sys.maxsize)
    logger.addHandler(heard)
    try:
        run = (simulate_relaxed if job.relaxed else simulate)(pickle.loads(job.scenario))
        files = storage.scenario_files(run.scenario) | storage.record_files(run)
    except Exception as error:
        return JobOutcome({}, f"{type(error).__name__}: {error}")
    finally:
        logger.removeHandler(heard)
    # A step's faults are in the table already; what else is said concerns the machine.
    said = (record for record in heard.buffer if not record.name.startswith("mpc_tv.control"))
    return JobOutcome(files, None, tuple(dict.fromkeys(record.getMessage() for record in said)))
