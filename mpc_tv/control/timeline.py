"""When the calls came and what ran between them. Where a time is in doubt, the machine gets the benefit."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpc_tv.control.decision import Fault, Status
from mpc_tv.rules import History, RuleSet

JITTER = 0.1  # of a step: a call this much behind its time is not yet late
MOMENT = 1e-3  # of a step: long enough for the rules to tell two times apart
PATIENCE = 3  # calls to hold for a clock that stepped back and then runs unevenly


class Timeline(NamedTuple):
    """A step works on a copy of the history, so that an interrupted one leaves no trace."""

    history: History
    t: float | None = None  # of the last decision in the history
    before: int | None = None  # the mode that ran up to that decision
    behind: float | None = None  # what the clock read at the last call, if that was not after t
    held: int = 0  # calls since t at which it was not
    owed: float = 0.0  # the most that the clock may yet jump forward, undoing its steps back
    leap: tuple[float, float] | None = (
        None  # the last span without calls, which may have been a clock's error
    )

    def to_dict(self, modes: Sequence[str]) -> dict[str, Any]:
        before = None if self.before is None else modes[self.before]
        return {**self._asdict(), "history": self.history.to_dict(modes), "before": before}

    @classmethod
    def from_dict(cls, data: dict[str, Any], modes: Sequence[str]) -> "Timeline":
        revived: dict[str, Any] = {
            "history": History.from_dict(data["history"], modes),
            "before": None if data["before"] is None else modes.index(data["before"]),
            "leap": data["leap"] and tuple(data["leap"]),
        }
        return cls(**(data | revived))


def same_time(a: float, b: float, step: float) -> bool:
    return abs(a - b) <= max(1e-6 * step, 4 * math.ulp(a))


class Call:
    """One call's draft of the next timeline."""

    def __init__(self, timeline: Timeline, t: float, step: float) -> None:
        self.history = timeline.history.copy()
        self.now = t  # on the history's clock
        self.shift = 0.0  # by how much the history was moved
        self.holding = False  # the clock cannot be trusted, so nothing can be planned
        self.faults: list[Fault] = []
        self._timeline, self._t, self._step = timeline, t, step
        self._owed, self._leap, self._corrected = timeline.owed, timeline.leap, False
        # The time up to which the history is known. A bridge may have amended it after the last decision.
        last = timeline.t
        self._since = max([-math.inf if last is None else last, *self.history.times[-1:]])
        if t < self._since or (last is not None and same_time(t, last, step)):
            self._fall_behind()
        elif last is not None:
            self._go_on(last)

    def correct(self, applied: int | dict[float, int]) -> None:
        """Make the history follow what really ran since the last call."""
        if isinstance(applied, int):
            self._correct_mode(applied)
        elif self.holding or self.shift:  # the times may be on either clock
            self._correct_mode(next(reversed(applied.values())))
        else:
            for t, mode in applied.items():
                self.history.record(min(max(t, self._since), self._just_now()), mode)

    def decide(self, mode: int, rules: RuleSet) -> Timeline:
        before = self.history.mode
        if self.holding and mode == before and not self._corrected:
            return self._timeline._replace(before=mode, behind=self._t, held=self._timeline.held + 1)
        self.history.record(self.now, mode)
        self.history.prune(rules, self.now)
        behind = self._t if self.holding else None
        return Timeline(self.history, self.now, before, behind, 0, self._owed, self._leap)

    def _go_on(self, last: float) -> None:
        gap, step, held = self._t - last, self._step, self._timeline.held
        excess = gap - (held + 1) * step
        if excess > JITTER * step:
            status = Status.SKIPPED_CALL if excess >= (1 - JITTER) * step else Status.LATE_CALL
            self.faults.append(Fault(status, f"{gap / step:.3g} steps since the last call"))
            self._leap = (max(self._t - excess, math.nextafter(self._since, math.inf)), self._t)
            if self._owed:
                self._distrust(excess)
        elif held and excess < -JITTER * step:
            # The calls in between may each have taken a step that the clock does not show.
            self._move(0.0, doubt=-excess)
            self._owed -= excess

    def _distrust(self, excess: float) -> None:
        """The clock may be coming forward again rather than time passing, so this frees no budget."""
        returned = -(1 + JITTER) <= (excess - self._owed) / self._step <= JITTER
        jump = min(self._owed, excess, self._t - self._since - MOMENT * self._step)
        self._move(max(jump, 0.0), doubt=min(jump, self._step) if returned else jump)
        self._leap, self._owed = None, 0.0 if returned else self._owed

    def _fall_behind(self) -> None:
        t, step, last = self._t, self._step, self._since
        behind, held = self._timeline.behind, self._timeline.held
        runs_on = behind is not None and MOMENT < (t - behind) / step < (1.5 if held < PATIENCE else math.inf)
        if behind is None or not runs_on or same_time(t, last, step):
            self.holding, self.now = True, last + (held + 1) * step
            self.faults.append(Fault(Status.CLOCK_STEPPED_BACK, f"t = {t:g} is not after t = {last:g}"))
            return
        shown = min(t - behind, step)  # only the time that the clock has shown has surely passed
        delta, doubt = t - shown - last, (held + 1) * step - shown
        self._close_leap(-delta)
        self._move(delta, doubt)
        self._owed += doubt - delta

    def _close_leap(self, back: float) -> None:
        """A step back may undo a jump forward. What came before that jump is then as recent as it was."""
        if self._leap is not None and self._t < self._leap[1]:
            start, end = self._leap
            gap = min(max(back, 0.0), end - start)
            times = self.history.times
            ceiling = min([end, *(t for t in times if t >= start)])
            self.history.times = [min(t + gap, ceiling) if t < start else t for t in times]
        self._leap = None

    def _move(self, delta: float, doubt: float) -> None:
        self.history.shift(delta, doubt)
        self.shift, self._since = delta, self._since + delta

    def _correct_mode(self, mode: int) -> None:
        if mode == self.history.mode:
            return
        self._corrected = True
        if self.history.t is None:
            self.history = History(mode)
        elif self._timeline.before in (None, mode):  # the last command was not obeyed
            self.history.record(self._since, mode)
        else:
            # It changed at some time since the last call: at the latest for minimum times and budgets,
            # at the earliest for maximum times.
            self.history.record(self._just_now(), mode)
            self.history.shift(0.0, self._just_now() - self._since)

    def _just_now(self) -> float:
        return self.now - min(MOMENT * self._step, (self.now - self._since) / 2)
