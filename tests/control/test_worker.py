import contextlib
import multiprocessing
import os
import signal
import socket
import sys
import threading
import warnings
from functools import partial
from unittest import mock

import psutil
import pytest

from benchmarks.solver_faults import before_planning, crash
from mpc_tv.control.worker.forked import Keeper
from tests.control import faults, heater
from tests.control.faults import wait_for
from tests.control.heater import COLD, HOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they count forks and send POSIX signals")

AMPLE = 120  # seconds: a limit that a busy machine does not reach
RULE = {"max_switches": 4, "per": 5}


def children():
    return set(filter(running, psutil.Process().children(recursive=True)))


def running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def gone(processes):
    return wait_for(lambda: not any(map(running, processes)))


def started(others):
    """The keeper and both workers. A controller is ready as soon as one of them is."""
    assert wait_for(lambda: len(children() - others) == 3)
    return children() - others


def limit(controller, seconds):
    """A short limit for a step that is meant to miss it; all others have an ample one."""
    return mock.patch.object(controller._backend, "time_limit", seconds)


def daemon(work):
    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking with threads
        process.start()
    return process


@pytest.fixture(scope="module")
def others():
    return children()


@pytest.fixture(scope="module")
def built(others, tmp_path_factory):
    """Built by a thread that has ended since, and while the caller had a socket open."""
    made, path = [], tmp_path_factory.mktemp("worker") / "fresh.json"
    thread = threading.Thread(
        target=lambda: made.append(heater.controller(RULE, fan=True, controller__time_limit=AMPLE))
    )
    ours, theirs = socket.socketpair()
    with ours:
        with theirs, mock.patch("os.fork", side_effect=AssertionError("the caller was forked")):
            thread.start()
            thread.join()
        ours.settimeout(AMPLE)
        assert ours.recv(1) == b"", "a worker holds the caller's socket open"
    with made[0] as controller:
        controller.save(path)
        yield controller, path
    assert gone(children() - others)


@pytest.fixture
def controller(built):
    built[0].restore(built[1])
    return built[0]


def test_the_worker_decides_as_the_caller_would(controller):
    here = heater.controller(RULE, fan=True)
    for each in (controller, here):
        each.step(COLD, -1, forecast={"outside": range(20)}, parameters={"target": 22})
    assert heater.closed_loop(controller, range(8)) == heater.closed_loop(here, range(8))


def test_a_hang_in_native_code_is_a_timeout_and_later_steps_solve(controller, tmp_path):
    pid = tmp_path / "pid"
    decisions = [controller.step(COLD, 0)]
    with limit(controller, 0.5), before_planning(partial(faults.sign_and_hang, pid)):
        decisions.append(controller.step(HOT, 1))
    assert wait_for(pid.exists)
    hung = psutil.Process(int(pid.read_text()))
    decisions.append(controller.step(HOT, 2))
    assert [(d.mode, d.status) for d in decisions] == [("on", "ok"), ("on", "timeout"), ("off", "ok")]
    assert gone([hung])


def test_a_cold_solve_that_exceeds_the_limit_is_the_next_warm_start(controller, tmp_path):
    with before_planning(partial(faults.cold_solve_waits_for, tmp_path / "go")):
        with limit(controller, 0.5):
            assert controller.step(COLD, 0).status == "timeout"
        (tmp_path / "go").touch()
    late = next(worker for worker in controller._backend._workers._pair if worker.late)
    assert wait_for(lambda: late.process.poll(0))
    with limit(controller, 5), before_planning(partial(faults.cold_solve_waits_for, tmp_path / "never")):
        assert controller.step(COLD, 1).status == "ok"


def test_a_crash_in_native_code_is_a_failure_and_a_new_worker_comes_to_the_rescue(controller):
    with before_planning(crash):
        decisions = [controller.step(COLD, 5)]
    decisions.append(controller.step(HOT, 6))
    assert [(d.mode, d.status) for d in decisions] == [("on", "solver_failed"), ("off", "ok")]


def test_the_search_is_told_to_stop_before_the_limit(controller):
    with before_planning(faults.report_time_left):
        message = controller.step(COLD, 0).message
    assert AMPLE / 2 < float(message.removeprefix("RuntimeError: ").split(";")[0]) < 0.9 * AMPLE


def test_its_log_reaches_the_callers_handlers(controller, caplog):
    with before_planning(faults.warn):
        controller.step(COLD, 1)
    assert caplog.messages == ["from afar"]


def test_ctrl_c_reaches_the_caller_only_and_the_late_answer_is_not_taken(controller, others, tmp_path):
    assert controller.step(COLD, -1).status == "ok"
    for process in started(others):
        with contextlib.suppress(psutil.NoSuchProcess):  # one that an earlier test had replaced
            process.send_signal(signal.SIGINT)
            process.terminate()
    assert controller.step(COLD, 0).status == "ok"
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        interrupt = partial(faults.interrupt, os.getpid(), tmp_path / "go")
        with before_planning(interrupt), pytest.raises(KeyboardInterrupt):
            controller.step(COLD, 1)
    finally:
        signal.signal(signal.SIGINT, previous)
        (tmp_path / "go").touch()
    decision = controller.step(HOT, 1.05)
    assert (decision.mode, decision.status, decision.plan.t[0]) == ("off", "ok", 1.05)


def test_it_recovers_when_its_processes_are_killed_or_closed(controller, others):
    controller.close()
    assert children() == others
    assert controller.step(COLD, 0).status == "ok"
    for process in (victims := started(others)):
        with contextlib.suppress(psutil.NoSuchProcess):  # workers die with their keeper
            process.kill()
    assert gone(victims)
    assert [controller.step(COLD, t).status for t in (1, 2)] == ["solver_failed", "ok"]


def test_a_daemonic_fork_of_the_caller_gets_workers_of_its_own_which_die_with_it(controller, tmp_path):
    def use():
        assert controller.step(COLD, 0).status == "ok"
        with before_planning(partial(faults.sign_and_hang, tmp_path / "pid")):
            controller.step(COLD, 1)

    caller = daemon(use)
    try:
        assert wait_for(lambda: (tmp_path / "pid").exists() or not caller.is_alive()) and caller.is_alive()
        assert wait_for(lambda: len(psutil.Process(caller.pid).children(recursive=True)) == 3)
        processes = psutil.Process(caller.pid).children(recursive=True)
    finally:
        caller.kill()
        caller.join()
    assert int((tmp_path / "pid").read_text()) in [process.pid for process in processes]
    assert gone(processes)
    assert controller.step(HOT, 0).status == "ok"


@pytest.mark.parametrize("ends_first", [False, True], ids=["ends when it will", "ends before any order"])
def test_where_no_interpreter_starts_it_says_so_and_plans_in_the_callers_process(caplog, ends_first):
    before, order = children(), Keeper.order

    def late_order(*arguments):
        assert gone(children() - before)
        order(*arguments)

    with (
        mock.patch("sys.executable", "/bin/false"),
        mock.patch.object(Keeper, "order", late_order if ends_first else order),
        heater.controller(controller__time_limit=AMPLE) as controller,
    ):
        assert controller.step(COLD, 0).status == "ok"
    assert "No worker process starts (exit code 1)" in caplog.text


def test_without_fork_a_new_interpreter_takes_over_and_both_end_with_the_controller():
    before = children()
    with mock.patch("mpc_tv.control.worker.FORK", False):
        controller = heater.controller(controller__time_limit=AMPLE)
    assert controller.step(COLD, 0).status == "ok"
    processes = children() - before
    min(processes, key=lambda process: process.pid).suspend()
    with limit(controller, 0.1):
        assert controller.step(COLD, 1).status == "timeout"
    assert controller.step(COLD, 2).status == "ok"
    del controller
    assert len(processes) == 2 and gone(processes)
