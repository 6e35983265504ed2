"""Workers on Linux: forks of a *keeper*, a new interpreter that builds a back end once and then only forks.

The caller is never forked: another of its threads may hold a lock of BLAS or Ipopt, and then the fork hangs,
or the child does. The keeper has one thread and is idle. So it forks safely and in milliseconds, and it is
always free to end a worker whose caller has died.
"""

import ctypes
import gc
import os
import pickle
import signal
import socket
import time
from collections.abc import Callable
from typing import Any

from mpc_tv.control.worker.serving import STARTED, Answer, responder
from mpc_tv.processes import Subprocess, send

WATCH_SECONDS = 0.2  # how often the keeper looks for its caller
REST_SECONDS = 0.1  # for the rest of an answer that has begun to arrive
CLOSE_SECONDS = 1.0  # for the keeper to end its workers, before it is killed
PR_SET_PDEATHSIG = 1


class Keeper:
    """The caller's line to the keeper. Orders may be given at once; they wait until it has started."""

    def __init__(self, build: Callable[[], Answer]) -> None:
        self._owner = os.getpid()
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        try:
            # In a file, as a scenario with its tables would fill a pipe and make the caller wait.
            with theirs, os.fdopen(os.memfd_create("mpc_tv"), "w+b") as recipe:
                send(recipe, build)
                recipe.seek(0)
                files = (theirs.fileno(), recipe.fileno())
                self._process = Subprocess(main, *files, files=files)
        except OSError:
            self._orders.close()
            raise
        self._orders.setblocking(False)

    def order(self, slot: int, line: socket.socket) -> None:
        """Have a new worker take the place of the one in this slot, without waiting for it."""
        socket.send_fds(self._orders, [bytes([slot])], [line.fileno()])

    def close(self) -> str:
        with self._orders:
            if self._owner == os.getpid():
                self._orders.shutdown(socket.SHUT_RDWR)
        return self._process.end(CLOSE_SECONDS)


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


def main(orders: int, recipe: int) -> None:
    """The keeper. Its arguments are file descriptors."""
    caller = os.getppid()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # sent to all of a service, but the caller's to act on
    for number in (signal.SIGCHLD, signal.SIGALRM):  # the caller may have ignored or blocked them
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    nothing = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nothing, 1)
    with os.fdopen(recipe, "rb") as file:
        answer = pickle.load(file)()
    os.dup2(nothing, 2)  # until here it tells why a start failed; from here on it would only grow
    gc.freeze()  # a collection in a worker would copy every page
    try:
        _keep(answer, socket.socket(fileno=orders), caller)
    finally:
        os._exit(0)


def _keep(answer: Answer, orders: socket.socket, caller: int) -> None:
    orders.settimeout(WATCH_SECONDS)
    keeper = os.getpid()
    workers: dict[bytes, int] = {}
    try:
        while os.getppid() == caller:  # a fork of the caller may keep the line open
            try:
                slot, lines, _, _ = socket.recv_fds(orders, 1, 1)
            except TimeoutError:
                continue
            if not lines:
                return
            if retired := workers.pop(slot, None):
                os.kill(retired, signal.SIGKILL)
            with socket.socket(fileno=lines[0]) as line:
                if (worker := os.fork()) == 0:
                    try:
                        orders.close()
                        _work(answer, line, keeper)
                    finally:
                        os._exit(0)
            workers[slot] = worker
            if retired:
                os.waitpid(retired, 0)
    finally:
        for worker in workers.values():
            os.kill(worker, signal.SIGKILL)
            os.waitpid(worker, 0)


def _work(answer: Answer, line: socket.socket, keeper: int) -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == keeper:
        line.setblocking(True)
        respond, reader, writer = responder(answer, _end_after), line.makefile("rb"), line.makefile("wb")
        send(writer, STARTED)
        while True:
            send(writer, respond(pickle.load(reader)))


def _end_after(seconds: float | None) -> None:
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)  # with no handler, the alarm ends the process
