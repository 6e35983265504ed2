"""The look that all plots share, and their way into files."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpc_tv.errors import ArgumentError
from mpc_tv.files import write_atomically

# Paul Tol's "vibrant" and "muted" schemes, which colour-blind readers can tell apart. Red is kept for limits.
COLOURS = (
    *("#0077bb", "#ee7733", "#009988", "#aa4499", "#33bbee"),
    *("#999933", "#332288", "#ee3377", "#117733", "#777777"),
)
RED, GREY = "#cc3311", "#555555"

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#999999",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#ebebeb",
    "lines.linewidth": 1.4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "mpc_tv",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: str, longest: int = 70) -> str:
    """A user's text as Matplotlib must be given it: a pair of dollar signs would start a formula."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def legend_above(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """On the title's line, where it hides no data."""
    handles, labels = [handle for handle, _ in entries], [plain(label, 24) for _, label in entries]
    legend = axes.legend(
        handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(entries), borderaxespad=0
    )
    legend.set_in_layout(False)


def to_png(figure: Figure) -> bytes:
    return _render(figure, "png", dpi=120)


def to_svg(figure: Figure) -> str:
    """An element to place in HTML, where it needs no prologue and no namespaces."""
    svg = _render(
        figure, "svg", dpi=150, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    ).decode()
    opening, rest = svg[svg.index("<svg") :].split(">", 1)
    return re.sub(r' (xmlns[:\w]*|height)="[^"]*"', "", opening) + ">" + rest


def save(figure: Figure, path: str | PathLike[str]) -> None:
    path = Path(path)
    kind, known = path.suffix[1:].lower(), figure.canvas.get_supported_filetypes()
    if kind not in known:
        raise ArgumentError(f"{path}: end the name with the picture's type, such as .png, .svg or .pdf")
    try:
        write_atomically(path, _render(figure, kind, dpi=120))
    except OSError as error:
        raise ArgumentError(f"cannot write {path}: {error.strerror}") from None


def _render(figure: Figure, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    with styled():
        figure.savefig(file, format=kind, **options)
    return file.getvalue()
