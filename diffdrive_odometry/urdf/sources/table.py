"""Decides which source counts, as one ranked table of (parameter, value, source)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum, auto
from math import isclose
from typing import Any, NamedTuple

from diffdrive_odometry.errors import LOGGER

SIZES = ('wheel_radius', 'wheel_separation', 'wheelbase', 'robot_radius')

_AGREEMENT = 0.005  # relative; two sizes that are nearer than this are the same size
_DECIMALS = 12  # enough for any robot, and few enough to hide rounding errors


class Rank(IntEnum):
    """The kinds of source, the most trusted first."""

    FLAG = auto()  # the user's own word
    CONTROLLER = auto()  # a known drive controller, whose owner measured the robot
    DRIVER = auto()  # the file of a driver, or of a controller of an unknown kind
    SIMULATION = auto()  # a Gazebo plugin, or the hardware's parameters in <ros2_control>
    URDF = auto()  # the joints and shapes
    ASSUMED = auto()  # a default or a guess
    REJECTED = auto()  # never used, but reported where it disagrees


class ValueSource(NamedTuple):
    """Where a value came from."""

    rank: Rank
    name: str  # for warnings, such as 'the URDF'
    detail: str = ''  # for the written file, such as "the URDF's cylinder"

    def __str__(self) -> str:
        """Return the most exact name."""
        return self.detail or self.name

    def detailed(self, detail: str) -> ValueSource:
        """Return this source under a more exact name."""
        return self._replace(detail=detail)

    def rejected(self) -> ValueSource:
        """Return this source, for a value that must not be used."""
        return self._replace(rank=Rank.REJECTED)


URDF = ValueSource(Rank.URDF, 'the URDF')
DEFAULT = ValueSource(Rank.ASSUMED, 'the default')
GUESS = ValueSource(Rank.ASSUMED, 'a guess')


def flag(name: str) -> ValueSource:
    """Return the source for a flag of `init`, such as '--wheel-radius'."""
    return ValueSource(Rank.FLAG, name)


class Entry(NamedTuple):
    """One source's value for one parameter."""

    parameter: str
    value: Any
    source: ValueSource


class ParameterTable:
    """What every source says of a node's parameters.

    For each parameter, the entry of the best rank counts, and of equal ranks the last.
    """

    def __init__(self) -> None:
        """Start with no entries."""
        self.entries: list[Entry] = []

    def add(self, parameter: str, value: Any, source: ValueSource) -> None:
        """Add an entry, unless the value is None."""
        if value is not None:
            self.entries.append(Entry(parameter, rounded(value), source))

    def add_all(self, values: Mapping[str, Any], source: ValueSource) -> None:
        """Add an entry for each of these values."""
        for parameter, value in values.items():
            self.add(parameter, value, source)

    def discard(self, *parameters: str) -> None:
        """Remove every entry of these parameters."""
        self.entries = [entry for entry in self.entries if entry.parameter not in parameters]

    def replace(self, parameter: str, value: Any, source: ValueSource) -> None:
        """Make this a parameter's only entry, for what only one source can know."""
        self.discard(parameter)
        self.add(parameter, value, source)

    @property
    def winners(self) -> dict[str, Entry]:
        """The entry that counts for each parameter, in the order of their first entries."""
        winners: dict[str, Entry] = {}
        for entry in self.entries:
            if entry.source.rank == Rank.REJECTED:
                continue
            if entry.source.rank <= winners.get(entry.parameter, entry).source.rank:
                winners[entry.parameter] = entry
        return winners

    @property
    def values(self) -> dict[str, Any]:
        """The value that counts for each parameter."""
        return {parameter: entry.value for parameter, entry in self.winners.items()}

    def source(self, parameter: str) -> ValueSource:
        """Return the source that counts for a parameter; raise KeyError if it has none."""
        return self.winners[parameter].source

    def warn_of_disagreements(self) -> None:
        """Give both values of each size that two sources differ on, unless a flag settles it."""
        winners = self.winners
        disputes = defaultdict(list)
        for parameter, value, source in self.entries:
            used = winners.get(parameter)
            if not used or used.source.rank == Rank.FLAG or used.source.name == source.name:
                continue
            if differing({parameter: used.value}, {parameter: value}):
                disputes[used.source.name, source.name].append((parameter, used.value, value))
        for (winner, loser), sizes in disputes.items():
            LOGGER.warning(
                'using %s from %s, although %s has %s',
                ' and '.join(f'{parameter} {value:.4g}' for parameter, value, _ in sizes),
                winner,
                loser,
                ' and '.join(f'{value:.4g}' for _, _, value in sizes),
            )


def differing(
    first: Mapping[str, Any], second: Mapping[str, Any], tolerance: float = _AGREEMENT
) -> set[str]:
    """Return the sizes that both give, and that differ by more than a relative tolerance."""
    shared = (name for name in SIZES if first.get(name) and second.get(name))
    return {name for name in shared if not isclose(first[name], second[name], rel_tol=tolerance)}


def rounded(value: Any) -> Any:
    """Return a value, or a list of them, without the rounding errors of rotated frames."""
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return round(float(value), _DECIMALS) + 0.0 if isinstance(value, float) else value
