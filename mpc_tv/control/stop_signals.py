"""Ctrl-C and SIGTERM during a solve. CasADi runs their handlers, but swallows what those raise."""

import _signal as signal  # type: ignore[import-not-found]  # `signal` adds 70 µs of enum look-ups to a step
import threading
from types import FrameType
from typing import Any


class Postponed:
    """Within this block, the caller's handler of either signal waits for the end, or for a second signal."""

    def __enter__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._waiting: list[int] = []
        if threading.current_thread() is threading.main_thread():  # where handlers run
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._note)

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._waiting:
            self._handlers[self._waiting[0]](self._waiting[0], None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._waiting.append(number)
        if len(self._waiting) > 1:
            self._handlers[number](number, frame)
