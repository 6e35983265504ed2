"""A scenario's names for a do-mpc model's variables: one for each element, and none twice."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model, do_mpc
from mpc_tv.model.functions import CONSTANTS
from mpc_tv.model.parser import canonical

KINDS = ("x", "u", "tvp", "p", "aux")


class Names:
    """`T` of shape 2 is `T_0` and `T_1`; a matrix has `A_0_1`. A name that is taken gets a further `_`."""

    def __init__(self, model: Model) -> None:
        if not isinstance(model, do_mpc.model.Model):
            raise ArgumentError(f"expected a do_mpc.model.Model, not a {type(model).__name__}")
        if not model.flags["setup"]:
            raise ArgumentError("call the model's setup() first")
        self.taken = {"t", *CONSTANTS}
        self._elements = {kind: _name_elements(model[kind], self.taken) for kind in KINDS}
        self._elements["y"] = _name_elements(model.y, set())  # a measurement may be called as a state is

    def __getitem__(self, kind: str) -> list[str]:
        """In the order of do-mpc's column of that kind."""
        return [name for names in self._elements[kind].values() for name in names]

    def elements(self, kind: str, key: str) -> list[str]:
        """The names for a variable. Any other key, such as an element's own name, stands for itself."""
        return self._elements[kind].get(key, [key])

    def spread(self, kind: str, given: Mapping[str, Any], what: str) -> dict[str, Any]:
        """Values by variable become values by element. A single value goes for all of a vector."""
        if not isinstance(given, Mapping):
            raise ArgumentError(f"{what} must be a mapping by name")
        values: dict[str, Any] = {}
        for key, value in given.items():
            names, items = self.elements(kind, key), flatten(value)
            if len(items) not in (1, len(names)):
                raise ArgumentError(f"{what}: {key} takes {len(names)} value(s), not {len(items)}")
            values |= dict(zip(names, items * (len(names) // len(items)), strict=True))
        return values


def flatten(value: Any) -> list[Any]:
    """Plain Python values, column by column as CasADi has them."""
    value = getattr(value, "cat", value)  # one of do-mpc's structures
    value = value.full() if hasattr(value, "full") else value
    items = np.asarray(value, dtype=object).ravel(order="F")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def unique(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _name_elements(struct: Any, taken: set[str]) -> dict[str, list[str]]:
    elements = {}
    for key in struct.keys():  # noqa: SIM118
        rows, columns = struct[key].shape
        if columns == 1 or rows == 1:
            endings = [""] if rows * columns == 1 else [f"_{index}" for index in range(rows * columns)]
        else:
            endings = [f"_{row}_{column}" for column in range(columns) for row in range(rows)]
        elements[key] = [unique(canonical(key) + ending, taken) for ending in endings]
    return elements
