"""The controller: the only state that lasts from one step to the next."""

from mpc_tv.control.controller import Controller
from mpc_tv.control.decision import Decision, Status

__all__ = ["Controller", "Decision", "Status"]
