"""A controller that is ready has nothing left to compile, and never depends on the process that helps."""

import json
import subprocess
import sys
import threading
from pathlib import Path
from unittest import mock

import pytest

from mpc_tv.planning import warm_up
from mpc_tv.planning.nlp.solvers import riccati
from mpc_tv.planning.search.passes import StepSearch
from mpc_tv.rounding import amdr
from tests.control import heater


def test_no_step_compiles_imports_or_builds_anything():
    command = [sys.executable, "-m", "tests.control.readiness"]
    cases = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    assert {name: case["late"] for name, case in cases.items()} == {name: [] for name in cases}
    assert all("ok" in case["statuses"] and len(case["statuses"]) > 3 for case in cases.values())


def test_the_warm_up_makes_no_wide_first_plan(monkeypatch):
    widths, run = [], StepSearch._run_passes

    def noting(search, banks, styles, width, *others, **named):
        widths.append(width)
        return run(search, banks, styles, width, *others, **named)

    monkeypatch.setattr(StepSearch, "_run_passes", noting)
    controller = heater.controller({"max_switches": 6, "per": "horizon"}, controller__horizon=40)
    warming = widths.copy()
    controller.step({"T": 19}, 0)
    assert len(warming) <= 3 and max(warming) < max(widths)


class Helper:
    """Stands in for the process."""

    def __init__(self, fate):
        self.fate, self.killed, self.ended = fate, threading.Event(), False

    def ask(self, _):
        if self.fate == "hangs":
            self.killed.wait()
        raise EOFError

    def kill(self):
        self.killed.set()

    def end(self):
        self.ended = True


@pytest.fixture
def first_start(monkeypatch):
    """Makes a start look like the first, on so many cores. Returns the helpers that it starts."""

    def pretend(fate, cores=2):
        helpers = []

        def start(_):
            if fate == "cannot start":
                raise OSError
            helpers.append(Helper(fate))
            return helpers[-1]

        monkeypatch.setattr(warm_up, "awaits_cache", lambda _: True)
        monkeypatch.setattr(warm_up, "_cores", lambda: cores)
        monkeypatch.setattr(warm_up, "Subprocess", start)
        return helpers

    return pretend


@pytest.mark.parametrize("fate", ["dies", "hangs", "cannot start"])
def test_a_helper_that_fails_costs_only_time(first_start, fate):
    helpers = first_start(fate)
    assert heater.controller().step(heater.COLD, 0).mode == "on"
    assert [helper.ended for helper in helpers] == ([] if fate == "cannot start" else [True])


def test_ctrl_c_ends_the_helper(first_start):
    helpers = first_start("hangs")
    with heater.failing(KeyboardInterrupt, "rescue"), pytest.raises(KeyboardInterrupt):
        heater.controller()
    assert [helper.ended for helper in helpers] == [True]


def test_one_core_gets_no_helper(first_start):
    helpers = first_start("dies", cores=1)
    heater.controller()
    assert helpers == []


def test_a_warm_start_gets_no_helper(monkeypatch):
    heater.controller()
    monkeypatch.setattr(warm_up, "Subprocess", pytest.fail)
    heater.controller()


def test_the_helper_reaches_the_rounding_and_the_solver():
    with (
        mock.patch.object(amdr, "_bisect", wraps=amdr._bisect) as rounding,
        mock.patch.object(riccati, "minimise", wraps=riccati.minimise) as solver,
    ):
        warm_up._compile_share({"solver": "riccati", "rounding": "amdr"})
    assert rounding.called and solver.called
