"""The controller: the only state that lasts from one step to the next.

A call goes through `controller` (its arguments) to `step`, which asks in turn `clock_faults` (what has run,
and when), `observer` (the state), `fallback` (a fresh plan, or what stands in for one) and `actions` (the
rules and the limits). Whatever needs a solver goes through `backend`.
"""

from mpc_tv.control.controller import Controller
from mpc_tv.control.decision import Decision, Status

__all__ = ["Controller", "Decision", "Status"]
