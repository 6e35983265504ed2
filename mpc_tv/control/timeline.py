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
    """Never changed in place, its history included, so that an interrupted step leaves no trace."""

    history: History
    t: float | None = None  # of the last decision in the history
    before: int | None = None  # the mode that ran up to that decision
    behind: float | None = None  # what the clock read at the last call, if that was earlier than t
    held: int = 0  # calls since t at which it was
    owed: float = 0.0  # the most that the clock may yet jump forward, undoing its steps back

    def to_dict(self, modes: Sequence[str]) -> dict[str, Any]:
        before = None if self.before is None else modes[self.before]
        return {**self._asdict(), "history": self.history.to_dict(modes), "before": before}

    @classmethod
    def from_dict(cls, data: dict[str, Any], modes: Sequence[str]) -> "Timeline":
        t, behind = (None if data[key] is None else float(data[key]) for key in ("t", "behind"))
        before = None if data["before"] is None else modes.index(data["before"])
        history = History.from_dict(data["history"], modes)
        return cls(history, t, before, behind, int(data["held"]), float(data["owed"]))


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
        self._timeline, self._t, self._step, self._owed = timeline, t, step, timeline.owed
        self._since = timeline.t  # the last decision, on the history's clock
        self._corrected = False
        if timeline.t is not None:
            self._arrive(timeline.t)

    def correct(self, applied: int | dict[float, int]) -> None:
        """Make the history follow what really ran since the last call."""
        if isinstance(applied, int):
            self._correct_mode(applied)
        elif self.holding or self.shift:  # the times are on a clock that is not the history's
            self._correct_mode(next(reversed(applied.values())))
        else:
            earliest = -math.inf if self._since is None else self._since
            for t, mode in applied.items():
                self.history.record(min(max(t, earliest), self._just_now()), mode)

    def decide(self, mode: int, rules: RuleSet) -> Timeline:
        before = self.history.mode
        if self.holding and mode == before and not self._corrected:
            return self._timeline._replace(before=mode, behind=self._t, held=self._timeline.held + 1)
        self.history.record(self.now, mode)
        self.history.prune(rules, self.now)
        return Timeline(self.history, self.now, before, self._t if self.holding else None, 0, self._owed)

    def _arrive(self, last: float) -> None:
        t, step, (_, _, _, behind, held, _) = self._t, self._step, self._timeline
        at_last = same_time(t, last, step)
        if t > last and not at_last:
            self._go_on(last, held)
        elif (
            behind is not None
            and t > behind
            and not at_last
            and (t < behind + 1.5 * step or held >= PATIENCE)
        ):
            # The clock runs on from where it was set to. Only the time that it has shown has surely passed.
            self._move(t - min(t - behind, step) - last, doubt=held * step)
            self._owed += held * step - self.shift
        else:
            self.holding, self.now = True, last + (held + 1) * step
            self.faults.append(Fault(Status.CLOCK_STEPPED_BACK, f"t = {t:g} is not after t = {last:g}"))

    def _go_on(self, last: float, held: int) -> None:
        gap, step = self._t - last, self._step
        excess = gap - (held + 1) * step
        if excess > JITTER * step:
            status = Status.SKIPPED_CALL if excess >= (1 - JITTER) * step else Status.LATE_CALL
            self.faults.append(Fault(status, f"{gap / step:.3g} steps since the last call"))
        if self._owed and excess > step / 2:
            # This may be the clock coming back rather than time passing, so it frees no budget.
            returned = excess >= self._owed - (1 + JITTER) * step
            jump = min(self._owed, excess)
            self._move(jump, doubt=min(jump, step) if returned else jump)
            self._owed = self._owed - jump if returned else self._owed
        elif held and excess < -JITTER * step:
            # The calls in between may each have taken a step that the clock does not show.
            self._move(0.0, doubt=-excess)
            self._owed -= excess

    def _move(self, delta: float, doubt: float) -> None:
        assert self._since is not None
        self.history.shift(delta, doubt)
        self.shift, self._since = delta, self._since + delta

    def _correct_mode(self, mode: int) -> None:
        if mode == self.history.mode:
            return
        self._corrected = True
        if self._since is None:
            self.history = History(mode)
        elif self._timeline.before in (None, mode):  # the last command was not obeyed
            self.history.record(self._since, mode)
        else:
            # It changed at some time since the last call: at the latest for minimum times and budgets,
            # at the earliest for maximum times.
            self.history.record(self._just_now(), mode)
            self.history.shift(0.0, self._just_now() - self._since)

    def _just_now(self) -> float:
        gap = math.inf if self._since is None else self.now - self._since
        return self.now - min(MOMENT * self._step, gap / 2)
