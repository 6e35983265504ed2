"""What a step returns."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import NamedTuple

from mpc_tv.planning import Plan


class Status(StrEnum):
    """How a step went. Where several apply, a decision has the one listed first."""

    REPEATED_CALL = auto()
    CLOCK_STEPPED_BACK = auto()
    MISSING_READING = auto()
    BAD_READING = auto()
    OUT_OF_DOMAIN = auto()
    INFEASIBLE = auto()
    SOLVER_FAILED = auto()
    TIMEOUT = auto()
    RULE_CONFLICT = auto()
    SWITCH_FAILED = auto()  # from `connect` alone, which sees what the plant does
    CONSTRAINT_BROKEN = auto()
    SHORT_FORECAST = auto()
    SKIPPED_CALL = auto()
    LATE_CALL = auto()
    OK = auto()


@dataclass(frozen=True)
class Decision:
    """What to apply from `t` until the next call."""

    mode: str
    inputs: dict[str, float]
    status: Status
    t: float  # plant time
    message: str  # all that went wrong, and what was done about it; empty when the status is ok
    gave_way: tuple[str, ...]  # rules that no mode could keep
    state: dict[str, float] | None  # as read, estimated or predicted
    plan: Plan | None = field(repr=False, compare=False)  # made at t; None where this step made none
    seconds: float = field(compare=False)  # wall clock
    actuators: dict[str, str] = field(default_factory=dict)  # each one's position in `mode`


class Fault(NamedTuple):
    """One thing that went wrong in a step."""

    status: Status
    message: str


_NONE = Fault(Status.OK, "")


def summarize(faults: list[Fault]) -> Fault:
    """The gravest status, with every message."""
    if not faults:
        return _NONE
    order = list(Status)
    ranked = sorted(faults, key=lambda fault: order.index(fault.status))
    return Fault(ranked[0].status, "; ".join(fault.message for fault in ranked))
