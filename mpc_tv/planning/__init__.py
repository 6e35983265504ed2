"""One horizon: relax, round, descend, re-solve the inputs. Nothing here remembers the plant."""

from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.planner import Planner

__all__ = ["Plan", "Planner", "PlanningFailure", "Request"]
