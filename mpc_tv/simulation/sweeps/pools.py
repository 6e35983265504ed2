"""Where jobs run. A pool is a function from jobs to their outcomes, in the order in which they finish."""

import logging
import os
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager

from mpc_tv.errors import ArgumentError
from mpc_tv.simulation.sweeps.cases import Job
from mpc_tv.simulation.sweeps.runner import Runner, run_alone
from mpc_tv.simulation.sweeps.worker import JobOutcome

log = logging.getLogger(__name__)

Pool = Callable[[Sequence[Job]], Iterator[tuple[Job, JobOutcome]]]

CONNECT_SECONDS = 10


@contextmanager
def local_pool(processes: int | None = None) -> Iterator[Pool]:
    runners = [Runner() for _ in range(processes or _cores())]
    idle: queue.LifoQueue[Runner] = queue.LifoQueue()
    for runner in runners:
        idle.put(runner)
    threads = ThreadPoolExecutor(len(runners))

    def run(job: Job) -> tuple[Job, JobOutcome]:
        runner = idle.get()
        try:
            return job, runner.run(job)
        finally:
            idle.put(runner)

    try:
        yield lambda jobs: (
            done.result() for done in as_completed([threads.submit(run, job) for job in jobs])
        )
    finally:
        for runner in runners:
            runner.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """Dask runs a job again elsewhere when its worker dies. Losing the scheduler is a ConnectionError."""
    try:
        import distributed
    except ImportError:
        raise ArgumentError("a cluster needs Dask: install this package with its extra `cluster`") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArgumentError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(jobs: Sequence[Job]) -> Iterator[tuple[Job, JobOutcome]]:
        if jobs and not client.nthreads():
            log.warning("The cluster has no worker yet; waiting for one.")
        waiting = {client.submit(run_alone, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(waiting, loop=client.loop):
            try:
                outcome = future.result()
            except CancelledError:
                raise ConnectionError(f"lost the scheduler at {address}") from None
            except Exception as error:
                outcome = JobOutcome({}, f"the cluster could not run it: {type(error).__name__}: {error}")
            yield waiting.pop(future), outcome

    try:
        yield run
    finally:
        # A client that is closed while it tries to reconnect logs pages of traceback.
        noisy = logging.getLogger("distributed.client")
        was, noisy.disabled = noisy.disabled, True
        client.close()
        noisy.disabled = was


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
