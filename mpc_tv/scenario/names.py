"""The names that a scenario declares, and its expressions read and checked against them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from mpc_tv.errors import ArgumentError
from mpc_tv.model.expression import Expression
from mpc_tv.model.functions import CONSTANTS, FUNCTIONS, Function
from mpc_tv.model.lookup import lookup_table
from mpc_tv.model.modes import ModeGroup
from mpc_tv.model.parser import as_written, canonical, parse
from mpc_tv.model.weights import Weights
from mpc_tv.modes import ModeSpace
from mpc_tv.scenario.document import ANY, Keys
from mpc_tv.scenario.limits import MAX_NAME_LENGTH, MAX_NAMES, MAX_OPERATIONS
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.spec import PlantSpec
from mpc_tv.spelling import closest, suggestion

__all__ = ["ZERO", "Kind", "Names"]

ZERO = parse("0")  # stands in for an expression with a mistake


class Kind(StrEnum):
    """What a name stands for, in the words of a message."""

    STATE = "a state"
    INPUT = "an input"
    PARAMETER = "a parameter"
    SIGNAL = "a signal"
    DELAYED = "a delayed value"
    MODE_VALUE = "a value of the modes"
    DEFINE = "defined under define"
    TIME = "the time"


_SECTIONS: dict[Keys, Kind] = {
    ("states",): Kind.STATE,
    ("inputs",): Kind.INPUT,
    ("parameters",): Kind.PARAMETER,
    ("signals",): Kind.SIGNAL,
    ("delays",): Kind.DELAYED,
    ("define",): Kind.DEFINE,
    ("modes", ANY): Kind.MODE_VALUE,
    ("actuators", ANY, ANY): Kind.MODE_VALUE,
}


class Names:
    """A name counts as declared even where its value is wrong, so that one mistake is reported once.

    Functions and modes have names of their own: a state may be called `min`, and so may a mode.
    """

    def __init__(self, plant: PlantSpec, space: ModeSpace, mistakes: Mistakes) -> None:
        self._mistakes = mistakes
        self._operations = 0
        self.kinds = {"t": Kind.TIME}
        self.used: set[str] = set()
        self._listed = {
            section: tuple(str(keys[-1]) for keys, _ in mistakes.document.find(("plant", section, ANY)))
            for section in MAX_NAMES
        }
        self._indices = {
            section: {canonical(name): index for index, name in enumerate(names)}
            for section, names in self._listed.items()
        }
        self._check_size()
        self.space, self.weights = space, Weights(space)
        self.places = dict(self._declarations())
        self._odd = [name for name in self.kinds if as_written(name) != name and any(map(str.isalpha, name))]
        self.functions = FUNCTIONS | dict(self._tables(plant))
        # Where a whole section is unreadable, any name may have been declared in it.
        self._complete = not any(mistakes.spoiled(("plant", section)) for section in MAX_NAMES)
        self.defines = self._read_all(("plant", "define"), plant.define)
        # For each actuator, the values of each position by its keys. Plain modes count as one actuator.
        owners: dict[Keys, Mapping[str, Mapping[str, str]]] = {
            ("plant", "actuators", name): {p: plant.actuators.get(name, {}).get(p, {}) for p in positions}
            for name, positions in space.actuators.items()
        } or {("plant", "modes"): {mode: plant.modes.get(mode, {}) for mode in self.listed("modes")}}
        self.mode_values = [
            {(*keys, name): self._read_all((*keys, name), texts) for name, texts in positions.items()}
            for keys, positions in owners.items()
        ]
        for keys, values in zip(owners, self.mode_values, strict=True):
            self._check_modes(keys, values)

    def listed(self, section: str) -> tuple[str, ...]:
        """The names under this key of `plant`, as they are written."""
        return self._listed[section]

    def index(self, keys: Keys, name: str, section: str) -> int | None:
        """Where the name stands in a section of `plant`; a mistake at `keys` if it is not there."""
        index = self._indices[section].get(canonical(name))
        if index is None and not self._mistakes.spoiled(("plant", section)):
            advice = suggestion(name, self.listed(section))
            self._mistakes.add(keys, f"there is no {section[:-1]} {shorten(name)!r}{advice}")
        return index

    def group(self, keys: Keys, listed: Sequence[str]) -> ModeGroup:
        """The modes that a list of names stands for."""
        if not listed:
            self._mistakes.add(keys, "lists no mode")
        found = []
        for place, name in enumerate(listed):
            if self.space.actuators:
                with self._mistakes.caught((*keys, place)):
                    found.append(self.space.read(name))
            elif (index := self.index((*keys, place), name, "modes")) is not None:
                found.append(self.space.names[index])
        return ModeGroup(self.weights, tuple(sorted(set(found))))

    def mode(self, keys: Keys, written: str | Mapping[str, str]) -> int | None:
        """One mode, by its name or by each actuator's position; a mistake at `keys` if there is none."""
        if isinstance(written, str) and not self.space.actuators:
            return self.index(keys, written, "modes")
        with self._mistakes.caught(keys):
            return self.space.find(written)
        return None

    def read(self, keys: Keys, text: str) -> Expression:
        """The expression; ZERO if it has a mistake."""
        with self._mistakes.caught(keys):
            self._check_backticks(text)
            expression = parse(text)
            self._count(keys, expression)
            self.used.update(expression.names)
            if not (problems := list(islice(self._problems(expression), 10))):
                return expression
            for problem in problems if self._complete else ():
                self._mistakes.add(keys, problem)
            self._mistakes.spoil(keys)
        return ZERO

    def forbid(self, keys: Keys, expression: Expression, kinds: Iterable[Kind], reason: str) -> Expression:
        """The expression, unless it depends on a name of these kinds, directly or through `define`."""
        pending, seen, kinds = list(expression.names), set(), set(kinds)
        while pending:
            if (name := pending.pop()) in seen:
                continue
            seen.add(name)
            if self.kinds.get(name) in kinds:
                self._mistakes.add(keys, f"depends on {name!r}, which is {self.kinds[name]}; {reason}")
                return ZERO
            pending += self.defines.get(name, ZERO).names
        return expression

    def in_order(self, expressions: Mapping[str, Expression], places: Mapping[str, Keys]) -> list[str]:
        """Each name after those that it uses. Names in a cycle are reported and left out."""
        graph = {name: [n for n in e.names if n in expressions] for name, e in expressions.items()}
        broken: set[str] = set()
        while True:
            try:
                return [name for name in TopologicalSorter(graph).static_order() if name not in broken]
            except CycleError as error:
                cycle = error.args[1][::-1]
            keys = places.get(cycle[0], self.places[cycle[0]])
            self._mistakes.add(keys, f"depends on itself: {shorten(' -> '.join(cycle), 200)}")
            for name in cycle:
                self._mistakes.spoil(places.get(name, self.places[name]))
                graph[name] = []
            broken.update(cycle)

    def check_name(self, keys: Keys) -> None:
        name = str(keys[-1])
        if not name.strip() or name != name.strip() or not name.isprintable() or "`" in name:
            self._mistakes.add(keys, "a name must be visible text, without ` or a space at either end")
        elif len(name) > MAX_NAME_LENGTH:
            self._mistakes.add(keys, f"the name is longer than {MAX_NAME_LENGTH} characters, the limit")

    def _check_size(self) -> None:
        for section, limit in MAX_NAMES.items():
            if (count := len(self.listed(section))) > limit:
                self._mistakes.add(("plant", section), f"there are {count:,}, but the limit is {limit:,}")
                raise self._mistakes.error()

    def _declarations(self) -> Iterator[tuple[str, Keys]]:
        owners: dict[str, Keys] = {}
        for section, kind in _SECTIONS.items():
            for keys, _ in self._mistakes.document.find(("plant", *section, ANY)):
                name = canonical(str(keys[-1]))
                if name not in self.kinds:
                    self.check_name(keys)
                    self.kinds[name], owners[name] = kind, keys[:-2]
                    yield name, keys
                elif not kind == self.kinds[name] == Kind.MODE_VALUE:
                    self._mistakes.add(keys, f"{name!r} is already {self.kinds[name]}; choose another name")
                    self._mistakes.spoil(keys)
                elif owners[name] != keys[:-2]:
                    cause = (
                        f"{name!r} is already a value of {owners[name][-1]}; each actuator has its own names"
                    )
                    self._mistakes.add(keys, cause)
                    self._mistakes.spoil(keys)

    def _tables(self, plant: PlantSpec) -> Iterator[tuple[str, Function]]:
        for name in self.listed("tables"):
            keys, function = ("plant", "tables", name), Function(lambda *x: x[0], or_more=True)
            self.check_name(keys)
            if not self._mistakes.spoiled_within(keys):
                table = plant.tables[name]
                nested = bool(table.grid) and all(isinstance(axis, list) for axis in table.grid)
                with self._mistakes.caught(keys):
                    if not nested and any(isinstance(point, list) for point in table.grid):
                        raise ArgumentError("grid must be one list of numbers, or two such lists")
                    grid = table.grid if nested else [table.grid]
                    function = lookup_table(grid, table.values, linear=table.interpolate == "linear")
            yield canonical(name), function

    def _read_all(self, keys: Keys, texts: Mapping[str, str]) -> dict[str, Expression]:
        sound = {name: text for name, text in texts.items() if not self._mistakes.spoiled((*keys, name))}
        return {canonical(name): self.read((*keys, name), text) for name, text in sound.items()}

    def _check_modes(self, owner: Keys, modes: Mapping[Keys, Mapping[str, Expression]]) -> None:
        self.check_name(owner)
        names = [name for name, keys in self.places.items() if keys[:-2] == owner]
        what = "position" if self.space.actuators else "mode"
        for keys, values in modes.items():
            self.check_name(keys)
            if missing := [n for n in names if n not in values and not self._mistakes.spoiled((*keys, n))]:
                listed = shorten(", ".join(missing), 200)
                slip = closest(missing[0], [n for n in values if any(n not in v for v in modes.values())])
                advice = f"is {slip!r} the same?" if slip else f"every {what} gives a value to the same names"
                self._mistakes.add(keys, f"lacks {listed}; {advice}")

    def _count(self, keys: Keys, expression: Expression) -> None:
        self._operations += len(expression.steps)
        if self._operations * (len(self.space) if self.space.listed else 1) > MAX_OPERATIONS:
            cause = f"the expressions have more than {MAX_OPERATIONS:,} operations over all modes, the limit"
            self._mistakes.add(keys, cause)
            raise self._mistakes.error()

    def _problems(self, expression: Expression) -> Iterator[str]:
        for name in expression.names:
            if name not in self.kinds and name not in CONSTANTS:
                yield f"unknown name {shorten(name)!r}{self._advice(name)}"
        for name, count in expression.calls:
            function = self.functions.get(name)
            if function is None and name in self.kinds:
                yield f"{name!r} is {self.kinds[name]}, not a function; write * for a product"
            elif function is None:
                yield f"unknown function {shorten(name)!r}{suggestion(name, self.functions)}"
            elif not function.takes(count):
                wanted = f"{function.arguments}{' or more' * function.or_more}"
                yield f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {count}"

    def _advice(self, name: str) -> str:
        if not self._complete:
            return ""
        if name in self.functions:
            return f"; it is a function, so write {name}(...)"
        if name in self.space.actuators:
            return "; it is an actuator, and expressions use the values that its positions give"
        if name in self.listed("modes"):
            return "; it is a mode, and expressions use the values that modes give, as in on: {power: 1}"
        if name[-1] in "²³" and name[:-1] in self.kinds:
            return f"; write {name[:-1]}^{2 + '²³'.index(name[-1])}"
        if name == "e":
            return "; write exp(1) for Euler's number"
        if name == "time":
            return "; did you mean 't'?"
        close = closest(name, [*self.kinds, "pi"])
        return f"; did you mean {as_written(close)!r}?" if close else ""

    def _check_backticks(self, text: str) -> None:
        """Without them, a name such as flow-rate would be read as a difference."""
        bare = re.sub("`[^`]*`", "", text)
        for name in self._odd:
            if name in bare and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", bare):
                raise ArgumentError(f"write {as_written(name)} with its backticks")
