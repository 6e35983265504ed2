"""The switching rules in whole steps, written afresh from docs/rules.md.

Each rule is a small machine: `after(memory, k, old, new)` is what it must remember once interval k runs in
mode `new`, or BROKEN. `old` is None where the first choice is no switch. The run ends at its last interval,
as under `controller.until`.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from mpc_tv import Scenario

BROKEN = "broken"
NEVER = 10**9  # steps: the period of a rule for the whole run
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}

Group = frozenset[int]


class Events(NamedTuple):
    """The moves that a budget counts."""

    group: Group  # empty for every switch
    starts_only: bool

    def count(self, old: int | None, new: int) -> bool:
        if old is None or old == new:
            return False
        crosses = not self.group or (old in self.group) != (new in self.group)
        return crosses and (new in self.group or not self.starts_only)


class SlidingBudget(NamedTuple):
    """Remembers the steps of the events that are still in the window."""

    events: Events
    limit: int
    window: int

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        held = (*(memory or ()), k) if self.events.count(old, new) else memory or ()
        return BROKEN if len(held) > self.limit else tuple(j for j in held if k + 1 - j < self.window)


class PeriodBudget(NamedTuple):
    """Remembers how many events are left."""

    events: Events
    limit: int
    period: int
    carry_over: int

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        left = self.limit + min(memory or 0, self.carry_over) if k % self.period == 0 else memory
        left -= self.events.count(old, new)
        return BROKEN if left < 0 else left


class MinimumStay(NamedTuple):
    """`min_on`, or `min_off` with the other modes as its group. Remembers the steps still owed."""

    group: Group
    steps: int
    binds_first_choice: bool

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        if new not in self.group:
            return BROKEN if memory else 0
        entered = self.binds_first_choice if old is None else old not in self.group
        return max((self.steps if entered else memory or 0) - 1, 0)


class MaximumStay(NamedTuple):
    """`max_on`, or `max_off` with the other modes as its group. Remembers how long the stay has lasted."""

    group: Group
    steps: int

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        lasted = (memory or 0) + 1 if new in self.group else 0
        return BROKEN if lasted > self.steps else lasted


class MaximumTotal(NamedTuple):
    """Remembers the steps used in this period."""

    group: Group
    steps: int
    period: int

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        used = (memory if k % self.period else 0) + (new in self.group)
        return BROKEN if used > self.steps else used


class MinimumTotal(NamedTuple):
    """Remembers the steps run in this period. One in which the run ends owes its share."""

    group: Group
    steps: float
    period: int
    end: int  # of the run

    def due(self, k: int) -> int:
        """How many steps must have run in the period of interval k by that interval's end."""
        first = k - k % self.period
        length = min(self.period, self.end - first)
        return math.ceil(self.steps * length / self.period - 1e-9) - (first + length - k - 1)

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        done = (memory if k % self.period else 0) + (new in self.group)
        return BROKEN if done < self.due(k) else done


class ForbiddenMove(NamedTuple):
    """Remembers nothing."""

    sources: Group
    targets: Group

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        return BROKEN if old != new and old in self.sources and new in self.targets else None


class Closure(NamedTuple):
    """`unavailable`: `length` steps from step `first`, again in every period."""

    group: Group
    first: int
    length: int
    period: int

    def closed(self, k: int) -> bool:
        return (k - self.first) % self.period < self.length

    def after(self, memory: Any, k: int, old: int | None, new: int) -> Hashable:
        return BROKEN if new in self.group and self.closed(k) else None


StepRule = (
    SlidingBudget
    | PeriodBudget
    | MinimumStay
    | MaximumStay
    | MaximumTotal
    | MinimumTotal
    | ForbiddenMove
    | Closure
)
RuleState = tuple[Any, ...]  # the mode, then each rule's memory


class StepRules:
    """All rules of a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        written = scenario.to_dict()
        self._modes, self._controller = scenario.plant.modes, scenario.controller
        self._unit, self._dated = written.get("time_unit"), "start" in written
        until = scenario.controller.until
        self._end = NEVER if until is None else math.ceil(self._steps(until))
        self.rules = [self._read(rule) for rule in written.get("rules", [])]
        self.initial: RuleState = (scenario.plant.initial_mode, *[None] * len(self.rules))

    def after(self, state: RuleState, k: int, mode: int) -> RuleState | None:
        """None if some rule forbids this mode in interval k."""
        pairs = zip(self.rules, state[1:], strict=True)
        memories = [rule.after(memory, k, state[0], mode) for rule, memory in pairs]
        return None if BROKEN in memories else (mode, *memories)

    def permit(self, modes: Sequence[int]) -> bool:
        state: RuleState | None = self.initial
        for k, mode in enumerate(modes):
            state = state and self.after(state, k, mode)
        return state is not None

    def _read(self, rule: dict[str, Any]) -> StepRule:
        group = self._group(rule.get("of", []))
        others = self._group(list(self._modes)) - group
        if "from" in rule or "days" in rule or rule.get("every") in ("day", "week"):
            raise ValueError(f"the references know no calendar, which {rule} needs")
        period = self._whole(self._steps(rule["every"])) if "every" in rule else NEVER
        match rule:
            case {"max_switches": limit} | {"max_starts": limit}:
                events = Events(group, "max_starts" in rule)
                if rule.get("per", "run") == "run":
                    return PeriodBudget(events, limit, period, rule.get("carry_over", 0))
                return SlidingBudget(events, limit, math.ceil(self._steps(rule["per"])))
            case {"min_on": time}:
                return MinimumStay(group, math.ceil(self._steps(time)), True)
            case {"min_off": time}:
                return MinimumStay(others, math.ceil(self._steps(time)), False)
            case {"max_on": time}:
                return MaximumStay(group, math.floor(self._steps(time)))
            case {"max_off": time}:
                return MaximumStay(others, math.floor(self._steps(time)))
            case {"max_total_on": time}:
                return MaximumTotal(group, math.floor(self._steps(time)), period)
            case {"min_total_on": time}:
                return MinimumTotal(
                    group, self._steps(time), period if "every" in rule else self._end, self._end
                )
            case {"forbid": move}:
                return ForbiddenMove(self._group(move["from"]), self._group(move["to"]))
            case {"unavailable": [start, end]} if not self._dated:
                period = self._whole(self._steps("24 h")) if ":" in str(start) else NEVER
                first, last = math.floor(self._steps(start)), math.ceil(self._steps(end))
                return Closure(group, first, (last - first) % period, period)
        raise ValueError(f"the references do not know the rule {rule}")

    def _group(self, names: str | list[str]) -> Group:
        return frozenset(self._modes.index(name) for name in (names if isinstance(names, list) else [names]))

    def _steps(self, time: float | str) -> float:
        """Of a number, "horizon", a text such as "15 min", or a clock time."""
        if time == "horizon":
            time = self._controller.horizon
        elif isinstance(time, str) and ":" in time:
            hours, minutes = map(int, time.split(":"))
            time = (3600 * hours + 60 * minutes) / _SECONDS[self._unit]
        elif isinstance(time, str):
            amount, unit = time.split()
            time = float(amount) * _SECONDS[unit] / _SECONDS[self._unit]
        return round(time / self._controller.step, 9)

    @staticmethod
    def _whole(steps: float) -> int:
        if steps % 1:
            raise ValueError(f"the references need periods of whole steps, not of {steps:g}")
        return int(steps)
