"""Ctrl-C around CasADi, which turns a KeyboardInterrupt into another exception or into a failed solve."""

import signal
import threading
from types import FrameType, TracebackType
from typing import Self


class Interrupts:
    """Within this block Ctrl-C always comes out as a KeyboardInterrupt, at the latest on leaving it.

    While `patient`, the first Ctrl-C only sets `pending`, so that the step under way can finish.
    """

    def __init__(self) -> None:
        self.patient = False
        self._count = 0
        self._installed = False

    @property
    def pending(self) -> bool:
        return self._count > 0

    def check(self) -> None:
        if self.pending:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        # A program that handles or ignores the signal itself keeps its way.
        on_main = threading.current_thread() is threading.main_thread()
        self._installed = on_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.pending and not isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt from None

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._count += 1
        if self._count > 1 or not self.patient:
            raise KeyboardInterrupt
