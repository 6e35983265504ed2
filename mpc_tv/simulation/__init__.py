"""The simulated plant, the closed loop around it, and the record of a run."""

from mpc_tv.simulation.loop import simulate, simulate_relaxed, solve
from mpc_tv.simulation.plant import SimulatedPlant
from mpc_tv.simulation.run import Run

__all__ = ["Run", "SimulatedPlant", "simulate", "simulate_relaxed", "solve"]
