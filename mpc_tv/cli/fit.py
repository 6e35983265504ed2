"""Fit a scenario's parameters to a log of its plant."""

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mpc_tv.cli import DONE, FAILED, options
from mpc_tv.cli.messages import warning_once
from mpc_tv.errors import ArgumentError

if TYPE_CHECKING:
    from mpc_tv.fitting import FitResult

_BETWEEN = {None: "", "previous": "; held from row to row", "linear": "; straight lines between rows"}
_MORE_KEYS = {
    "time_marks": "instant, start or end: what a row's time stands for",
    "duplicates": "first, last or mean, where rows have the same time",
    "max_gap": "the longest time to bridge where the mode, an input or a signal is not logged",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add("log", metavar="LOG", help="a data file with the readings, and the mode, the inputs and the signals")
    add(
        "--parameters",
        required=True,
        metavar="A,B",
        help="those to fit; the scenario's values are the guesses",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--column", metavar="NAME=COLUMN", help="the column of a variable that has another name", **repeated)
    add(
        "--bound", metavar="NAME=LOW:HIGH", help="a parameter's range; either end may be left out", **repeated
    )
    options.add_output(parser)
    group = options.add_table_keys(parser, _MORE_KEYS)
    group.add_argument("--where", metavar="COLUMN=TEXT", help="only the rows with this text", **repeated)


def run(args: argparse.Namespace) -> int:
    from mpc_tv.fitting import fit
    from mpc_tv.fitting.result import PLOT, SUMMARY
    from mpc_tv.record.folder import ResultFolder

    keys = {
        key: value for key in (*options.TABLE_KEYS, *_MORE_KEYS) if (value := getattr(args, key)) is not None
    }
    columns = {name: _column(text) for name, text in _pairs("--column", args.column)}
    bounds = {name: _bound(name, text) for name, text in _pairs("--bound", args.bound)}
    with warning_once():
        scenario = options.load_scenario(args) if args.set or args.config else args.scenario
        if args.out:
            ResultFolder(args.out).claim((SUMMARY, PLOT))
        where = dict(_pairs("--where", args.where))
        result = fit(scenario, args.log, args.parameters, columns=columns, bounds=bounds, where=where, **keys)
    try:
        saved = result.save(args.out) if args.out else None
    finally:  # a folder that is in the way should not cost the result too
        options.print_json(result.summary()) if args.json else print("\n".join(_describe(result)))
    if saved and not args.json:
        print(f"\nSaved {saved}, which extends the scenario; see {saved.with_name(PLOT)}")
    return DONE if result.converged else FAILED


def _pairs(flag: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise ArgumentError(f"{flag} {text!r}: write NAME=VALUE")
        yield name, value


def _column(text: str) -> Any:
    from mpc_tv.scenario import parse_override

    return parse_override(f"column={text}")[1] if text.startswith("{") else text


def _bound(name: str, text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise ArgumentError(
            f"--bound {name}={text}: write LOW:HIGH, as in {name}=0.1:10 or {name}=0:"
        ) from None
    return low, high


def _describe(result: "FitResult") -> Iterator[str]:
    from mpc_tv.scenario.resolution import roughly
    from mpc_tv.scenario.signal_sources import describe_span

    summary, clock = result.summary(), result._log.clock
    log, tested = summary["log"], summary["prediction"]
    pieces = f", in {log['pieces']} pieces" * (log["pieces"] > 1)
    yield f"{summary['scenario']}, fitted to {log['file']}: {describe_span(clock, *log['span'])}{pieces}\n"
    rows: list[tuple[str, ...]] = [("parameter", "value", "standard error", "guess")]
    for name, entry in summary["parameters"].items():
        value, std = entry["value"], entry["std"]
        error = f"{std:.2g}" + (f" ({100 * std / abs(value):.2g} %)" if abs(value) > std * 1.1 else "")
        rows.append((name, f"{value:.5g}", error if math.isfinite(std) else "unknown", f"{entry['guess']:g}"))
    yield from _aligned(rows)
    ahead = (f"up to {roughly(tested['horizon'], clock)} ahead", "if it stayed as it was") if tested else ()
    rows = [("RMS error of", "the model all along", *ahead)]
    for name, rms in result.rms.items():
        errors = (rms, tested["rms"][name], tested["rms_unchanged"][name]) if tested else (rms,)
        rows.append((name, *(f"{each:.4g}" for each in errors)))
    yield ""
    yield from _aligned(rows)
    if tested:
        span = describe_span(clock, tested["from"], log["span"][1])
        yield f"  The last two are for {span}, with parameters fitted to the time before."
    first = result._log.measured[0].read
    yield ""
    yield from _aligned(
        [
            ("variable", "taken from"),
            ("t", f"{first.time_column}; {first.time_basis}"),
            *(
                (name, column + _BETWEEN[log["interpolate"].get(name)])
                for name, column in log["columns"].items()
            ),
            *((name, "the scenario") for name in log["signals_from_scenario"]),
        ]
    )


def _aligned(rows: list[Any]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
