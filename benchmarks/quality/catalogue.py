"""The cases, their settings and their targets.

The planner's settings may be chosen on the half "tuning" only. The half "held-out" shows whether they carry
over. "bundled" holds the plants that come with the package to what they cost at the release.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from benchmarks.cases import load_case
from benchmarks.reference.discretised import Schedule
from benchmarks.reference.forward import branch_and_bound, dynamic_programme
from benchmarks.reference.milp import whole_run
from mpc_tv import Scenario

TUNING, HELD_OUT, BUNDLED = GROUPS = ("tuning", "held-out", "bundled")


class Reference(NamedTuple):
    """Cost + penalty of the best known way through the whole run."""

    total: float
    how: str
    optimal: bool = False  # proved


class Method(NamedTuple):
    """Finds a reference schedule."""

    how: str
    find: Callable[[Scenario], Schedule | None]


class Trial(NamedTuple):
    """One closed-loop run: a row of the table."""

    group: str
    plant: str
    setting: str
    source: Reference | Method | None  # a given figure, how to find one, or None for the release's run
    budget: int | None = None
    overrides: dict[str, Any] | None = None
    max_ratio: float | None = None
    max_total: float | None = None

    def load(self, config: Any = None) -> Scenario:
        return load_case(self.plant, self.budget, self.overrides, config)


def _on_grid(*cell: float, levels: int = 1, lattice: bool = False) -> Method:
    inputs = f", {levels} values of the input" if levels > 1 else ""
    how = f"dynamic programme on cells of {' × '.join(f'{size:g}' for size in cell)}{inputs}"
    return Method(how, partial(dynamic_programme, cell=cell, levels=levels, lattice=lattice))


_ENUMERATION = Method("enumeration by branch and bound", branch_and_bound)
_MILP = Method("MILP by HiGHS", whole_run)

_ROOM = dict(enumerate((126.86, 101.7, 75.73, 64.06, 52.75, 46.88, 41.42, 38.23), start=3))
_PUMPS = {1: 501.6, 2: 433.4, 3: 430.1, 6: 429.6}
_LONG_HORIZON = {"controller.horizon": "36 h", "rules.0.per": "12 h"}
ROOM_SHORT, ROOM_LONG = (
    [
        Trial(
            TUNING,
            "room-heating",
            f"{budget} switches{suffix}",
            Reference(total, "annealing and forward search"),
            budget,
            overrides,
            max_ratio,
        )
        for budget, total in _ROOM.items()
    ]
    for suffix, overrides, max_ratio in (("", None, 1.06), (", 36 h horizon", _LONG_HORIZON, None))
)
ROOM_MEAN = 1.03  # the target for the mean ratio of ROOM_SHORT
HYSTERESIS = Reference(12.873, "tuned hysteresis")  # of the supermarket


def _by_starts(plant: str, totals: dict[int, float], how: str, max_ratio: float) -> list[Trial]:
    return [
        Trial(TUNING, plant, f"{n} start{'s' * (n > 1)}", Reference(total, how), n, max_ratio=max_ratio)
        for n, total in totals.items()
    ]


TRIALS = (
    *ROOM_SHORT,
    *ROOM_LONG,
    *_by_starts("pumps", _PUMPS, "dynamic programme", 1.02),
    *_by_starts("pumps-actuators", _PUMPS, "dynamic programme", 1.02),
    *_by_starts("heat-pump", {2: 9.88, 4: 9.48}, "MILP by HiGHS, cut off after 20 s", 1.03),
    Trial(TUNING, "microgrid", "", Reference(4294, "MILP", optimal=True), max_ratio=1.02),
    Trial(TUNING, "microgrid-switching", "", Reference(4294, "MILP", optimal=True), max_ratio=1.02),
    Trial(
        TUNING,
        "adsorption-cooling",
        "5 days",
        Reference(107.56, "the relaxed controller, a floor"),
        overrides={"simulation.duration": "120 h"},
        max_total=119,
    ),
    Trial(TUNING, "reactor", "unstable", _on_grid(0.002, 0.1)),
    Trial(TUNING, "curing-press", "12 states", _ENUMERATION),
    Trial(TUNING, "bagging-line", "end equality on a lattice", _on_grid(1, lattice=True)),
    Trial(TUNING, "cold-store", "hard limits, tight budget", _MILP),
    Trial(TUNING, "compressed-air", "an input regulates", _on_grid(0.004, levels=65)),
    Trial(HELD_OUT, "pumps-daily", "", Reference(1290, "forward search, in closed loop"), max_total=1320),
    Trial(HELD_OUT, "pumps-daily-at", "", Reference(1290, "forward search, in closed loop"), max_total=1320),
    Trial(HELD_OUT, "pump-station", "", Reference(1290, "forward search, in closed loop"), max_total=1320),
    Trial(
        HELD_OUT, "water-heater", "", Reference(5.322, "MILP by HiGHS, cut off after 8 s"), max_ratio=1.005
    ),
    Trial(HELD_OUT, "pool-pump", "", Reference(4.0128, "MILP", optimal=True)),
    Trial(HELD_OUT, "pool-pump-duty", "", Reference(4.0128, "MILP", optimal=True), max_ratio=1.01),
    Trial(
        HELD_OUT,
        "supermarket",
        "180 s horizon",
        HYSTERESIS,
        overrides={"controller.horizon": 180},
    ),
    Trial(
        HELD_OUT, "supermarket-actuators", "180 s horizon", HYSTERESIS, overrides={"controller.horizon": 180}
    ),
    Trial(HELD_OUT, "dead-time", "", Reference(122.5, "tuned Smith predictor with a relay")),
    Trial(HELD_OUT, "dead-time-delays", "", Reference(122.5, "tuned Smith predictor with a relay")),
    Trial(HELD_OUT, "crane", "lightly damped", _ENUMERATION),
    Trial(HELD_OUT, "furnace", "narrow end band", _ENUMERATION),
    Trial(HELD_OUT, "electrolyser", "limits by mode", _on_grid(0.01)),
    Trial(HELD_OUT, "desalination", "equality of inputs and modes", _MILP),
    Trial(HELD_OUT, "chiller-stages", "four modes, dwell times", _on_grid(0.08, 10)),
    Trial(HELD_OUT, "irrigation", "a duty", _MILP),
    Trial(HELD_OUT, "peak-generator", "a limit on running time", _MILP),
    *(
        Trial(BUNDLED, plant, "", None, max_ratio=1.01)
        for plant in (
            *("room-heating", "adsorption-cooling", "double-tank", "fishing", "fishing-multimode"),
            *("egerstedt", "egerstedt-terminal", "egerstedt-receding", "unstable"),
        )
    ),
)
