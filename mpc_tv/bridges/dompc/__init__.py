"""For users of do-mpc: a scenario from its model, and a controller with its `make_step`."""

from mpc_tv.bridges.dompc.adapter import MPC
from mpc_tv.bridges.dompc.conversion import scenario_from_model

__all__ = ["MPC", "scenario_from_model"]
