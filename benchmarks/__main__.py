"""Every benchmark, one after the other: `python -m benchmarks [NAME ...]`."""

import subprocess
import sys

NAMES = (
    "quality",
    "compare",
    "large",
    "fleet",
    "solvers",
    "scaling",
    "rounding",
    "deadline",
    "soak",
    "estimation",
    "restarts",
    "paper",
    "reading",
    "fitting",
)


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in NAMES]:
        print(f"unknown benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    failed = False
    for name in names or NAMES:
        print(f"\n# {name}\n", flush=True)
        failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
