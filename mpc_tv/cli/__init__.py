"""The `mpc-tv` command.

Each command is a module with a one-line docstring (its help), `add_arguments(parser)` and `run(args)`.
None imports anything heavy at its top, so that `--help` is quick.
"""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mpc_tv import __version__
from mpc_tv.cli.messages import complain, showing_log
from mpc_tv.errors import Error

__all__ = ["main"]

COMMANDS = (
    "run",
    "solve",
    "round",
    "fit",
    "check",
    "list",
    "new",
    "schema",
    "sweep",
    "report",
    "connect",
    "plant",
)

DONE, FAILED, BAD_INPUT = 0, 1, 2

log = logging.getLogger(__name__)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's code page lacks
    try:
        code = _dispatch(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Without this, Python's last flush would complain too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return code


def _dispatch(argv: Sequence[str] | None) -> int:
    parser = _parser()
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:  # --help, --version, or a wrong argument
        return BAD_INPUT if stop.code else DONE
    if "command" not in args:
        parser.print_help()
        return BAD_INPUT
    with showing_log(verbose=args.verbose):
        return _run(args)


def _run(args: argparse.Namespace) -> int:
    try:
        return int(args.command.run(args))
    except Error as error:
        complain(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted")
    except BrokenPipeError:
        raise
    except OSError as error:  # a full disk, say: not a fault of ours, so no traceback
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        log.debug("where it happened:", exc_info=True)
    return FAILED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mpc-tv",
        description="Model predictive control for plants that must not switch too often.",
        epilog="Try `mpc-tv run room-heating`. `mpc-tv COMMAND --help` explains each command.",
    )
    parser.add_argument("--version", action="version", version=f"mpc-tv {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary.replace("%", "%%"), description=summary)
        module.add_arguments(command)
        command.add_argument("--verbose", action="store_true", help="log the details on stderr")
        command.set_defaults(command=module)
    return parser
