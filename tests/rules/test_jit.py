"""Trouble with the kernels' cache costs a compilation, and nothing else."""

import runpy
import sys
from pathlib import Path
from types import ModuleType

import pytest

SOURCE = "from mpc_tv.rules.jit import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads and runs a kernel as a new process would; tells whether it came from the cache, and its files."""
    path = tmp_path / "tiny_kernel.py"
    path.write_text(SOURCE)
    monkeypatch.setitem(sys.modules, "tiny_kernel", ModuleType("tiny_kernel"))

    def run():
        double = runpy.run_path(str(path), run_name="tiny_kernel")["double"]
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
