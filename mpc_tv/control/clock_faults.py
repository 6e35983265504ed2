"""Keeps the switch history true when calls come late or the caller's clock is set.

Where a time is uncertain, the reading that protects the machine is taken: minimum times and budgets count
only the time that has surely passed, and maximum times all that may have. The difference between the two is
the history's *doubt* (see `History.shift`).

An example, with steps of 1. Calls come at t = 100, 51, 52, 53, 104.

- 51 is not after 100. It may be one stale value, so nothing is planned: the call is *held*, which keeps the
  mode unless a maximum time falls due.
- 52 shows that the clock runs on from its new time. The history is moved back, so that the decision of 100
  stands at 51, with a doubt of 1 for the held call. The clock is now *set back* by 50.
- 104 looks like a *gap* of 50 without calls, but may only undo that. The history is moved forward again, so
  the gap frees no budget.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpc_tv.control.decision import Fault, Status
from mpc_tv.modes import ModeSpace
from mpc_tv.rules import History, RuleSet

JITTER = 0.1  # of a step: a call this much behind its time is not yet late
MOMENT = 1e-3  # of a step: long enough for the rules to tell two times apart
PATIENCE = 3  # calls to hold for a clock that stepped back and then runs unevenly


class TimedHistory(NamedTuple):
    """The switch history, with what is known of the clock that its times were read from."""

    history: History
    t: float | None = None  # of the last decision in the history
    mode_before: int | None = None  # the mode that ran up to that decision
    stale_t: float | None = None  # what the clock read at the last call, if that was not after t
    held_calls: int = 0  # calls since t at which it was not
    set_back: float = 0.0  # the most that the clock may yet jump forward, undoing its steps back
    last_gap: tuple[float, float] | None = None  # a span without calls, which may have been a clock's error

    def to_dict(self, modes: Sequence[str]) -> dict[str, Any]:
        return {
            "history": self.history.to_dict(modes),
            "t": self.t,
            "before": None if self.mode_before is None else modes[self.mode_before],
            "behind": self.stale_t,
            "held": self.held_calls,
            "owed": self.set_back,
            "leap": self.last_gap,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any], modes: ModeSpace) -> "TimedHistory":
        return cls(
            history=History.from_dict(data["history"], modes),
            t=data["t"],
            mode_before=None if data["before"] is None else modes.find(data["before"]),
            stale_t=data["behind"],
            held_calls=data["held"],
            set_back=data["owed"],
            last_gap=data["leap"] and tuple(data["leap"]),
        )


def same_time(a: float, b: float, step: float) -> bool:
    return abs(a - b) <= max(1e-6 * step, 4 * math.ulp(a))


class HistoryDraft:
    """One call's copy of the history, put right for the clock. An interrupted step thus leaves no trace."""

    def __init__(self, past: TimedHistory, t: float, step: float) -> None:
        self.history = past.history.copy()
        self.now = t  # on the history's clock
        self.shift = 0.0  # by how much the history was moved
        self.holding = False  # the clock cannot be trusted, so nothing can be planned
        self.faults: list[Fault] = []
        self._past, self._t, self._step = past, t, step
        self._set_back, self._last_gap, self._corrected = past.set_back, past.last_gap, False
        # Up to when the history is known. The service loop may have amended it after the last decision.
        last = past.t
        self._since = max([-math.inf if last is None else last, *self.history.times[-1:]])
        if t < self._since or (last is not None and same_time(t, last, step)):
            self._step_back()
        elif last is not None:
            self._go_on(last)

    @property
    def surely(self) -> float:
        """A time that has surely come."""
        return max([self._since, *self.history.times[-1:]]) if self.holding else self.now

    def correct(self, applied: int | dict[float, int], space: ModeSpace) -> None:
        """Make the history follow what really ran since the last call."""
        if isinstance(applied, int):
            self._correct_mode(applied, space)
        elif self.holding or self.shift:  # the times may be on either clock
            self._correct_mode(next(reversed(applied.values())), space)
        else:
            for t, mode in applied.items():
                self.history.record(min(max(t, self._since), self._just_now()), mode)

    def decide(self, mode: int, rules: RuleSet, span: float = 0.0) -> TimedHistory:
        """The history with this call's decision in it. It keeps what the rules need, and `span` more."""
        before = self.history.mode
        if self.holding and mode == before and not self._corrected:
            return self._past._replace(
                mode_before=mode, stale_t=self._t, held_calls=self._past.held_calls + 1
            )
        self.history.record(self.now, mode)
        self.history.prune(rules, self.now - span)
        stale_t = self._t if self.holding else None
        return TimedHistory(self.history, self.now, before, stale_t, 0, self._set_back, self._last_gap)

    def _go_on(self, last: float) -> None:
        gap, step, held = self._t - last, self._step, self._past.held_calls
        excess = gap - (held + 1) * step
        if excess > JITTER * step:
            status = Status.SKIPPED_CALL if excess >= (1 - JITTER) * step else Status.LATE_CALL
            self.faults.append(Fault(status, f"{gap / step:.3g} steps since the last call"))
            self._last_gap = (max(self._t - excess, math.nextafter(self._since, math.inf)), self._t)
            if self._set_back:
                self._distrust(excess)
        elif held and excess < -JITTER * step:
            # The calls in between may each have taken a step that the clock does not show.
            self._move(0.0, doubt=-excess)
            self._set_back -= excess

    def _distrust(self, excess: float) -> None:
        """The clock may be coming forward again rather than time passing, so this frees no budget."""
        returned = -(1 + JITTER) <= (excess - self._set_back) / self._step <= JITTER
        jump = min(self._set_back, excess, self._t - self._since - MOMENT * self._step)
        self._move(max(jump, 0.0), doubt=min(jump, self._step) if returned else jump)
        self._last_gap, self._set_back = None, 0.0 if returned else self._set_back

    def _step_back(self) -> None:
        """Hold this call or, once the clock is seen to run on from its new time, move the history there."""
        t, step, last = self._t, self._step, self._since
        stale_t, held = self._past.stale_t, self._past.held_calls
        runs_on = stale_t is not None and MOMENT < (t - stale_t) / step < (
            1.5 if held < PATIENCE else math.inf
        )
        if stale_t is None or not runs_on or same_time(t, last, step):
            self.holding, self.now = True, last + (held + 1) * step
            self.faults.append(Fault(Status.CLOCK_STEPPED_BACK, f"t = {t:g} is not after t = {last:g}"))
            return
        shown = min(t - stale_t, step)  # only the time that the clock has shown has surely passed
        delta, doubt = t - shown - last, (held + 1) * step - shown
        self._close_gap(-delta)
        self._move(delta, doubt)
        self._set_back += doubt - delta

    def _close_gap(self, back: float) -> None:
        """A step back may undo a jump forward. What came before that jump is then as recent as it was."""
        if self._last_gap is not None and self._t < self._last_gap[1]:
            start, end = self._last_gap
            gap = min(max(back, 0.0), end - start)
            times = self.history.times
            ceiling = min([end, *(t for t in times if t >= start)])
            self.history.times = [min(t + gap, ceiling) if t < start else t for t in times]
        self._last_gap = None

    def _move(self, delta: float, doubt: float) -> None:
        self.history.shift(delta, doubt)
        self.shift, self._since = delta, self._since + delta

    def _correct_mode(self, mode: int, space: ModeSpace) -> None:
        before, commanded = self._past.mode_before, self.history.mode
        if mode == commanded:
            return
        self._corrected = True
        if self.history.t is None or commanded is None:
            self.history = History(mode)
        elif before is None or space.is_between(mode, before, commanded):
            # The last command was not obeyed, or not by every actuator.
            self.history.record(self._since, mode)
        else:
            # It changed at some time since the last call: at the latest for minimum times and budgets,
            # at the earliest for maximum times.
            self.history.record(self._just_now(), mode)
            self.history.shift(0.0, self._just_now() - self._since)

    def _just_now(self) -> float:
        return self.now - min(MOMENT * self._step, (self.now - self._since) / 2)
