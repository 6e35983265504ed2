"""Workers on Linux: forks of a keeper, itself a fork of the caller made once the engine is warm.

The keeper has one thread and runs no solver. So it can fork safely whatever the caller's threads are doing,
it does so on its own time, and it is always free to end a worker whose caller has died.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import signal
import socket
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpc_tv.control.engine import Engine
from mpc_tv.control.worker.serving import serve

WATCH_SECONDS = 0.2  # how often the keeper looks for its caller
PR_SET_PDEATHSIG = 1


class Forked:
    def __init__(self, engine: Engine) -> None:
        self.owner = owner = os.getpid()
        self._line: socket.socket | None = None
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        try:
            with theirs:
                self._keeper = _fork(lambda: _keep(engine, theirs, owner))
        except OSError:
            self._orders.close()
            raise
        self._orders.setblocking(False)
        self.replace()

    def wait_until_ready(self, by: float) -> None:
        self.exchange(("warm_up", None, by), by)

    def exchange(self, message: object, by: float) -> Any:
        assert self._line is not None
        self._line.settimeout(max(by - time.monotonic(), 1e-4))
        self._line.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), socket.MSG_NOSIGNAL)
        self._line.settimeout(max(by - time.monotonic(), 1e-4))
        with self._line.makefile("rb") as reader:
            return pickle.load(reader)

    def replace(self) -> None:
        """Order a new worker, without waiting for it: a question can already be put on its line."""
        if self._line is not None:
            self._line.close()
        self._line, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._orders, [b"new"], [theirs.fileno()], socket.MSG_NOSIGNAL)

    def close(self) -> None:
        if self.owner == os.getpid():
            with contextlib.suppress(OSError):  # already gone, or reaped by the caller's own handler
                self._orders.shutdown(socket.SHUT_RDWR)
                _reap(self._keeper)
        self._orders.close()
        if self._line is not None:
            self._line.close()


def _reap(pid: int) -> None:
    by = time.monotonic() + 1
    while os.waitpid(pid, os.WNOHANG)[0] == 0:
        if time.monotonic() > by:
            os.kill(pid, signal.SIGKILL)
        time.sleep(0.002)


def _fork(work: Callable[[], None]) -> int:
    """Not multiprocessing, which allows no children in the daemonic processes of Dask and of pools."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # none of the caller's handlers
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about threads: the start is checked
            pid = os.fork()
        if pid == 0:
            try:
                _reset_signals()
                work()
            finally:
                os._exit(0)  # never back into the caller's code or its exit handlers
        return pid
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _reset_signals() -> None:
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    for number in (signal.SIGINT, signal.SIGTERM):  # sent to the whole group, but the caller's to act on
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def _keep(engine: Engine, orders: socket.socket, caller: int) -> None:
    gc.freeze()  # collecting the caller's objects would copy their pages and run their finalizers
    _release_files(keep=orders.fileno())
    orders.settimeout(WATCH_SECONDS)
    keeper, worker = os.getpid(), None
    try:
        while os.getppid() == caller:
            try:
                _, lines, _, _ = socket.recv_fds(orders, 8, 1)
            except TimeoutError:
                continue
            if not lines:
                return
            retired = worker
            if retired is not None:
                os.kill(retired, signal.SIGKILL)
            with socket.socket(fileno=lines[0]) as line:
                worker = _fork(lambda: _work(engine, line, orders, keeper))
            if retired is not None:
                os.waitpid(retired, 0)
    finally:
        if worker is not None:
            os.kill(worker, signal.SIGKILL)
            os.waitpid(worker, 0)


def _work(engine: Engine, line: socket.socket, orders: socket.socket, keeper: int) -> None:
    orders.close()
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == keeper:
        line.setblocking(True)
        serve(engine, line.makefile("rb"), line.makefile("wb"), watch=lambda by: None)


def _release_files(keep: int) -> None:
    """Let go of the caller's sockets, pipes and locks. Their numbers stay taken, as its objects hold them."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in [int(entry.name) for entry in Path("/proc/self/fd").iterdir()]:
        if number not in (keep, nothing):
            os.dup2(nothing, number)
