"""Notices a reference in other units than metres and radians, by comparing it with the wheels."""

from math import pi, tau

import numpy as np
from numpy.typing import NDArray

_DEGREES_PER_RADIAN = 180 / pi
# Wrong geometry or slip does not make odometry wrong by more than these factors.
_MOST_TURN_FACTOR = 4.0
_MOST_DISTANCE_FACTOR = 20.0
_LEAST_SPREAD = 0.02  # m: a robot that moves less says nothing of the scale
_LEAST_CORRELATION = 0.7


def doubts_about_units(pairs: NDArray[np.float64]) -> list[str]:
    """Return a message for each doubtful unit. A pair is the odometry's pose and the reference."""
    doubts = []
    if _seems_in_degrees(pairs[~np.isnan(pairs[:, 5])]):
        doubts.append(
            "the reference's yaw seems to be in degrees, but is read as radians; if it is, "
            "name its column 'yaw (deg)'"
        )
    odometry, reference = (np.hypot(*pairs[:, at : at + 2].std(axis=0)) for at in (0, 3))
    factor = reference / odometry if odometry > _LEAST_SPREAD else 1.0
    if factor and not 1 / _MOST_DISTANCE_FACTOR < factor < _MOST_DISTANCE_FACTOR:
        doubts.append(
            f'the reference moves {factor:.3g} times as far as the odometry; if it is not in '
            "metres, name its columns as in 'x (mm)' and 'y (mm)', or 'latitude' and 'longitude'; "
            "otherwise check 'wheel_radius' and 'position_scale'"
        )
    return doubts


def _seems_in_degrees(pairs: NDArray[np.float64]) -> bool:
    if not len(pairs):
        return False
    odometry = (np.diff(pairs[:, 2]) + pi) % tau - pi
    reference = (np.diff(pairs[:, 5]) + 180) % 360 - 180
    if _turn_alike(odometry, reference / _DEGREES_PER_RADIAN):
        return True
    # On a straight path only the size tells. Radians that count whole turns are as large.
    return abs(pairs[0, 5]) > 1.01 * tau and not _turn_alike(odometry, reference)


def _turn_alike(odometry: NDArray[np.float64], reference: NDArray[np.float64]) -> bool:
    """Tell whether two series of turns add up to about the same headings."""
    headings, reference_headings = np.cumsum(odometry), np.cumsum(reference)
    if not (headings.size and headings.std() and reference_headings.std()):
        return False
    factor = reference_headings.std() / headings.std()
    correlation = abs(np.corrcoef(headings, reference_headings)[0, 1])
    return bool(
        1 / _MOST_TURN_FACTOR < factor < _MOST_TURN_FACTOR and correlation > _LEAST_CORRELATION
    )
