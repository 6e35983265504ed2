"""The simulated plant, the closed loop around it, and sweeps of many runs."""

from mpc_tv.record import Run
from mpc_tv.simulation.loop import simulate, simulate_relaxed, solve
from mpc_tv.simulation.plant import SimulatedPlant

__all__ = ["Run", "SimulatedPlant", "simulate", "simulate_relaxed", "solve"]
