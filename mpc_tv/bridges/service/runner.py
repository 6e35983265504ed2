"""`connect` as a whole: the lock, the link, the controller and the log."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from mpc_tv.bridges.service.checkpoint import exclusive
from mpc_tv.bridges.service.csv_log import CsvLog
from mpc_tv.bridges.service.loop import ControlLoop, Tick
from mpc_tv.bridges.service.margins import with_margins
from mpc_tv.bridges.service.points import TIME, addresses_of, sensor_group
from mpc_tv.bridges.service.transport import transport_of
from mpc_tv.control import Controller
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)


def control(
    scenario: Scenario,
    endpoint: str,
    *,
    checkpoint: Path,
    log: Path,
    stop: Callable[[], bool],
    speed: float | None = None,
    dry_run: bool = False,
) -> Iterator[Tick]:
    """Controls the plant at the endpoint until `stop` says so, and yields each step."""
    transport, points = transport_of(scenario), addresses_of(scenario)
    if speed is not None and TIME in points:
        logger.info("the plant reports its time, so it sets the speed")
    read = [key[1] for key in points if key[0] in (sensor_group(scenario), "signals", "parameters")]
    columns = ["t", "mode", "found_mode", *scenario.plant.actuators, *read, *scenario.plant.inputs]
    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(exclusive(checkpoint))
        link = stack.enter_context(
            transport.open_link(scenario, endpoint, read_only=dry_run, speed=speed or 1.0)
        )
        table = CsvLog(log, [*columns, "status", "write", "step_seconds", "message"])
        controller = stack.enter_context(Controller(with_margins(scenario)))
        for tick in ControlLoop(controller, link, checkpoint, speed=speed, dry_run=dry_run).ticks(stop):
            table.append(_row(tick, scenario))
            yield tick


def _row(tick: Tick, scenario: Scenario) -> list[object]:
    snapshot, decision, write = tick
    found = None if snapshot.running is None else scenario.plant.modes[snapshot.running]
    firsts = [value[0] if isinstance(value, list) else value for value in snapshot.signals.values()]
    signals = [value if isinstance(value, float) else None for value in firsts]  # not of a timed forecast
    numbers = [
        *snapshot.readings.values(),
        *signals,
        *snapshot.parameters.values(),
        *decision.inputs.values(),
    ]
    outcome = [decision.status.value, write, round(decision.seconds, 6), decision.message]
    return [decision.t, decision.mode, found, *decision.actuators.values(), *numbers, *outcome]
