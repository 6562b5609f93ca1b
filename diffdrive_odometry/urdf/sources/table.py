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


URDF = ValueSource(Rank.URDF, 'the URDF')
DEFAULT = ValueSource(Rank.ASSUMED, 'the default')
GUESS = ValueSource(Rank.ASSUMED, 'a guess')


def flag(name: str) -> ValueSource:
    """Return the source for a flag of `init`, such as '--wheel-radius'."""
    return ValueSource(Rank.FLAG, name)


class ParameterTable(dict[str, Any]):
    """A node's parameters. Each has the value of the best rank, and of equal ranks the last.

    Attributes:
        sources: where each value came from.
    """

    def __init__(self) -> None:
        """Start with no parameters."""
        self.sources: dict[str, ValueSource] = {}
        self._entries: list[tuple[str, Any, ValueSource]] = []  # those that lost, too

    def add(self, values: Mapping[str, Any], source: ValueSource, is_usable: bool = True) -> None:
        """Enter a source's values, except those that are None.

        Unless `is_usable`, they cannot win, and serve only for `warn_of_disagreements`.
        """
        for parameter, value in values.items():
            if value is not None:
                self._entries.append((parameter, rounded(value), source))
                if is_usable and source.rank <= self.sources.get(parameter, source).rank:
                    self[parameter], self.sources[parameter] = rounded(value), source

    def replace(self, values: Mapping[str, Any], source: ValueSource) -> None:
        """Enter values whatever their rank, for what only this source can know."""
        self.discard(*values)
        self.add(values, source)

    def discard(self, *parameters: str) -> None:
        """Remove these parameters, whoever gave them."""
        for parameter in self.keys() & parameters:
            del self[parameter], self.sources[parameter]

    def warn_of_disagreements(self) -> None:
        """Give both values of each size that two sources differ on, unless a flag settles it."""
        disputes = defaultdict(list)
        for parameter, value, source in self._entries:
            if differing(self, {parameter: value}):
                used = self.sources[parameter]
                if used.rank != Rank.FLAG and used.name != source.name:
                    disputes[used.name, source.name].append((parameter, self[parameter], value))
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
