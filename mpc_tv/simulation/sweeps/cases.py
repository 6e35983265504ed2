"""A sweep's grid, and the jobs that it needs."""

import hashlib
import math
import pickle
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from mpc_tv import __version__
from mpc_tv.errors import ArgumentError, Error
from mpc_tv.record import storage
from mpc_tv.scenario import Scenario, load

MOST_CASES = 10_000


class Job(NamedTuple):
    """All that a worker needs, data files included: it may share no disk with the caller."""

    folder: str  # ends in a digest of the whole job, so that a changed scenario never finds an old result
    relaxed: bool
    scenario: bytes  # pickled; it is opened only in the process that runs it
    version: str = __version__


class Case(NamedTuple):
    """One point of the grid: a row of the table, with the job for its run and the job for its floor."""

    values: dict[str, Any]
    run: Job | None
    floor: Job | None = None
    name: str = ""  # of the scenario
    error: str | None = None  # why these values make no scenario


def make_cases(
    load_with: Callable[[dict[str, Any]], Scenario], grid: Mapping[str, Sequence[Any]], *, floor: bool = True
) -> list[Case]:
    """Every combination, the last key varying fastest. Raises if not one of them is a valid scenario."""
    count = math.prod(map(len, grid.values()))
    if not 0 < count <= MOST_CASES:
        raise ArgumentError(f"a sweep has 1 to {MOST_CASES:,} runs; this one would have {count:,}")
    cases: list[Case] = []
    errors: list[Error] = []
    jobs: dict[str, Job] = {}
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        try:
            scenario = load_with(values)
        except Error as error:
            errors.append(error)
            cases.append(Case(values, None, error=str(error)))
            continue
        run = _job(scenario, _name(values), False, jobs)
        # Without its rules, one floor serves every budget.
        relaxed = _job(load(scenario, overrides={"rules": []}), "floor", True, jobs) if floor else None
        cases.append(Case(values, run, relaxed, scenario.name))
    if len(errors) == count:
        raise errors[0]
    return cases


def _job(scenario: Scenario, name: str, relaxed: bool, known: dict[str, Job]) -> Job:
    files = {
        path: hashlib.sha256(data).hexdigest() for path, data in storage.scenario_files(scenario).items()
    }
    digest = hashlib.sha256(repr([__version__, relaxed, files]).encode()).hexdigest()[:12]
    if digest not in known:
        known[digest] = Job(f"{name}_{digest}", relaxed, pickle.dumps(scenario))
    return known[digest]


def _name(values: Mapping[str, Any]) -> str:
    """A folder name that a person can read and that any file system takes."""
    text = "_".join(f"{key.rpartition('.')[2]}={value}" for key, value in values.items())
    return re.sub(r"[^A-Za-z0-9=._-]+", "", text)[:80].lstrip(".-")
