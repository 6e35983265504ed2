"""Workers on Linux: forks of a keeper, itself a fork of the caller made once the back end is warm.

The keeper has one thread and runs no solver. So it can fork safely whatever the caller's threads are doing,
it does so on its own time, and it is always free to end a worker whose caller has died.
"""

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

from mpc_tv.control.worker.serving import STARTED, Answer, responder
from mpc_tv.processes import send

WATCH_SECONDS = 0.2  # how often the keeper looks for its caller
REST_SECONDS = 0.1  # for the rest of an answer that has begun to arrive
PR_SET_PDEATHSIG = 1


class Keeper:
    """The caller's line to the process that forks the workers and ends them."""

    def __init__(self, answer: Answer) -> None:
        self._owner = owner = os.getpid()
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        try:
            with theirs:
                self._pid = _fork(lambda: _keep(answer, theirs, owner))
        except OSError:
            self._orders.close()
            raise
        self._orders.setblocking(False)

    def order(self, slot: int, line: socket.socket) -> None:
        """Have a new worker take the place of the one in this slot, without waiting for it."""
        socket.send_fds(self._orders, [bytes([slot])], [line.fileno()])

    def close(self) -> None:
        with self._orders:
            if self._owner == os.getpid():
                self._orders.shutdown(socket.SHUT_RDWR)
                _reap(self._pid)


class Forked:
    """The caller's line to the worker in one of the keeper's slots."""

    def __init__(self, keeper: Keeper, slot: int) -> None:
        self._keeper, self._slot = keeper, slot
        self._connect()

    def send(self, message: object, by: float) -> None:
        self._line.settimeout(max(by - time.monotonic(), 1e-3))
        self._line.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), socket.MSG_NOSIGNAL)

    def poll(self, by: float) -> bool:
        self._line.settimeout(max(by - time.monotonic(), 0))
        try:
            self._line.recv(1, socket.MSG_PEEK)
        except (TimeoutError, BlockingIOError):
            return False
        return True

    def receive(self) -> Any:
        self._line.settimeout(REST_SECONDS)
        with self._line.makefile("rb") as reader:
            return pickle.load(reader)

    def replace(self) -> None:
        self.close()
        self._connect()

    def close(self) -> None:
        self._line.close()

    def _connect(self) -> None:
        self._line, theirs = socket.socketpair()
        with theirs:
            try:
                self._keeper.order(self._slot, theirs)
            except OSError:
                self.close()
                raise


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
    for number in (signal.SIGCHLD, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def _keep(answer: Answer, orders: socket.socket, caller: int) -> None:
    gc.freeze()  # collecting the caller's objects would copy their pages and run their finalizers
    _release_files(keep=orders.fileno())
    orders.settimeout(WATCH_SECONDS)
    keeper = os.getpid()
    workers: dict[bytes, int] = {}
    try:
        while os.getppid() == caller:
            try:
                slot, lines, _, _ = socket.recv_fds(orders, 1, 1)
            except TimeoutError:
                continue
            if not lines:
                return
            if retired := workers.pop(slot, None):
                os.kill(retired, signal.SIGKILL)
            with socket.socket(fileno=lines[0]) as line:
                workers[slot] = _fork(lambda: _work(answer, line, orders, keeper))
            if retired:
                os.waitpid(retired, 0)
    finally:
        for worker in workers.values():
            os.kill(worker, signal.SIGKILL)
            os.waitpid(worker, 0)


def _work(answer: Answer, line: socket.socket, orders: socket.socket, keeper: int) -> None:
    orders.close()
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == keeper:
        line.setblocking(True)
        respond, reader, writer = responder(answer, _end_after), line.makefile("rb"), line.makefile("wb")
        send(writer, STARTED)
        while True:
            send(writer, respond(pickle.load(reader)))


def _end_after(seconds: float | None) -> None:
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)  # with no handler, the alarm ends the process


def _release_files(keep: int) -> None:
    """Let go of the caller's sockets, pipes and locks. Their numbers stay taken, as its objects hold them."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in [int(entry.name) for entry in Path("/proc/self/fd").iterdir()]:
        if number not in (keep, nothing):
            os.dup2(nothing, number)
