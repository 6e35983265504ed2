"""Parts of a flat vector, addressed by name."""

import casadi as ca


class Layout(dict[str, slice]):
    """The slice of each named part, in the order given."""

    def __init__(self, **sizes: int) -> None:
        self.size = 0
        for name, size in sizes.items():
            self[name] = slice(self.size, self.size + size)
            self.size += size

    def symbols(self, name: str) -> tuple[ca.SX, dict[str, ca.SX]]:
        """A symbolic vector of this layout, and its parts."""
        vector = ca.SX.sym(name, self.size)
        return vector, {key: vector[part.start : part.stop, :] for key, part in self.items()}
