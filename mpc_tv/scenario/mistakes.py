"""Collects what is wrong with a scenario, so that all of it is reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpc_tv.errors import Error, ScenarioError
from mpc_tv.scenario.document import Keys, Node, Origin

_SHOWN = 50


class Mistakes:
    """The mistakes found so far in one document, each with its file and line.

    A part that could not be read is *spoiled*: what only follows from it is not reported.
    """

    def __init__(self, document: Node | None = None) -> None:
        self.document = document or Node({}, Origin("scenario"))
        self._found: dict[tuple[Origin, str], None] = {}
        self._spoiled: set[Keys] = set()

    def __bool__(self) -> bool:
        return bool(self._found)

    @property
    def full(self) -> bool:
        """With one more, the search ends and the error is raised."""
        return len(self._found) >= _SHOWN

    def add(self, keys: Keys, message: str, blame: Keys = ()) -> None:
        """A mistake at these keys of the document, unless it only follows from an earlier one.

        `blame` leads on to the part whose file and line are cited, if it is there.
        """
        if not self.spoiled(keys):
            self.add_at(self.document.nearest((*keys, *blame)).origin, message, keys)

    def add_at(self, origin: Origin, message: str, keys: Keys = ()) -> None:
        where = ".".join(shorten(str(key)) for key in keys)
        self._found[origin, f"{where}: {message}" if keys else message] = None
        if len(self._found) > _SHOWN:
            self.raise_any()

    def spoil(self, keys: Keys) -> None:
        """What stands at these keys could not be read, so nothing more is said about it."""
        self._spoiled.add(keys)

    def spoiled(self, keys: Keys) -> bool:
        return bool(self._spoiled) and any(keys[:n] in self._spoiled for n in range(len(keys) + 1))

    def spoiled_within(self, keys: Keys) -> bool:
        return self.spoiled(keys) or any(other[: len(keys)] == keys for other in self._spoiled)

    @contextmanager
    def caught(self, keys: Keys, blame: Keys = ()) -> Iterator[None]:
        """Records an error of the block as a mistake at these keys, and goes on after the block."""
        try:
            yield
        except ScenarioError:
            raise
        except Error as error:
            self.add(keys, str(error), blame)
            self.spoil(keys)

    def raise_any(self) -> None:
        if self._found:
            raise self.error()

    def lines(self) -> list[str]:
        found = sorted(self._found, key=lambda mistake: (mistake[0].source, mistake[0].line or 0))
        return [_printable(f"{origin}: {message}") for origin, message in found[:_SHOWN]]

    def error(self) -> ScenarioError:
        lines = self.lines()
        if len(lines) == 1:
            return ScenarioError(lines[0])
        count = f"the first {_SHOWN}" if len(self._found) > _SHOWN else len(lines)
        return ScenarioError("\n  ".join([f"{count} mistakes in the scenario", *lines]))


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
