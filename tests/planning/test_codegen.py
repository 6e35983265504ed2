"""The compiled plant and its cache."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from mpc_tv.planning import Planner, codegen
from tests.planning.lags import VALVE, lags, plan_for, request

CC = next(filter(None, map(shutil.which, ["cc", "gcc", "clang"])), None)
needs_compiler = pytest.mark.skipif(CC is None or os.name == "nt", reason="needs a C compiler and a shell")

START = """
from mpc_tv.planning import Planner
from tests.planning.lags import lags, request
scenario = lags({"controller.compile": True})
planner = Planner(scenario)
print(planner.compiled, planner.plan(request(scenario)).cost)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MPC_TV_CACHE", str(tmp_path / "cache"))
    codegen._warn_once.cache_clear()  # as in a new process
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
    """Each must plan with a compiled plant. All start at once."""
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
def test_compiled_and_uncompiled_plans_are_the_same(integrator):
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
def test_two_processes_mend_a_truncated_library_together(cache, builds, tmp_path, monkeypatch):
    scenario = lags({"controller.compile": True})
    assert Planner(scenario).compiled
    whole, other = cache.iterdir()
    # This process has loaded that file, so the damage is done to a copy.
    library = tmp_path / "damaged" / whole.name
    library.parent.mkdir(mode=0o700)
    shutil.copy(other, library.parent)
    library.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    monkeypatch.setenv("MPC_TV_CACHE", str(library.parent))

    before = builds()
    start_processes(2)
    assert builds() > before
    assert {path.name for path in library.parent.iterdir()} == {whole.name, other.name}

    before = builds()
    assert Planner(scenario).compiled
    assert builds() == before


def test_without_a_compiler_there_is_one_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CC", str(tmp_path / "missing"))
    scenario = lags({"controller.compile": True})
    with caplog.at_level(logging.WARNING):
        first, second = Planner(scenario), Planner(scenario)
    (warning,) = caplog.messages
    assert "no C compiler" in warning
    assert not first.compiled and not second.compiled
    assert second.plan(request(scenario)).cost == plan_for(lags()).cost


@needs_compiler
def test_a_failing_compiler_leaves_the_plant_uncompiled(cache, monkeypatch, caplog):
    monkeypatch.setenv("CC", "false")
    with caplog.at_level(logging.WARNING):
        assert not Planner(lags({"controller.compile": True})).compiled
    assert "(false) failed" in caplog.text
    assert not list(cache.iterdir())


@needs_compiler
def test_a_cache_that_others_can_write_to_is_not_used(cache, caplog):
    scenario = lags({"controller.compile": True})
    assert codegen.compile_sources(["int one;"])[0].parent == cache
    cache.chmod(0o777)
    with caplog.at_level(logging.WARNING):
        assert codegen.compile_sources(["int one;"])[0].parent != cache
        assert Planner(scenario).compiled
    assert len(list(cache.iterdir())) == 1
    assert "another user can write" in caplog.text


@needs_compiler
def test_a_read_only_cache_is_used(cache, builds, monkeypatch):
    (library,) = codegen.compile_sources(["int one;"])
    before = builds()
    monkeypatch.setattr(codegen.os, "access", lambda path, mode: mode != os.W_OK)  # root may write anywhere
    assert codegen.compile_sources(["int one;"]) == [library]
    assert builds() == before
    assert codegen.compile_sources(["int two;"])[0].parent != cache
