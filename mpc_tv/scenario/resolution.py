"""Whether the controller's integrator can follow the plant's fastest motion, and what to do if not."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc_tv.clock import Clock
from mpc_tv.scenario.limits import MAX_SUBSTEPS
from mpc_tv.scenario.settings import ControllerSettings

__all__ = ["Coarseness", "judge_step", "roughly"]

Eigenvalues = NDArray[np.complex128]

TOLERANCE = 0.02  # of a motion's size, in one interval
_MANY_SUBSTEPS = 10  # beyond this, Radau is usually the quicker


class Coarseness(NamedTuple):
    """The finding that an interval is too long for the integrator, with the remedy in its message."""

    unstable: bool  # else only inaccurate
    message: str


def judge_step(
    eigenvalues: dict[str, Eigenvalues], settings: ControllerSettings, clock: Clock
) -> Coarseness | None:
    """From each mode's eigenvalues. None where the longest interval is fine enough."""
    modes = [mode for mode, values in eigenvalues.items() for _ in values]
    rates = np.concatenate([np.empty(0, complex), *eigenvalues.values()])
    interval, method = float(settings.intervals.max()), settings.integrator
    z = rates * interval
    errors = _errors(z, method, settings.substeps)
    if not (errors > TOLERANCE).any():
        return None
    worst = int(np.argmax(np.where(errors > TOLERANCE, np.abs(rates), 0)))
    unstable = bool(((z.real <= 0) & ~(np.abs(_growth(z, method, settings.substeps)) <= 1 + 1e-9)).any())
    how = "is unstable" if unstable else f"is off by up to {min(errors.max(), 1):.0%} of a motion in each"
    parts = f" in {settings.substeps} substeps" * (settings.substeps > 1)
    return Coarseness(
        unstable,
        f"the step is too coarse: in mode {modes[worst]!r} the plant {_motion(rates[worst], clock)}, and on "
        f"intervals of {clock.describe(interval)}{parts}, {method} {how}; {_remedy(z, method)}",
    )


def _growth(z: Eigenvalues, method: str, substeps: int) -> Eigenvalues:
    """What the method makes of exp(z): its stability function, once for each substep."""
    w = z / substeps
    with np.errstate(all="ignore"):
        if method == "rk4":
            return (1 + w + w**2 / 2 + w**3 / 6 + w**4 / 24) ** substeps
        return ((1 + 2 * w / 5 + w**2 / 20) / (1 - 3 * w / 5 + 3 * w**2 / 20 - w**3 / 60)) ** substeps


def _errors(z: Eigenvalues, method: str, substeps: int) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        exact = np.exp(z)
        errors = np.abs(_growth(z, method, substeps) - exact) / np.maximum(np.abs(exact), 1)
    # Radau damps whatever dies away within an interval, if a little more slowly than the plant.
    settled = (method == "radau") & (z.real < -3)
    return np.where(settled, 0, np.nan_to_num(errors, nan=np.inf))


def _remedy(z: Eigenvalues, method: str) -> str:
    def substeps(method: str, most: int) -> int | None:
        return next((n for n in range(1, most + 1) if _errors(z, method, n).max() <= TOLERANCE), None)

    if method == "rk4" and (count := substeps("rk4", _MANY_SUBSTEPS)):
        return f"set controller.substeps: {count}" + ", or controller.integrator: radau" * bool(
            substeps("radau", 1)
        )
    if (count := substeps("radau", MAX_SUBSTEPS)) is None:
        return "shorten controller.step"
    changes = ["controller.integrator: radau"] * (method == "rk4") + [f"controller.substeps: {count}"] * (
        count > 1
    )
    return f"set {' and '.join(changes)}"


def _motion(rate: complex, clock: Clock) -> str:
    if abs(rate.imag) > abs(rate.real):
        return f"swings with a period of {roughly(2 * np.pi / abs(rate.imag), clock)}"
    return f"has a time constant of {roughly(1 / abs(rate), clock)}"


def roughly(duration: float, clock: Clock) -> str:
    """To three digits, in the unit that suits it."""
    if clock.unit is None:
        return f"{duration:.3g}"
    units = {unit: duration / clock.duration(f"1 {unit}") for unit in ("d", "h", "min", "s")}
    unit = next((unit for unit, count in units.items() if count >= 2), "s")
    return f"{units[unit]:.3g} {unit}"
