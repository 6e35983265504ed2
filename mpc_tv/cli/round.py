"""Round relaxed controls from a file under a switch limit."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpc_tv.cli import options
from mpc_tv.errors import ArgumentError, ScenarioError

if TYPE_CHECKING:
    from mpc_tv.rounding import Rounding

_PASSED_ON = ("max_switches", "method", "max_deviation", "threshold", "selection", "shift", "work_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV or xlsx: time and one weight per mode")
    add("--max-switches", type=int, metavar="N", help="the most switches in all")
    add("--method", metavar="M", help="amdr (the default), exact, mdr, algorithm4 or sur")
    add("--columns", metavar="A,B", help="the weights; one alone is on against off")
    add("--rule", action="append", default=[], help='as in "{min_on: 600, of: on}"; may be repeated')
    add("--initial-mode", metavar="MODE", help="the mode before the first row; leaving it is a switch")
    add("--max-deviation", type=float, metavar="X", help="find the fewest switches within this deviation")
    add("--start-costs", metavar="A,B", help="of entering each mode, or MODE=COST; with --max-deviation")
    add("--stop-costs", metavar="A,B", help="of leaving each mode; method exact finds the least cost")
    add("--threshold", type=float, metavar="X", help="the deviation at which method mdr switches")
    add("--selection", metavar="S", help="the mode to switch to: gamma, next-forced or both (the default)")
    add("--shift", action="store_true", help="move the result earlier by its deviation")
    add("--work-limit", type=int, metavar="N", help="the most partial plans that method exact extends")
    add("--last-row", choices=("end", "interval"), help="whether it only closes the grid, as by default")
    options.add_output(parser)
    options.add_table_keys(parser)


def run(args: argparse.Namespace) -> int:
    from mpc_tv.cli.relaxed_file import read_relaxed
    from mpc_tv.rounding import round_controls

    if args.max_switches is args.max_deviation is args.method is None and not args.rule:
        raise ArgumentError("give --max-switches, --max-deviation or a --rule; --method sur has no limit")
    relaxed = read_relaxed(args.file, args.columns, args.last_row, _given(args, *options.TABLE_KEYS))
    rules = [_rule(text) for text in args.rule]
    start = relaxed.start if args.time_zone else None
    if relaxed.start and not start and any(map(_follows_the_clock, rules)):
        raise ArgumentError("clock times in a rule need --time-zone, such as Europe/Berlin or UTC")
    costs = {name: _costs(name, text) for name, text in _given(args, "start_costs", "stop_costs").items()}
    if costs:
        costs["method"] = "exact"  # unless another is given, which is then refused
    result = round_controls(
        relaxed.alpha,
        relaxed.t,
        modes=relaxed.modes,
        rules=rules,
        history=args.initial_mode,
        time_unit=relaxed.time_unit,
        start=start,
        **(costs | _given(args, *_PASSED_ON)),
    )
    if args.out:
        _save(result, args.out, args.file)
    if args.json:
        options.print_json(result.to_dict())
    else:
        print(_summary(result, fewest=args.max_deviation is not None))
    return 0


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _rule(text: str) -> Any:
    from mpc_tv.scenario import parse_override

    try:
        return parse_override("rule=" + (text if text.lstrip().startswith("{") else "{" + text + "}"))[1]
    except ScenarioError as error:
        raise ArgumentError(str(error).replace("--set rule", "--rule")) from None


def _follows_the_clock(rule: Any) -> bool:
    return ":" in str(rule.get("unavailable")) or rule.get("every") in ("day", "week")


def _costs(name: str, text: str) -> Any:
    """From "2,1,0" or "heat=2,cool=1"."""
    entries = [entry.rpartition("=") for entry in text.split(",")]
    with suppress(ValueError):
        costs = {mode.strip(): float(cost) for mode, _, cost in entries}
        if "=" not in text:
            return [float(cost) for *_, cost in entries]
        if "" not in costs and len(costs) == len(entries):
            return costs
    flag = name.replace("_", "-")
    raise ArgumentError(f"--{flag} {text}: give each mode's cost once, as in 2,1,0 or heat=2,cool=1")


def _save(result: "Rounding", folder: Path, source: Path) -> None:
    from mpc_tv.files import write_atomically
    from mpc_tv.formats import to_csv, to_json

    table = folder / "rounded.csv"
    if table.resolve() == source.resolve():
        raise ArgumentError(f"--out {folder} would overwrite the input, {source}")
    if folder.exists() and not folder.is_dir():
        raise ArgumentError(f"--out {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    names = result.mode_names
    # As in the input, the last row only closes the grid.
    points = zip(result.t.tolist(), [*result.modes.tolist(), result.modes[-1]], strict=True)
    rows = ([t, names[mode], *(int(mode == k) for k in range(len(names)))] for t, mode in points)
    write_atomically(table, to_csv([["t", "mode", *names], *rows]))
    write_atomically(folder / "summary.json", f"{to_json(result.to_dict())}\n".encode())


def _summary(result: "Rounding", *, fewest: bool, most_rows: int = 40) -> str:
    bound = result.switch_bound if fewest else f"{result.lower_bound:.8g}"
    proof = " (optimal)" if result.optimal else f" (no plan has less than {bound})"
    costs = []
    if result.switching_cost is not None:
        verdict = "optimal" if result.optimal else "not proved the least; raise --work-limit"
        proof, costs = "", [f"cost       {result.switching_cost:.8g} ({verdict})"]
    schedule = result.schedule
    lines = [
        f"{len(result.modes)} intervals, modes {', '.join(result.mode_names)}, method {result.method}",
        f"deviation  {result.deviation:.8g}{'' if fewest else proof}",
        f"switches   {result.switches}{proof if fewest else ''}",
        *costs,
        "",
        f"{'from t':>14}  mode",
        *(f"{t:>14.12g}  {mode}" for t, mode in schedule[:most_rows]),
    ]
    if len(schedule) > most_rows:
        lines.append(f"and {len(schedule) - most_rows} more; --out or --json gives all")
    return "\n".join(lines)
