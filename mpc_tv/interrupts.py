"""Signals around native code. CasADi runs Python's handlers, but swallows or replaces what they raise."""

import _signal as signal  # type: ignore[import-not-found]  # `signal` adds 70 µs of enum look-ups to a step
import inspect
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from types import FrameType
from typing import Any, Self

ALL_SIGNALS = range(1, signal.NSIG)


class SignalGuard:
    """Within this block, what the handler of one of these signals raises comes out, at the latest on leaving.

    While the guard is `patient`, a handler waits for `check`, for the block's end or for the same signal to
    come again, so that the work under way can finish. Otherwise it runs at once.
    """

    def __init__(self, numbers: Sequence[int] = ALL_SIGNALS, *, patient: bool = True) -> None:
        self.patient = patient
        self._numbers = numbers
        self._handlers: dict[int, Any] = {}
        self._waiting: list[int] = []
        self._raised: BaseException | None = None
        self._entered = False

    @property
    def pending(self) -> bool:
        """Whether a handler is waiting, or has raised."""
        return bool(self._waiting) or self._raised is not None

    def check(self) -> None:
        """Run the handlers that are waiting, and raise what any handler has raised."""
        while self._waiting:
            number = self._waiting.pop(0)
            try:
                self._handlers[number](number, inspect.currentframe())
            except BaseException as raised:
                self._raised = self._raised or raised
        if self._raised is not None:
            raise self._raised

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # where handlers run
            for number in compress(self._numbers, map(callable, map(signal.getsignal, self._numbers))):
                self._handlers[number] = signal.getsignal(number)
                signal.signal(number, self._receive)
        self._entered = True
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._entered = False
        for number, handler in self._handlers.items():
            if signal.getsignal(number) == self._receive:  # else a handler has put another in its place
                signal.signal(number, handler)
        try:
            self.check()
        except BaseException as raised:
            if not isinstance(error, type(raised)):  # else it is on its way out already
                raise raised from None

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if not self._entered:  # another handler raised while this one was being put in or taken out
            self._handlers[number](number, frame)
            return
        again = number in self._waiting
        self._waiting.append(number)
        if again or not self.patient:
            self.check()


def ctrl_c_guard() -> SignalGuard:
    """For a long run, which turns `patient` on when it has steps to keep.

    A program that handles or ignores Ctrl-C itself keeps its way.
    """
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return SignalGuard([signal.SIGINT] if usual else [], patient=False)


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """SIGTERM and Ctrl-C as a request to stop, which a loop grants between two steps.

    Yields a function that tells whether one has come. A second request acts as usual.
    """
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    received: list[int] = []

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, _frame: object) -> None:
        received.append(number)
        restore()

    for number in before:
        signal.signal(number, note)
    try:
        yield lambda: bool(received)
    finally:
        restore()
