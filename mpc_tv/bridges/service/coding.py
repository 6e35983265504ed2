"""How the mode stands in data points: in one, or in one for each actuator."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from mpc_tv.bridges.service.points import MODE, REPORTED_MODE, Key, Value, connection_of
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Bank, join
from mpc_tv.scenario import Scenario

_BY_ACTUATOR = {MODE: "actuators", REPORTED_MODE: "reported_actuators"}


class Sighting(NamedTuple):
    """What one read shows of a channel, in its own modes; see `Snapshot`."""

    commanded: int | None
    running: int | None


class Channel:
    """What is commanded and confirmed as one: plain modes, or actuators that rules or exclusions tie.

    Its *own* modes are the combinations of its actuators. One channel never waits for another.
    """

    def __init__(self, plant: ModeSpace, bank: Bank) -> None:
        self._plant, self._bank, self.space = plant, bank, ModeSpace((bank,))
        self.key: Key = (*MODE, *bank.actuators)  # under which `Link.write` takes its own mode
        self.actuators = bank.actuators

    def points(self, role: Key) -> list[Key]:
        """The role is MODE or REPORTED_MODE."""
        return [(_BY_ACTUATOR[role], name) for name in self.actuators] or [role]

    def witnesses(self, addresses: Container[Key]) -> list[Key]:
        """The points that show what runs: the reports, and where there is none, the command."""
        pairs = zip(self.points(REPORTED_MODE), self.points(MODE), strict=True)
        return [report if report in addresses else command for report, command in pairs]

    def own(self, mode: int) -> int:
        if not self.actuators:
            return mode
        taken = self._plant.positions(mode)
        return self._bank.modes.index(join({name: taken[name] for name in self.actuators}))

    def merged(self, mode: int, own: int) -> int:
        """The plant's mode, with this channel in one of its own."""
        return self._plant.find(self._bank.positions[own], mode) if self.actuators else own

    def words(self, own: int) -> list[str]:
        """What each of its points says in this mode."""
        return list(self._bank.positions[own].values()) or [self._bank.modes[own]]

    def find(self, words: Sequence[str | None]) -> int | None:
        """The inverse of `words`; None if one is missing, or they are excluded together."""
        return next((own for own in range(len(self._bank)) if self.words(own) == list(words)), None)

    def flaws(self, words: Sequence[str | None]) -> list[str]:
        """What is wrong with a report in which each point is sound."""
        if None in words or self.find(words) is not None:
            return []
        name = join(dict(zip(self.actuators, map(str, words), strict=True)))
        return [f"the plant shows {name}, which is excluded"]


def channels_of(space: ModeSpace) -> list[Channel]:
    return [Channel(space, bank) for bank in space.tied or space.banks]


def mode_points(space: ModeSpace) -> dict[Key, Sequence[str]]:
    """Each point that can hold a command or a report, with the modes or positions that it tells apart."""
    if not space.actuators:
        return dict.fromkeys(_BY_ACTUATOR, space.names)
    return {(group, name): own for group in _BY_ACTUATOR.values() for name, own in space.actuators.items()}


def is_report(key: Key) -> bool:
    return key[0] in (*REPORTED_MODE, _BY_ACTUATOR[REPORTED_MODE])


def actuator_of(key: Key) -> str | None:
    """Of one of `mode_points`."""
    return key[1] if len(key) > 1 else None


class ModeCoding:
    """The one place that knows which value stands for which mode or position, in each of `mode_points`."""

    def __init__(self, space: ModeSpace, values: Mapping[Key, Sequence[Value]]) -> None:
        self.channels, names = channels_of(space), mode_points(space)
        self._values = {key: dict(zip(names[key], own, strict=True)) for key, own in values.items()}

    @classmethod
    def as_written(cls, scenario: Scenario) -> "ModeCoding":
        """Where the data points have no types to go by: the section's values, or else the names."""
        values = {}
        for key, names in mode_points(scenario.plant.space).items():
            section = connection_of(scenario).for_actuator(actuator_of(key), names)
            given = (is_report(key) and section.reported_values) or section.mode_values
            values[key] = [given.get(name, name) for name in names]
        return cls(scenario.plant.space, values)

    def __contains__(self, key: Key) -> bool:
        return key in self._values

    def encode(self, role: Key, mode: int) -> dict[Key, Value]:
        """The data points that say the plant's mode."""
        parts = (self._encode(channel, role, channel.own(mode)) for channel in self.channels)
        return {key: value for part in parts for key, value in part.items()}

    def command(self, key: Key, own: int) -> dict[Key, Value]:
        """The data points that ask the channel with this key for one of its own modes."""
        return self._encode(next(channel for channel in self.channels if channel.key == key), MODE, own)

    def decode(self, key: Key, value: Any) -> str | None:
        """The mode or position that a point says, if any. A device may answer `on` with `ON`."""
        known = self._values.get(key, {}) if value is not None else {}
        exact = (name for name, own in known.items() if own == value)
        alike = (name for name, own in known.items() if str(own).casefold() == str(value).casefold())
        return next(exact, next(alike, None))

    def describe(self, key: Key) -> str:
        return ", ".join(f"{name} = {value!r}" for name, value in self._values[key].items())

    def _encode(self, channel: Channel, role: Key, own: int) -> dict[Key, Value]:
        pairs = zip(channel.points(role), channel.words(own), strict=True)
        return {key: self._values[key][word] for key, word in pairs}


def subject_of(key: Key) -> str:
    """One of `mode_points`, for a message."""
    return f"the {'reported ' * is_report(key)}{'mode' if len(key) == 1 else f'position of {key[1]}'}"


def shown(channels: Sequence[Channel], sightings: Sequence[Sighting]) -> dict[str, Any]:
    """The fields of a `Snapshot` that tell of the mode."""

    def whole(owns: Sequence[int | None]) -> int | None:
        mode = 0
        for channel, own in zip(channels, owns, strict=True):
            if own is None:
                return None
            mode = channel.merged(mode, own)
        return mode

    commanded, running = map(whole, zip(*sightings, strict=True))
    return {"commanded": commanded, "running": running, "by_channel": tuple(sightings)}
