"""How a step grows with the horizon, and what a start costs."""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.targets import Target, print_head, print_row, print_targets, ratio, shown

PLANTS = {"fishing": 4, "room-heating": 12}  # each with its own horizon
REPEATS, COPIES = 3, 16  # each step counts at its best of so many runs; the controllers that are weighed


def measure(plant: str, horizon: float) -> dict[str, float]:
    """Step times in ms; and in MB the process, and what one more controller takes once all is loaded."""
    import psutil

    import mpc_tv

    scenario = mpc_tv.load(plant, overrides={"controller.horizon": horizon})
    steps = 1e3 * np.min([mpc_tv.simulate(scenario).step_seconds for _ in range(REPEATS)], axis=0)
    process = psutil.Process().memory_info().rss
    # The first of them use up what the runs have freed.
    controllers = [mpc_tv.Controller(scenario) for _ in range(COPIES)]
    before = psutil.Process().memory_info().rss
    controllers += [mpc_tv.Controller(scenario) for _ in range(COPIES)]
    each = (psutil.Process().memory_info().rss - before) / COPIES
    median, p99 = np.percentile(steps, [50, 99])
    return {
        "median": median,
        "p99": p99,
        "first": steps[0],
        "controller": each / 1e6,
        "process": process / 1e6,
    }


def horizons() -> Iterator[tuple[str, Target]]:
    names = ["plant", "horizon", "median step, ms", "p99, ms", "first, ms", "MB a controller", "MB in all"]
    print_head(names, "lrrrrrr")
    seconds("-m", "mpc_tv", "run", "fishing")  # a process that compiles frees much memory, which hides growth
    for plant, horizon in PLANTS.items():
        runs = []
        for length in (horizon, 10 * horizon):
            command = [sys.executable, "-m", "benchmarks.scaling", "--measure", plant, str(length)]
            runs.append(run := json.loads(subprocess.check_output(command)))
            print_row([plant, length, *(shown(value, 3) for value in run.values())])
            yield (
                plant,
                Target(f"99th percentile / median, horizon {length}", run["p99"] / run["median"], "≤", 5),
            )
        short, long = runs
        for figure, key in (("step", "median"), ("memory of a controller", "controller")):
            yield plant, Target(f"{figure}, for ten times the horizon", ratio(long[key], short[key]), "≤", 12)


def seconds(*arguments: str, **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - started


def first_and_later_runs() -> tuple[float, float, int]:
    """Seconds from empty caches, seconds after that, and the cache files that the later runs wrote."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"MPC_TV_CACHE": folder, "NUMBA_CACHE_DIR": folder}
        first = seconds("-m", "mpc_tv", "run", "fishing", **caches)
        written = {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.*")}
        second = float(np.median([seconds("-m", "mpc_tv", "run", "fishing", **caches) for _ in range(3)]))
        again = sum(written.get(path) != path.stat().st_mtime_ns for path in Path(folder).rglob("*.*"))
    print(f"`run fishing` takes {first:.1f} s and writes {len(written)} cache files; then {second:.1f} s.")
    return first, second, again


def starts() -> Iterator[tuple[str, Target]]:
    # As pip does for an installed package. Without bytecode a warm run is slower, which flatters the ratio.
    compileall.compile_dir(Path(__file__).parents[1] / "mpc_tv", quiet=1)
    casadi = min(seconds("-c", "import casadi") for _ in range(5))
    usage = min(seconds("-m", "mpc_tv", "--help") for _ in range(5))
    print()
    firsts, laters, agains = np.array([first_and_later_runs() for _ in range(REPEATS)]).T
    slower, again = float(np.median(firsts / laters)), agains.sum()
    yield "`--help`", Target("time / that of `import casadi`", usage / casadi, "≤", 1.5)
    yield "`run fishing`", Target("time from empty caches / warm", slower, "≤", 6)
    yield "`run fishing`", Target("cache files written by later runs", again, "≤", 0)


PARTS = {"horizons": horizons, "starts": starts}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args(argv)
    if args.measure:
        print(json.dumps(measure(args.measure[0], float(args.measure[1]))))
    else:
        print_targets(target for part in args.parts for target in PARTS[part]())


if __name__ == "__main__":
    main()
