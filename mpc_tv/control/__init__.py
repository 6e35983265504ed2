"""The controller: the only state that lasts from one step to the next.

A call goes through `controller` (its arguments) to `step`, which asks in turn `clock_faults` (what has run,
and when), `backend` (the estimate and the plan), `fallback` (if there is no plan) and `actions` (the rules).
"""

from mpc_tv.control.controller import Controller
from mpc_tv.control.decision import Decision, Status

__all__ = ["Controller", "Decision", "Status"]
