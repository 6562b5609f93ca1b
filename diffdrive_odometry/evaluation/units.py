"""Names a reference that is not in metres and anticlockwise radians.

Each usual mistake is a hypothesis: undo it, and see whether the reference then agrees with the
odometry.
"""

from collections.abc import Iterator, Sequence
from math import log, tau
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.evaluation.poses import Poses
from diffdrive_odometry.evaluation.strides import Strides

PLAIN_MISMATCH = 0.4
"""How much of `Mismatch.total` a mistake must explain. Wrong geometry alone gives less."""

OTHER_SCALE = 2.5
"""The least ratio of distances that suggests another unit. A foot is 3.3 times off."""

_LEAST_SPREAD_M = 0.02  # an odometry that moves less says nothing of the scale
_IN_DEGREES = (
    "the reference's yaw seems to be in degrees; "
    "give it in radians, or name its column 'yaw (deg)'"
)


class Mistake(NamedTuple):
    """A hypothesis about a reference."""

    message: str
    """The cause and the fix, for the user."""
    corrected: Poses
    """The reference as it would be without the mistake."""


def reference_mistakes(reference: Poses, distance_ratios: Sequence[float]) -> Iterator[Mistake]:
    """Yield the usual mistakes. `distance_ratios` are those from `Strides.distance_ratios`."""
    position, yaw = reference
    yield Mistake(
        'the wheels and the reference turn opposite ways: either the reference is mirrored, or '
        "left and right are swapped in the wheels' names, or all count backwards, or the steering "
        "does; check the order of the joints and the sign of 'position_scale'",
        Poses(position.conj(), -yaw),
    )
    yield Mistake(_IN_DEGREES, Poses(position, np.radians(yaw)))
    yield Mistake(
        "the reference's yaw counts clockwise, as a compass does; give it anticlockwise",
        Poses(position, -yaw),
    )
    yield Mistake(
        "the reference's yaw seems to be a compass bearing in degrees; "
        'give it in radians, anticlockwise',
        Poses(position, -np.radians(yaw)),
    )
    for ratio in distance_ratios:
        if abs(log(ratio)) > log(OTHER_SCALE):
            rounded = float(f'{ratio:.2g}')
            yield Mistake(
                f'the reference moves {rounded:g} times as far as the odometry; if it is not in '
                "metres, name its columns as in 'x (mm)' and 'y (mm)', or 'latitude' and "
                "'longitude'; otherwise check that the sizes in the parameter file are in metres, "
                "and check 'position_scale'",
                Poses(position / ratio, yaw),
            )


def check_units(strides: Strides, odometry: Poses, reference: Poses) -> list[str]:
    """Return a message for each mistake that plainly explains why the two disagree.

    The odometry's yaw must be unwrapped. A healthy reference gives an empty list.
    """

    def mismatch(candidate: Poses) -> float:
        return strides.mismatch(odometry, candidate).total

    messages = []
    remaining = mismatch(reference)
    while remaining > PLAIN_MISMATCH:  # millimetres and degrees often come together
        has_moved = odometry.position.std() > _LEAST_SPREAD_M
        ratios = strides.distance_ratios(odometry, reference) if has_moved else []
        scored = (
            (mismatch(each.corrected), each) for each in reference_mistakes(reference, ratios)
        )
        least, mistake = min(scored, key=lambda each: each[0])
        if least > remaining - PLAIN_MISMATCH:
            break
        messages.append(mistake.message)
        remaining, reference = least, mistake.corrected
    # On a straight path only the yaw's size can tell, and radians may count whole turns too.
    is_large = abs(reference.yaw[0]) > 1.01 * tau
    if is_large and mismatch(Poses(reference.position, np.radians(reference.yaw))) <= remaining:
        messages.append(_IN_DEGREES)
    return messages
