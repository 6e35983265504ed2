"""The released mpc_tv as a baseline: taken from this repository's history, and run in a process of its own.

That process is this module, started in the release's folder, so that `import mpc_tv` finds the release.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mpc_tv
from benchmarks.cases import load_case
from benchmarks.peers import own
from benchmarks.peers.loop import Outcome, peak_megabytes

COMMIT = "ba4f186"
REPOSITORY = Path(__file__).resolve().parents[2]


class ReleaseError(Exception):
    """The release could not be unpacked, or its run failed."""


def run_release(
    plant: str,
    budget: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    starts: Sequence[own.Start] = (),
    steps: int = 0,
) -> tuple[Outcome, float]:
    """The whole run of a case, or `steps` from each of `starts`; and the process's peak in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        job, answer = json.dumps([[plant, budget, overrides], starts, steps]), Path(scratch, "answer.json")
        command = [sys.executable, "-m", "benchmarks.peers.release", job, answer]
        _call(command, checkout(), f"{COMMIT} failed on {plant}", PYTHONPATH=str(REPOSITORY))
        fields, megabytes = json.loads(answer.read_text())
    return Outcome(*fields), megabytes


def checkout() -> Path:
    """Kept between runs, and with it the kernels that the release compiles."""
    cache = Path(os.environ.get("MPC_TV_CACHE") or Path.home() / ".cache" / "mpc_tv").resolve()
    folder = cache / f"release-{COMMIT}"
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            archive, unpacked = Path(scratch, "release.tar"), Path(scratch, "release")
            command = ["git", "archive", "--output", archive, COMMIT, "mpc_tv", "scenarios", "configs"]
            _call(command, REPOSITORY, f"commit {COMMIT} is needed, from a clone with the whole history")
            with tarfile.open(archive) as tar:
                tar.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
                tar.extractall(unpacked)
            unpacked.rename(folder)
    return folder


def _call(command: list[Any], folder: Path, trouble: str, **environment: str) -> None:
    try:
        subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, check=True)
    except OSError as error:
        raise ReleaseError(f"{trouble}: {error}") from None
    except subprocess.CalledProcessError as error:
        raise ReleaseError(f"{trouble}: {error.stderr.decode(errors='replace').strip()}") from None


def _serve(job: str, answer: str) -> None:
    if not Path(mpc_tv.__file__).is_relative_to(Path.cwd()):
        sys.exit(f"{mpc_tv.__file__} was imported in its place")
    case, starts, steps = json.loads(job)
    outcome = own.sampled(load_case(*case), starts, steps) if starts else own.controlled(load_case(*case))
    Path(answer).write_text(json.dumps([outcome, peak_megabytes()]))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
