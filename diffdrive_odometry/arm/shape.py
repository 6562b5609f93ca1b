"""Tells from the joints' axes what part each plays: turret, planar joint, lift or roll."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Descriptions round their angles: 1.57 for a quarter turn, and 3.14 for a half.
MAX_SKEW_RAD = 0.01

RULE = (
    'the hinges must be parallel, except for a turret before them and a roll after them, and each '
    'slide square to the hinges or along them'
)


class JointRoles(NamedTuple):
    """The part that each joint plays, by its place in the chain."""

    normal: NDArray[np.float64]  # of the plane, with every joint at zero
    turret: int | None
    planar: list[int]
    lifts: list[int]
    roll: int | None
    skew: float  # radians, added up, by which the axes miss the directions of their parts


def find_shape(axes: ArrayLike, turns: Sequence[bool]) -> JointRoles | None:
    """Return the simplest shape that fits unit axes in one frame, if any does."""
    hinges = [index for index, is_hinge in enumerate(turns) if is_hinge]
    first = hinges[0] if len(hinges) > 1 else None
    last = hinges[-1] if len(hinges) > 1 and turns[-1] else None
    choices = [(None, None), (first, None), (None, last)] if turns else []
    if len(hinges) > 2:
        choices.append((first, last))
    shapes = (_fit(np.array(axes, dtype=float), turns, *choice) for choice in choices)
    return next(filter(None, shapes), None)


def _fit(
    axes: NDArray[np.float64], turns: Sequence[bool], turret: int | None, roll: int | None
) -> JointRoles | None:
    others = [index for index in range(len(axes)) if index not in (turret, roll)]
    hinges = [index for index in others if turns[index]]
    normal = axes[hinges[0]] if hinges else _normal_of_slides(axes)
    along, across = abs(axes @ normal), np.linalg.norm(np.cross(axes, normal), axis=1)
    lifts = [index for index in others if not turns[index] and along[index] > across[index]]
    skews = [across[index] if index in hinges + lifts else along[index] for index in others]
    if turret is not None:
        # A slide along the turret's axis does the same before the turret as after it.
        skews += [
            along[turret],
            *np.linalg.norm(np.cross(axes[: turret + 1], axes[turret]), axis=1),
        ]
    if max(skews) > MAX_SKEW_RAD:
        return None
    planar = [index for index in others if index not in lifts]
    return JointRoles(normal, turret, planar, lifts, roll, float(sum(skews)))


def _normal_of_slides(axes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the normal of the first two directions; or of the flattest plane, if there is one."""
    others = [*axes, *np.cross(np.eye(3)[::-1], axes[0])]
    normals = (np.cross(axes[0], other) for other in others)
    normal = next(each for each in normals if np.linalg.norm(each) > MAX_SKEW_RAD)
    return normal / np.linalg.norm(normal)
