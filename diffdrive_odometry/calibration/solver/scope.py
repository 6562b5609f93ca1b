"""Which unknowns the sensors at hand can show."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.parameters.drive_unknowns import list_unknowns
from diffdrive_odometry.calibration.parameters.unknowns import (
    GYRO_LAG,
    GYRO_SCALE,
    MOUNT_X,
    MOUNT_Y,
    MOUNT_YAW,
    RADIUS,
    WHEELS_X,
    WHEELS_Y,
    WHEELS_YAW,
    Role,
    Unknown,
)
from diffdrive_odometry.calibration.solver.normal_equations import NormalEquations

_MOUNT = (MOUNT_X, MOUNT_Y, MOUNT_YAW)
_FRAME = (WHEELS_X, WHEELS_Y, WHEELS_YAW)
_RADIUS_BY_TAPE = 0.02  # the doubt in it, as a share
_CENTRE_OF_BASE = 0.25  # robot sizes
_FURTHEST_FROM_ORIGIN = 0.05  # m
_FURTHEST_FROM_AHEAD = 0.03  # rad


def scope_of(
    driving: Driving,
    origin: OdometryConfig,
    uses_gyro: bool,
    sees_distance: bool,
    far_off: Collection[str],
) -> tuple[list[Unknown], list[int]]:
    """Return the unknowns, and those that are not to be fitted.

    Parameters that were `far_off` have only been guessed at, so they are fitted in any case.
    """
    unknowns = [
        replace(each, role=Role.GEOMETRY, doubt=0.1)
        if each.name in far_off and each.role is Role.CORRECTION and each.name != 'gyro.scale'
        else each
        for each in list_unknowns(origin, fits_scrub=not driving.is_merged)
    ]
    if driving.has_reference:
        # Positions alone do not say which way the base faces.
        has_yaw = np.isfinite(driving.reference.yaw).any()
        excluded = [*_MOUNT, *[WHEELS_YAW] * (not has_yaw)] if driving.mount else [*_FRAME]
    else:  # the gyroscope is the measure of turns
        excluded = [*_MOUNT, *_FRAME]
        unknowns[GYRO_SCALE] = replace(unknowns[GYRO_SCALE], role=Role.ASSUMED)
    if not sees_distance:
        unknowns[RADIUS] = replace(unknowns[RADIUS], role=Role.ASSUMED, doubt=_RADIUS_BY_TAPE)
    return unknowns, excluded if uses_gyro else [*excluded, GYRO_SCALE, GYRO_LAG]


def choose_frame(equations: NormalEquations, excluded: Sequence[int], size: float) -> list[int]:
    """Return `excluded` with either the sensor or the wheels held in place, along each axis.

    A large offset is a sensor's mount. One within assembly tolerance means that the reference
    tracks the base frame itself, and that the wheels are not quite where the drawing has them.
    """
    solved = equations.choose(excluded).solved
    x, y, yaw = equations.solve(solved)[list(_MOUNT)]
    is_known = MOUNT_X in solved and MOUNT_Y in solved
    if not is_known or np.hypot(x, y) > min(_CENTRE_OF_BASE * size, _FURTHEST_FROM_ORIGIN):
        return list(excluded)
    looks_ahead = MOUNT_YAW in solved and abs(yaw) < _FURTHEST_FROM_AHEAD
    others = [index for index in excluded if index not in _FRAME]
    return [*others, MOUNT_X, MOUNT_Y, MOUNT_YAW if looks_ahead else WHEELS_YAW]
