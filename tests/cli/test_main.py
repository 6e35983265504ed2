import io
import logging
import os
import subprocess
import sys

import pytest

from mpc_tv import __version__
from mpc_tv.cli import COMMANDS, main
from mpc_tv.cli.messages import showing_log, warning_once
from tests.cli.calling import call, started


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself(capfd, command):
    assert f"\n    {command} " in call(capfd, "--help").out
    result = call(capfd, command, "--help")
    assert (result.code, result.err) == (0, "")
    assert result.out.startswith(f"usage: mpc-tv {command}")


def test_version(capfd):
    assert call(capfd, "--version") == (0, f"mpc-tv {__version__}\n", "")


@pytest.mark.parametrize(
    "arguments", [[], ["walk"], ["run"], ["run", "nothing.yaml"], ["run", "fishing", "--set", "no-value"]]
)
def test_bad_input_is_exit_2(capfd, arguments):
    result = call(capfd, *arguments)
    assert result.code == 2
    assert result.out or result.err


def test_help_imports_nothing_heavy():
    script = "import sys; from mpc_tv.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "casadi", "pydantic", "rich", "yaml"} & set(loaded.splitlines()[-1].split())


def test_a_reader_that_left_causes_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    with started("list", stdout=writing) as process:
        os.close(writing)
        assert (process.stderr.read(), process.wait()) == ("", 1)


def test_a_name_that_the_terminal_cannot_show_is_escaped(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", "surrogateescape")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["solve", "unstable", "--set", "name=Δp", "--set", "controller.compile=false"]) == 0
    assert terminal.buffer.getvalue().startswith(rb"\u0394p: ")


def test_a_warning_is_shown_once_and_details_only_on_request(capfd):
    log = logging.getLogger("mpc_tv.anything")
    with showing_log(verbose=False), warning_once():
        log.info("detail")
        for t, number in enumerate((1, 1, 2)):
            log.warning("t = %g: trouble %d", t, number)
    with showing_log(verbose=True):
        log.debug("detail")
    assert capfd.readouterr() == ("", "warning: t = 0: trouble 1\nwarning: t = 2: trouble 2\ndebug: detail\n")
