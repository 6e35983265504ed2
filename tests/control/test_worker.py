import contextlib
import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
import warnings
from unittest import mock

import psutil
import pytest

from benchmarks.deadline import crash, hang
from mpc_tv.planning import Planner
from tests.control import heater
from tests.control.heater import COLD, HOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults reach the worker through a fork")

AMPLE = 30  # seconds: a limit that a busy machine does not reach


@contextlib.contextmanager
def limited(limit, *rules, at=None, **options):
    """A controller whose planner calls at[t] first, and the processes that it started."""
    sound, others = Planner.plan, set(psutil.Process().children(recursive=True))

    def plan(planner, request):
        (at or {}).get(request.t, lambda: None)()
        return sound(planner, request)

    with mock.patch.object(Planner, "plan", plan):
        with heater.controller(*rules, controller__time_limit=limit, **options) as controller:
            yield (
                controller,
                lambda: [p for p in psutil.Process().children(recursive=True) if p not in others],
            )
        assert gone(set(psutil.Process().children(recursive=True)) - others)


def daemon(work):
    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking with threads
        process.start()
    return process


def gone(processes, within=10):
    by = time.monotonic() + within
    while time.monotonic() < by:
        if not any(map(running, processes)):
            return True
        time.sleep(0.02)
    return False


def running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_worker_decides_as_the_caller_would():
    rule = {"max_switches": 2, "per": 5}
    with limited(AMPLE, rule, fan=True) as (controller, _):
        here = heater.controller(rule, fan=True)
        for each in (controller, here):
            each.step(COLD, -1, forecast={"outside": range(20)}, parameters={"target": 22})
        assert heater.closed_loop(controller, range(8)) == heater.closed_loop(here, range(8))


def test_a_hang_in_native_code_is_a_timeout_and_later_steps_solve(tmp_path):
    pid = tmp_path / "pid"
    with limited(1, at={1: lambda: (pid.write_text(str(os.getpid())), hang())}) as (controller, _):
        decisions = [controller.step(COLD, 0), controller.step(HOT, 1)]
        hung = psutil.Process(int(pid.read_text()))
        decisions.append(controller.step(HOT, 2))
        assert [(d.mode, d.status) for d in decisions] == [("on", "ok"), ("on", "timeout"), ("off", "ok")]
        assert gone([hung], within=5)


def test_cold_solves_that_exceed_the_limit_do_not_lock_the_controller_out():
    sound = Planner.plan

    def slow_when_cold(planner, request):
        time.sleep(0.8 * (request.previous is None and request.t > 0))
        return sound(planner, request)

    with mock.patch.object(Planner, "plan", slow_when_cold), limited(0.6) as (controller, _):
        statuses = [controller.step(COLD, t).status for t in range(1, 6)]
    assert (statuses[0], statuses[-1]) == ("timeout", "ok")


def test_a_crash_in_native_code_is_a_failure_and_a_new_worker_comes_to_the_rescue():
    with limited(AMPLE, at={5: crash}) as (controller, _):
        decisions = [controller.step(COLD, 5), controller.step(HOT, 6)]
        assert [(d.mode, d.status) for d in decisions] == [("on", "solver_failed"), ("off", "ok")]


def test_the_search_is_told_to_stop_before_the_limit():
    def tell(planner, request):
        raise RuntimeError(request.deadline and request.deadline - time.monotonic())

    with (
        mock.patch.object(Planner, "plan", tell),
        heater.controller(controller__time_limit=AMPLE) as controller,
    ):
        message = controller.step(COLD, 0).message
    assert AMPLE / 2 < float(message.removeprefix("RuntimeError: ").split(";")[0]) < 0.9 * AMPLE


def test_it_recovers_when_its_processes_are_killed_or_closed():
    with limited(AMPLE) as (controller, processes):
        for process in (victims := processes()):
            process.kill()
        assert gone(victims)
        assert [controller.step(COLD, t).status for t in (0, 1)] == ["solver_failed", "ok"]
        controller.close()
        assert processes() == []
        assert controller.step(COLD, 2).status == "ok"


def test_ctrl_c_reaches_the_caller_only_and_the_late_answer_is_not_taken():
    caller = os.getpid()

    def interrupt():
        os.kill(caller, signal.SIGINT)
        time.sleep(0.2)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with limited(AMPLE, at={1: interrupt}) as (controller, processes):
            for process in processes():
                process.send_signal(signal.SIGINT)
                process.terminate()
            assert controller.step(COLD, 0).status == "ok"
            with pytest.raises(KeyboardInterrupt):
                controller.step(COLD, 1)
            decision = controller.step(HOT, 1.05)
            assert (decision.mode, decision.status, decision.plan.t[0]) == ("off", "ok", 1.05)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_it_outlives_the_thread_that_built_it_and_ends_with_the_controller():
    made, others = [], set(psutil.Process().children(recursive=True))
    thread = threading.Thread(target=lambda: made.append(heater.controller(controller__time_limit=AMPLE)))
    thread.start()
    thread.join()
    assert made[0].step(COLD, 0).status == "ok"
    processes = set(psutil.Process().children(recursive=True)) - others
    made.clear()
    assert len(processes) == 3 and gone(processes)


def test_it_does_not_hold_the_callers_sockets_open():
    ours, theirs = socket.socketpair()
    with ours, limited(AMPLE):
        theirs.close()
        ours.settimeout(5)
        assert ours.recv(1) == b""


def test_its_log_reaches_the_callers_handlers(caplog):
    with limited(AMPLE, at={1: lambda: logging.getLogger("mpc_tv.planning").warning("from %s", "afar")}) as (
        c,
        _,
    ):
        c.step(COLD, 1)
    assert caplog.messages == ["from afar"]


def test_it_works_in_a_daemonic_process_that_inherited_the_controller():
    ours, theirs = multiprocessing.Pipe()
    with limited(AMPLE) as (controller, _), ours, theirs:

        def use():
            with controller:
                theirs.send(controller.step(COLD, 0).status)

        child = daemon(use)
        assert ours.poll(AMPLE) and ours.recv() == "ok"
        child.join()
        assert controller.step(HOT, 0).status == "ok"


def test_a_hung_worker_dies_with_a_caller_that_is_killed(tmp_path):
    mark = tmp_path / "hung"

    def use():
        with limited(600, at={1: lambda: (mark.touch(), hang())}) as (controller, _):
            controller.step(COLD, 1)

    caller = daemon(use)
    try:
        while not mark.exists() and caller.is_alive():
            time.sleep(0.02)
        processes = psutil.Process(caller.pid).children(recursive=True)
    finally:
        caller.kill()
        caller.join()
    assert mark.exists() and len(processes) == 3 and gone(processes)


def test_without_fork_a_new_interpreter_takes_over_while_the_fallback_covers():
    with mock.patch("mpc_tv.control.worker.FORK", False), limited(0.3) as (controller, processes):
        assert controller.step(COLD, 0).status == "ok"
        min(processes(), key=lambda process: process.pid).suspend()
        statuses = [controller.step(COLD, 1).status]
        while statuses[-1] != "ok" and len(statuses) < 200:
            statuses.append(controller.step(COLD, 1 + len(statuses)).status)
        assert set(statuses[:-1]) == {"timeout"} and statuses[-1] == "ok"
