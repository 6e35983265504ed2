"""A solver might never return from a NaN, so these requests are made in a process that can be ended."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.planning.undefined import CASES


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    path = tmp_path_factory.mktemp("undefined") / "results.json"
    command = [sys.executable, "-m", "tests.planning.undefined", str(path)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return json.loads(path.read_text()), done.stdout + done.stderr


@pytest.mark.parametrize("name", CASES)
def test_an_undefined_model_gives_a_plan_or_a_failure_and_does_no_harm(trial, name):
    result = trial[0][name]
    assert set(result["outcomes"]) <= {"plan", "infeasible", "solver_failed", "out_of_domain"}
    assert result["recovered"]


def test_nothing_is_printed(trial):
    assert trial[1] == ""
