"""Many runs of one scenario, on this machine or on a cluster."""

from mpc_tv.record.storage import SEED
from mpc_tv.simulation.sweeps.cases import MOST_CASES, Case, make_cases
from mpc_tv.simulation.sweeps.pools import cluster_pool, local_pool
from mpc_tv.simulation.sweeps.sweep import Sweep

__all__ = ["MOST_CASES", "SEED", "Case", "Sweep", "cluster_pool", "local_pool", "make_cases"]
