"""The compiled plant and its cache."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from mpc_tv.planning import Planner
from tests.planning.lags import VALVE, lags, plan_for, request

CC = next(filter(None, map(shutil.which, ["cc", "gcc", "clang"])), None)
needs_compiler = pytest.mark.skipif(CC is None or os.name == "nt", reason="needs a C compiler and a shell")

START = """
import logging
from mpc_tv.planning import Planner
from tests.planning.lags import lags, request
logging.basicConfig()
scenario = lags({"controller.compile": True})
planner = Planner(scenario)
print(planner.compiled, planner.plan(request(scenario)).cost)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MPC_TV_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the compiler's runs."""
    log, wrapper = tmp_path / "builds", tmp_path / "counting-cc"
    log.touch()
    wrapper.write_text(f'#!/bin/sh\necho >> "{log}"\nexec "{CC}" "$@"\n')
    wrapper.chmod(0o700)
    monkeypatch.setenv("CC", str(wrapper))
    return lambda: len(log.read_text())


def start_processes(count):
    """Each must plan with a compiled plant. A library that is loaded stays so, hence new processes."""
    options = {"cwd": Path(__file__).parents[2], "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    processes = [subprocess.Popen([sys.executable, "-c", START], text=True, **options) for _ in range(count)]
    try:
        outputs = [process.communicate(timeout=300)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    for output in outputs:
        assert output.startswith("True "), output
        assert float(output.split()[1]) == approx(plan_for(lags()).cost)


@needs_compiler
@pytest.mark.parametrize("integrator", ["rk4", "radau"])
def test_compiled_and_interpreted_plans_are_the_same(integrator):
    changes = {
        **VALVE,
        "controller.integrator": integrator,
        "constraints": [{"require": "a <= 0.8"}, {"require": "b <= 0.7", "penalty": 5}],
        "rules": [{"max_switches": 3, "per": "horizon"}],
    }
    scenario = lags({**changes, "controller.compile": True})
    planner = Planner(scenario)
    compiled, interpreted = planner.plan(request(scenario)), plan_for(lags(changes))
    assert planner.compiled
    assert compiled.modes == interpreted.modes
    for name in ("states", "inputs", "alpha", "cost", "penalty", "relaxed_cost"):
        assert getattr(compiled, name) == approx(getattr(interpreted, name), rel=1e-9, abs=1e-12)


@needs_compiler
def test_only_other_equations_are_compiled_again(builds):
    plant = {"controller.compile": True, "plant.parameters": {"k": 1}, "plant.dynamics.a": "k*heat - a"}
    assert Planner(lags(plant)).compiled
    first = builds()
    assert first > 0
    assert Planner(lags({**plant, "plant.parameters.k": 2, "controller.horizon": 6})).compiled
    assert builds() == first
    assert Planner(lags({**plant, "plant.dynamics.a": "k*heat - 2*a"})).compiled
    assert builds() > first


@needs_compiler
def test_processes_share_the_cache_and_mend_it(cache, builds):
    start_processes(2)
    (library,) = cache.iterdir()
    size, before = library.stat().st_size, builds()

    os.truncate(library, size // 2)
    start_processes(1)
    assert library.stat().st_size == size
    assert builds() > before

    before = builds()
    assert Planner(lags({"controller.compile": True})).compiled
    assert builds() == before


def test_without_a_compiler_there_is_one_warning(tmp_path):
    environment = os.environ | {"CC": str(tmp_path / "missing")}
    command = [sys.executable, "-c", START * 2]  # the warning comes once in a process
    root = Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True, timeout=300)
    (warning,) = done.stderr.splitlines()
    assert "no C compiler" in warning
    assert done.stdout.splitlines() == [f"False {plan_for(lags()).cost}"] * 2


@needs_compiler
def test_a_failing_compiler_leaves_the_interpreter(cache, monkeypatch, caplog):
    monkeypatch.setenv("CC", "false")
    with caplog.at_level(logging.WARNING):
        assert not Planner(lags({"controller.compile": True})).compiled
    assert "(false) failed" in caplog.text
    assert not list(cache.iterdir())
