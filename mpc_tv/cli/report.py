"""Redraw a saved run, or compare several."""

import argparse
import os
import re
from pathlib import Path

from mpc_tv.errors import ArgumentError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="written by run or solve --out")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where report.html and plot.png go (default: the run's own folder; for several, ./comparison)",
    )


def run(args: argparse.Namespace) -> int:
    from mpc_tv.files import write_atomically
    from mpc_tv.record import Run, storage
    from mpc_tv.record.folder import ResultFolder
    from mpc_tv.report import MOST_RUNS, draw_files

    folders = list({folder.resolve(): folder for folder in args.folders}.values())
    if len(folders) > MOST_RUNS:
        raise ArgumentError(f"{len(folders)} runs are too many to tell apart; compare at most {MOST_RUNS}")
    runs = [Run.load(folder) for folder in folders]
    out = args.out or (folders[0] if len(runs) == 1 else Path("comparison"))
    if len(runs) == 1 and out.resolve() == folders[0].resolve():
        # A run's own drawings can always be made again, also in a copy that lacks the list of our files.
        for name, content in draw_files(runs).items():
            write_atomically(out / name, content)
    else:
        if (out / storage.SUMMARY).exists():
            raise ArgumentError(f"{out} holds results with drawings of their own; choose another --out")
        target = ResultFolder(out)
        target.claim([storage.PLOT, storage.REPORT])
        target.write(draw_files(runs, _labels(folders)))
    print(out / storage.REPORT)
    return 0


def _labels(folders: list[Path]) -> list[str]:
    """The shortest endings that tell the folders apart."""
    paths = [folder.resolve() for folder in folders]
    # A sweep's folders end in a digest, which tells a reader nothing.
    for names in ([re.sub(r"_[0-9a-f]{12}$", "", p.name) for p in paths], [p.name for p in paths]):
        if len(set(names)) == len(paths):
            return names
    shared = Path(os.path.commonpath([path.parent for path in paths]))
    return [path.relative_to(shared).as_posix() for path in paths]
