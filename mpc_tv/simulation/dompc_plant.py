"""`simulation.engine: do-mpc`: do-mpc's simulator carries the plant across each piece of time."""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.dompc import build_model, do_mpc
from mpc_tv.simulation.engines import QUIET_CVODES, TOLERANCE
from mpc_tv.simulation.motion import Motion, PlantFailure


class DoMpcEngine:
    """An engine around do-mpc's simulator.

    That has one step length, no time, and signals that stand still within a step. So its step is the piece,
    scaled to length 1. Time and the two integrals are further states.
    """

    def __init__(self, motion: Motion) -> None:
        states = {"x": motion.x, "integrals": ca.SX.sym("integrals", 2), "tau": motion.tau}
        variables = {"_x": states, "_u": {"piece": motion.piece}}
        model = build_model(variables, ca.vertcat(motion.rates, 1), discrete=motion.discrete)
        self._simulator = simulator = do_mpc.simulator.Simulator(model)
        simulator.settings.t_step = 1.0
        if not motion.discrete:
            simulator.settings.reltol, simulator.settings.abstol = TOLERANCE, TOLERANCE / 100
            simulator.settings.integration_opts = QUIET_CVODES
        simulator.setup()

    def __call__(self, state: Floats, piece: Floats) -> Floats:
        simulator = self._simulator
        simulator.reset_history()  # or its log grows, and is copied at every step
        simulator.x0 = np.append(state, [0.0, 0.0, 0.0])
        try:
            simulator.make_step(piece.reshape(-1, 1))
        except RuntimeError:
            raise PlantFailure(
                "do-mpc's simulator cannot follow it; `simulation.engine: cvodes` tries harder, and tells why"
            ) from None
        return simulator.x0.cat.full().ravel()[:-1]
