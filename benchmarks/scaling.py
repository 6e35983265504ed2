"""How a step grows with the horizon, and what a start costs."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLANTS = {"fishing": 4, "room-heating": 12}  # each with its own horizon


def measure(plant: str, horizon: float) -> dict[str, float]:
    """The median step, and the memory that one more controller takes once everything is loaded."""
    import psutil

    import mpc_tv

    scenario = mpc_tv.load(plant, overrides={"controller.horizon": horizon})
    run = mpc_tv.simulate(scenario)
    before = psutil.Process().memory_info().rss
    controllers = [mpc_tv.Controller(scenario) for _ in range(8)]
    each = (psutil.Process().memory_info().rss - before) / len(controllers)
    return {"step": float(statistics.median(run.step_seconds)), "controller": each, "process": before}


def horizons() -> None:
    print("| plant | median step, ms | ratio | MB a controller | ratio | MB in all | target |")
    print("|---|---|---|---|---|---|---|")
    for plant, horizon in PLANTS.items():
        command = [sys.executable, "-m", "benchmarks.scaling", "--measure", plant]
        short, long = (
            json.loads(subprocess.check_output([*command, str(h)])) for h in (horizon, 10 * horizon)
        )
        cells = [
            f"{short['step'] * 1e3:.1f}, {long['step'] * 1e3:.1f}",
            f"{long['step'] / short['step']:.1f}",
            f"{short['controller'] / 1e6:.1f}, {long['controller'] / 1e6:.1f}",
            f"{long['controller'] / short['controller']:.1f}",
            f"{short['process'] / 1e6:.0f}, {long['process'] / 1e6:.0f}",
        ]
        print(f"| {plant} | {' | '.join(cells)} | both ratios at most 15 |", flush=True)


def seconds(*arguments: str, **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - started


def starts() -> None:
    casadi = min(seconds("-c", "import casadi") for _ in range(5))
    usage = min(seconds("-m", "mpc_tv", "--help") for _ in range(5))
    with tempfile.TemporaryDirectory() as folder:
        caches = {"MPC_TV_CACHE": folder, "NUMBA_CACHE_DIR": folder}
        first = seconds("-m", "mpc_tv", "run", "fishing", **caches)
        written = {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.*")}
        second = seconds("-m", "mpc_tv", "run", "fishing", **caches)
        again = sum(written.get(path) != path.stat().st_mtime_ns for path in Path(folder).rglob("*.*"))
    print("\n| start | measured | target |\n|---|---|---|")
    print(f"| `--help` against `import casadi` | {usage / casadi:.2f} | at most 1.5 |")
    print(f"| `run fishing`, first and second time | {first:.1f} s, {second:.1f} s | |")
    print(f"| cache files written, first and second time | {len(written)}, {again} | none the second time |")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args(argv)
    if args.measure:
        print(json.dumps(measure(args.measure[0], float(args.measure[1]))))
    else:
        horizons()
        starts()


if __name__ == "__main__":
    main()
