"""What the worker tests have a worker do before it plans. The worker imports this, so it is kept light."""

import logging
import os
import signal
import time

from benchmarks.solver_faults import hang


def wait_for(condition, within=120):
    """Whether it came true. The time only ends a test that fails."""
    by = time.monotonic() + within
    while not condition():
        if time.monotonic() > by:
            return False
        time.sleep(0.01)
    return True


def sign_and_hang(path, _):
    path.with_suffix(".draft").write_text(str(os.getpid()))
    path.with_suffix(".draft").rename(path)
    hang()


def cold_solve_waits_for(path, request):
    wait_for(lambda: request.previous is not None or path.exists())


def report_time_left(request):
    raise RuntimeError(request.deadline - time.monotonic())


def interrupt(caller, path, _):
    os.kill(caller, signal.SIGINT)
    wait_for(path.exists)


def warn(_):
    logging.getLogger("mpc_tv.planning").warning("from %s", "afar")
