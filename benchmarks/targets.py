"""A measured figure beside its target, and the Markdown tables that benchmarks print."""

import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_HOLDS = {"<": operator.lt, "≤": operator.le, "≥": operator.ge}


class Target(NamedTuple):
    """`value sign bound` should hold."""

    figure: str
    value: float | None  # None where a run did not finish
    sign: str
    bound: float

    @property
    def met(self) -> bool:
        return self.value is not None and bool(_HOLDS[self.sign](self.value, self.bound))


def print_targets(targets: Iterable[tuple[str, Target]]) -> None:
    """Each comes with the name of its case."""
    if targets := list(targets):
        print("\n### Targets\n")
        print_head(["case", "figure", "measured", "target", "met"], "llrrl")
    for case, target in targets:
        wanted = f"{target.sign} {target.bound:g}"
        print_row([case, target.figure, shown(target.value, 5), wanted, verdict(target.met)])


def print_head(names: list[str], alignment: str) -> None:
    """`alignment` has l or r for each column."""
    print_row(names)
    print("|" + "".join("---|" if side == "l" else "--:|" for side in alignment))


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def ratio(value: float | None, other: float | None) -> float | None:
    return None if value is None or not other else value / other


def shown(value: float | None, digits: int) -> str:
    return "–" if value is None else np.format_float_positional(value, digits, fractional=False, trim="-")
