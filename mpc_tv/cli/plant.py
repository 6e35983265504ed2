"""Serve the simulated plant over OPC UA or MQTT."""

import argparse
import math
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mpc_tv.cli import options, serving
from mpc_tv.errors import ArgumentError

if TYPE_CHECKING:
    from mpc_tv.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add(
        "--endpoint",
        metavar="URL",
        help="where to listen, or the broker; default: 127.0.0.1, on the scenario's port",
    )
    add("--speed", type=serving.speed, default=1.0, metavar="X", help="times real time; default: 1")
    add("--checkpoint", type=Path, metavar="FILE", help="keep the plant's state here, and resume from it")
    add("--log", type=Path, metavar="FILE", help="a row for each command, with the time at which it landed")
    add("--steps", type=serving.count, metavar="N", help="stop after so many steps of plant time")
    add("--max-delay", metavar="TIME", help="each command lands late, by a random time up to this")
    add("--private-key", type=Path, metavar="FILE", help="the key of opcua.security.server_certificate")


def run(args: argparse.Namespace) -> int:
    from mpc_tv.bridges.service.checkpoint import exclusive
    from mpc_tv.interrupts import stop_requests

    with stop_requests() as requested, exclusive(args.checkpoint) if args.checkpoint else nullcontext():
        from mpc_tv.bridges.service.running_plant import RunningPlant
        from mpc_tv.bridges.service.transport import transport_of

        scenario = serving.load_scenario(args)
        serving.show_events()
        transport = transport_of(scenario)
        endpoint = serving.endpoint_of(scenario, args.endpoint, loopback=True)
        plant = RunningPlant(
            scenario, args.speed, args.checkpoint, args.log, _delay(args.max_delay, scenario)
        )
        end = plant.t + (args.steps or math.inf) * scenario.controller.step

        def announce(address: str) -> None:
            print(f"serving {scenario.name} at {args.speed:g} times real time on {address}", flush=True)

        transport.serve_plant(
            scenario,
            plant,
            endpoint,
            private_key=args.private_key,
            stop=lambda: requested() or plant.t >= end,
            ready=announce,
        )
    return 0


def _delay(given: str | None, scenario: "Scenario") -> float:
    from mpc_tv.bridges.service.points import duration_of

    try:
        delay = duration_of(scenario, given, 0.0)
    except ArgumentError as error:
        raise ArgumentError(f"--max-delay: {error}") from None
    if delay < 0:
        raise ArgumentError("--max-delay cannot be negative")
    return delay
