"""Ways to break or time the planner inside a worker process. Each travels there by name, with its request."""

import ctypes
import os
import signal
import time
from functools import partial
from unittest import mock


def hang(*_):
    """Wait for ever in C while holding the interpreter lock, as no thread or handler can then step in."""
    while True:
        ctypes.PyDLL(None).pause()


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def before_planning(fault):
    """Within this block, whichever process makes a plan calls `fault(request)` first."""
    return planning_by(partial(_plan_after, fault))


def planning_by(work):
    """Within this block, `work(backend, request)` makes the plans."""
    return mock.patch("mpc_tv.control.backend._plan", work)


def timed_plan(backend, request):
    """A plan that carries the `seconds` that it took."""
    started = time.perf_counter()
    plan = backend.planner.plan(request)
    object.__setattr__(plan, "seconds", time.perf_counter() - started)
    return plan


def _plan_after(fault, backend, request):
    fault(request)
    return backend.planner.plan(request)
