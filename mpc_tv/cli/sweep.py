"""Run a grid of settings in parallel, to choose a budget."""

import argparse
from typing import TYPE_CHECKING, Any

from mpc_tv.cli import DONE, FAILED, options
from mpc_tv.cli.messages import complain, warning_once
from mpc_tv.cli.progress import progress_bar

if TYPE_CHECKING:
    from mpc_tv.simulation.sweeps import Sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="values to try, as in rules.0.max_switches=2,4,8 or =2..8; several keys make a grid",
    )
    parser.add_argument("--seeds", type=_count, metavar="N", help="repeat every run with the seeds 0 to N-1")
    parser.add_argument("--no-floor", action="store_true", help="leave out the relaxed controller's runs")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_count, metavar="N", help="processes to use (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from mpc_tv.cli.grid import parse_grid
    from mpc_tv.interrupts import ctrl_c_guard
    from mpc_tv.simulation.sweeps import Sweep, cluster_pool, local_pool, make_cases

    grid = parse_grid(args.vary, args.seeds)
    with warning_once(), progress_bar("sweep") as progress:
        with ctrl_c_guard():
            cases = make_cases(
                lambda values: options.load_scenario(args, values), grid, floor=not args.no_floor
            )
        sweep = Sweep(cases, args.out)
        earlier = len(sweep.jobs) - len(sweep.waiting)
        try:
            with cluster_pool(args.scheduler) if args.scheduler else local_pool(args.jobs) as pool:
                sweep.run(pool, progress)
        except (KeyboardInterrupt, ConnectionError) as cause:
            remedy = "the same command resumes it" if args.out else "with --out, a sweep can be resumed"
            left = f"{len(sweep.waiting)} of {len(sweep.jobs)} runs left"
            complain(f"{str(cause) or 'interrupted'} with {left}; {remedy}")
    try:
        if args.out:
            _save(sweep, args)
    finally:
        options.print_json(sweep.summary()) if args.json else print(_table(sweep))
    if args.out and not args.json:
        reused = f" ({earlier} of its {len(sweep.jobs)} runs were there already)" if earlier else ""
        print(f"\nSaved in {args.out}{reused}")
    return FAILED if sweep.waiting or all(row["status"] != "ok" for row in sweep.rows()) else DONE


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _save(sweep: "Sweep", args: argparse.Namespace) -> None:
    from mpc_tv.record.folder import ResultFolder
    from mpc_tv.report import draw_sweep

    ResultFolder(args.out).write(sweep.files())
    ResultFolder(args.out).write(draw_sweep(sweep.summary()))


def _table(sweep: "Sweep") -> str:
    """Columns that would say nothing are left out."""
    from mpc_tv.report.facts import seconds

    rows, varied = sweep.rows(), list(sweep.cases[0].values)
    shown = ["cost", "penalty", "total"] if any(row["penalty"] for row in rows) else ["cost"]
    shown += ["floor"] * any(row["floor"] is not None for row in rows) + ["switches"]
    lines, notes = [[*varied, *shown, "median step"]], [""]
    for row, case in zip(rows, sweep.cases, strict=True):
        time = sweep.step_seconds(case)
        results = [_cell(row[key]) for key in shown]
        lines.append([*(str(row[key]) for key in varied), *results, "-" if time is None else seconds(time)])
        notes.append(_note(row))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligned = ["  ".join(map(str.rjust, line, widths)) for line in lines]
    return "\n".join(f"{line}  {note}".rstrip() for line, note in zip(aligned, notes, strict=True))


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"


def _note(row: dict[str, Any]) -> str:
    if row["status"] != "ok":
        return f"failed: {' '.join(row['error'].split())}" if row["error"] else "not run"
    notes = [] if row["rules_kept"] else ["a rule was BROKEN"]
    return "; ".join(notes + [f"{row['steps_not_ok']} steps not ok"] * bool(row["steps_not_ok"]))
