"""One horizon's plan: relax, round, search, and solve for the inputs. Nothing here remembers the plant.

`planner.py` gives the order of these steps, and `nlp/__init__.py` states the problem that is solved.
"""

from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.planner import Planner

__all__ = ["Plan", "Planner", "PlanningFailure", "Request"]
