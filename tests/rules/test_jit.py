"""Kernels are compiled once, and say so. Trouble with their cache costs a compilation, and nothing else."""

import runpy
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.caching import NullCache

from mpc_tv.cli.messages import showing_log
from mpc_tv.rules import History, parse_rules, pipeline
from mpc_tv.rules.jit import allocating_kernel, awaits_cache, inner, kernel
from mpc_tv.rules.references import Reference, by_reference

SOURCE = """
from mpc_tv.rules.jit import inner, kernel

@inner
def add(x, y):
    return x + y

@kernel
def double(x):
    return add(x, x)
"""


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Gives a kernel as a new process would find it."""
    path = tmp_path / "tiny_kernel.py"
    path.write_text(SOURCE)
    monkeypatch.setitem(sys.modules, "tiny_kernel", ModuleType("tiny_kernel"))
    return lambda: runpy.run_path(str(path), run_name="tiny_kernel")["double"]


@pytest.fixture
def start(define):
    """Runs the kernel anew; tells whether it came from the cache, and its files."""

    def run():
        double = define()
        assert double(21) == 42
        files = {file.suffix: file for file in Path(double.stats.cache_path).glob("*.nb?")}
        return bool(double.stats.cache_hits), files

    return run


def zero_the_middle(data):
    third = len(data) // 3
    return data[:third] + bytes(third) + data[2 * third :]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(start, suffix):
    _, files = start()
    for damage in (lambda data: b"", lambda data: data[:-20], zero_the_middle):
        files[suffix].write_bytes(damage(files[suffix].read_bytes()))
        assert [start()[0], start()[0]] == [False, True]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_file_that_cannot_be_written_leaves_the_kernel_uncached(start, suffix):
    _, files = start()
    files[suffix].unlink()
    files[suffix].mkdir()  # stops root too, as permissions would not
    assert [start()[0], start()[0]] == [False, False]


def test_the_code_of_another_signature_is_not_run(define, start):
    define()(0.5)
    folder = Path(define().stats.cache_path)
    (for_floats,) = folder.glob("*.nbc")
    start()
    (for_integers,) = set(folder.glob("*.nbc")) - {for_floats}
    for_integers.write_bytes(for_floats.read_bytes())
    assert [start()[0], start()[0]] == [False, True]


def test_a_kernel_awaits_the_cache_until_it_is_stored(define, start):
    assert awaits_cache(define())
    start()
    assert not awaits_cache(define())


def test_a_command_says_that_it_compiles_and_not_that_it_loads(start, capsys, monkeypatch):
    monkeypatch.setattr(pipeline.notices, "disabled", False)
    for lines in (1, 0):
        pipeline._announce.cache_clear()
        with showing_log(verbose=False):
            start()
        assert capsys.readouterr().err.count("Compiling the kernels") == lines


@by_reference
class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@by_reference
class Nest(NamedTuple):
    pairs: tuple[Pair, Pair]
    flag: bool


@inner
def scale(pair):
    for i in range(len(pair.values)):
        pair.values[i] *= pair.factor


@pytest.mark.parametrize("kind", [kernel, allocating_kernel])
def test_a_tuple_passed_by_reference_shares_its_arrays_and_keeps_no_hold_on_them(kind):
    @kind
    def scale_one(nest):
        first, second = nest.pairs
        scale(first if nest.flag else second)

    scale_one._cache = NullCache()
    one, other = np.ones(3), np.ones(2)
    pairs = (Pair(one, 2.0), Pair(other, 3.0))
    scale_one(Nest(pairs, True))
    held = sys.getrefcount(one), sys.getrefcount(other)
    for flag in (True, False, True):
        scale_one(Nest(pairs, flag))
    assert (one.tolist(), other.tolist()) == ([8] * 3, [3] * 2)
    assert (sys.getrefcount(one), sys.getrefcount(other)) == held
    assert isinstance(scale_one.signatures[0][0], Reference)


def test_a_plain_budget_links_none_of_the_rarer_kernels():
    def linked(rule):
        automaton = parse_rules([rule], ["off", "on"]).automaton(History(0), np.arange(3.0))
        return {field for field, value in automaton._asdict().items() if field.endswith("_at") and value}

    assert linked({"max_switches": 2, "per": 4}) == set()
    assert linked({"max_on": 2, "of": "on"}) == {"closes_at", "trapped_at", "way_on_at"}
