"""The plant in mode weights, as one would write it by hand for a solver."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.blend import blend
from mpc_tv.scenario import Scenario

BONMIN_SILENT = {"bb_log_level": 0, "nlp_log_level": 0, "fp_log_level": 0, "print_level": 0, "sb": "yes"}


class Convexified:
    """The first mode's weight is what the others leave, so an on/off plant has one control."""

    def __init__(self, scenario: Scenario) -> None:
        self.plant = plant = scenario.plant
        if scenario.controller.until is not None or any(
            c.penalty is None or c.at_end for c in plant.constraints
        ):
            raise ValueError("the peers take a receding horizon and soft path constraints only")
        self.free = ca.SX.sym("weights", len(plant.modes) - 1)
        self.weights = ca.vertcat(1 - ca.sum1(self.free), self.free)
        self.dynamics = self.blended(plant.dynamics)
        self.running = self.blended(plant.running)

    def blended(self, per_mode: Sequence[ca.SX]) -> ca.SX:
        return blend(per_mode, self.weights, smooth=True)


def all_weights(free: Floats) -> Floats:
    weights = np.clip(np.append(1 - free.sum(), free), 0, 1)
    return weights / weights.sum()


def whole_mode(free: Floats) -> int | None:
    """None unless the weights pick one mode. Bonmin returns such weights when it has found no plan."""
    weights = np.append(1 - free.sum(), free)
    mode = int(weights.argmax())
    return mode if np.allclose(weights, np.eye(len(weights))[mode], atol=1e-4) else None
