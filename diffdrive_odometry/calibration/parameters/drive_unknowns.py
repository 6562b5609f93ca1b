"""What can be fitted on each drive, with its prior, and which of that the sensors can show."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from math import copysign, inf, isclose, tau

import numpy as np

from diffdrive_odometry.base import OdometryConfig, Wheel
from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.model.scrub import MOST_SCRUB
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.parameters.unknowns import (
    MOUNT,
    WHEELS,
    Index,
    Role,
    Unknown,
    starting_value,
)
from diffdrive_odometry.evaluation.strides import robot_size

_FACTOR_BOUNDS = (-0.9, 9.0)
_STRAIGHT = 'drive a few metres straight, and turn both ways'
_TURNS = 'drive straight as well as turns, both left and right'
_STEERING = 'drive with the steering at many angles, from full left to full right'


def unknowns_for(
    driving: Driving,
    origin: OdometryConfig,
    uses_gyro: bool,
    shows_distance: bool,
    grossly_wrong: Collection[str],
) -> tuple[list[Unknown], list[int]]:
    """Return the unknowns for the sensors at hand, and the indices of those not to be fitted.

    Parameters that were `grossly_wrong` have only been guessed at, so they are fitted in any case.
    """
    unknowns = [
        replace(each, role=Role.GEOMETRY, prior=0.1)
        if each.name in grossly_wrong
        and each.role is Role.CORRECTION
        and each.name != 'gyro.scale'
        else each
        for each in list_unknowns(origin, fits_scrub=not driving.is_decimated)
    ]
    excluded: list[int]
    if not driving.has_reference:  # the gyroscope is then the measure of turns
        excluded = [*MOUNT, *WHEELS]
        # What is left of its bias passes for a small ratio or offset, so those need proof.
        unknowns = [u if u.search_range else replace(u, tolerance=0.0) for u in unknowns]
        prior = origin.gyro.scale_error
        unknowns[Index.GYRO_SCALE] = replace(
            unknowns[Index.GYRO_SCALE], role=Role.CONSIDERED, prior=prior
        )
    elif not driving.mount:
        excluded = [*WHEELS]
    elif np.isfinite(driving.reference.yaw).any():
        excluded = [*MOUNT]
    else:  # positions alone do not say which way the base faces
        excluded = [*MOUNT, Index.WHEELS_YAW]
    if not shows_distance:
        unknowns[Index.RADIUS] = replace(
            unknowns[Index.RADIUS], role=Role.CONSIDERED, prior=TUNING.tape_errors[0]
        )
    return unknowns, excluded if uses_gyro else [*excluded, Index.GYRO_SCALE, Index.GYRO_LAG]


def list_unknowns(config: OdometryConfig, fits_scrub: bool) -> list[Unknown]:
    """Return the unknowns of a robot, those that matter most first."""
    anywhere, wheels = (-inf, inf), config.kinematics.wheels
    return [
        *(
            Unknown(name, Role.REFERENCE, prior=0.02, bounds=anywhere)
            for name in ('yaw', 'x', 'y')
        ),
        *_gyro(config),
        *_rigid_moves(config),
        _factor(
            config, '', _STRAIGHT, 'wheel_radius', *(f'wheels.{w.name}.radius' for w in wheels)
        ),
        *_steering(config),
        *_spacing(config),
        *_rollers(config),
        *(each for wheel in wheels for each in _corrections(config, wheel)),
        *(_scrub(config) if fits_scrub else ()),
    ]


def _gyro(config: OdometryConfig) -> Iterator[Unknown]:
    scale, lag_s = config.gyro.scale, config.gyro.lag_s
    yield Unknown(
        'gyro.scale',
        Role.CORRECTION,
        {'gyro.scale': scale},
        0.01,
        _FACTOR_BOUNDS,
        search_range=0.1,
    )
    bounds = (min(-0.999 - lag_s, 0.0), max(0.999 - lag_s, 0.0))
    yield Unknown('gyro.lag', Role.CORRECTION, {'gyro.lag': 1.0}, bounds=bounds, search_range=0.5)


def _rigid_moves(config: OdometryConfig) -> Iterator[Unknown]:
    wheels, size = config.kinematics.wheels, robot_size(config)
    for axis in 'xy':
        slopes = {f'wheels.{wheel.name}.{axis}_offset': size for wheel in wheels}
        yield Unknown(f'the {axis} of all wheels', Role.FRAME, slopes)
    slopes = {
        f'wheels.{wheel.name}.{key}_offset': slope
        for wheel in wheels
        for key, slope in (('heading', 1.0), ('x', -wheel.y), ('y', wheel.x))
    }
    yield Unknown('the heading of all wheels', Role.FRAME, slopes)


def _factor(
    config: OdometryConfig, label: str, advice: str, *names: str, prior: float = 0.3
) -> Unknown:
    """Return an unknown that scales those of some parameters that are set."""
    slopes = {name: config.parameters[name] for name in names if config.parameters.get(name)}
    return Unknown(
        label or names[0],
        Role.GEOMETRY,
        slopes,
        prior,
        _FACTOR_BOUNDS,
        advice,
        search_range=0.3,
        tolerance=0.05,
    )


def _spacing(config: OdometryConfig) -> Iterator[Unknown]:
    parameters, wheels = config.parameters, config.kinematics.wheels
    drive = parameters['drive']
    if drive == 'differential':
        # Where wheels skid, the track stays the tape's, and the multiplier takes the difference.
        skids = len(wheels) > 2 or parameters['wheel_separation_multiplier'] != 1
        yield _factor(config, '', _TURNS, 'wheel_separation' + '_multiplier' * skids)
        left, right = (f'{side}_wheel_radius_multiplier' for side in ('left', 'right'))
        mean = (abs(parameters[left]) + abs(parameters[right])) / 2
        slopes = {
            left: -copysign(mean, parameters[left]),
            right: copysign(mean, parameters[right]),
        }
        yield Unknown(
            'the ratio of the radii', Role.GEOMETRY, slopes, 0.1, advice=_TURNS, tolerance=0.002
        )
    elif drive == 'omni':
        yield _factor(config, '', _TURNS, 'robot_radius')
    elif drive == 'mecanum':  # the wheels feel only the sum of the two
        label = 'wheelbase plus wheel_separation'
        yield _factor(config, label, _TURNS, 'wheelbase', 'wheel_separation')
    elif drive == 'custom':
        places = (f'wheels.{wheel.name}.{axis}' for wheel in wheels for axis in 'xy')
        yield _factor(config, "the wheels' spacing", _TURNS, *places)
    elif drive == 'ackermann':
        # Gentle turns show only the steering gain over the wheelbase, and a tape shows the latter.
        yield _factor(config, '', _STEERING, 'wheelbase', prior=0.03)
        if len(parameters['wheel_names']) + len(parameters['steering_names']) > 2:
            yield _factor(config, '', _TURNS, 'wheel_separation')
    else:
        yield _factor(config, '', _TURNS, 'wheelbase')
        yield _factor(config, '', _TURNS, 'wheel_separation')


def geared_steering(config: OdometryConfig) -> list[Encoder]:
    """Return the steering encoders whose gain may be wrong.

    It cannot be, for a castor or a module whose count repeats with each full turn.
    """
    castors = {wheel.steering_joint for wheel in config.kinematics.wheels if wheel.trail}
    return [
        encoder
        for encoder in config.steering_encoders
        if encoder.joint not in castors
        and (
            _has_axle(config)
            or not isclose(abs(encoder.wrap * encoder.position_scale), tau, rel_tol=1e-3)
        )
    ]


def _has_axle(config: OdometryConfig) -> bool:
    return any(wheel.type == 'fixed' for wheel in config.kinematics.wheels)


def _steering(config: OdometryConfig) -> Iterator[Unknown]:
    for encoder in config.steering_encoders:
        name = f'joints.{encoder.joint}.position_offset'
        yield Unknown(name, Role.GEOMETRY, {name: 1.0}, 0.05, (-1.0, 1.0), _TURNS, tolerance=0.005)
    # A car's steering is sensed through a linkage; a module's usually on its own axis.
    is_car = config.parameters['drive'] == 'ackermann'
    role, prior = (Role.GEOMETRY, 0.1) if is_car else (Role.CORRECTION, 0.03)
    for encoder in geared_steering(config):
        prefix = f'joints.{encoder.joint}.position_'
        slopes = {prefix + 'scale': encoder.position_scale, prefix + 'offset': encoder.offset}
        yield Unknown(
            prefix + 'scale', role, slopes, prior, (-0.9, 2.0), _STEERING, 0.3, 0.03 * is_car
        )


def _rollers(config: OdometryConfig) -> Iterator[Unknown]:
    """Slanted rollers slip, so a mecanum base goes less far sideways than forward."""
    slopes = {
        f'wheels.{wheel.name}.roller_angle_offset': copysign(0.5, wheel.roller_angle)
        for wheel in config.kinematics.wheels
        if wheel.roller_angle
    }
    if slopes:
        yield Unknown('the slant of all rollers', Role.CORRECTION, slopes, prior=0.1)


def _corrections(config: OdometryConfig, wheel: Wheel) -> Iterator[Unknown]:
    peers = config.kinematics.encoded_wheels
    drive = config.parameters['drive']
    if drive == 'differential':
        peers = tuple(peer for peer in peers if (peer.y > 0) == (wheel.y > 0))
    if wheel in peers and len(peers) > 1:  # `wheel_radius` stays their mean
        names = {peer: f'wheels.{peer.name}.radius_multiplier' for peer in peers}
        slopes = {
            name: ((peer is wheel) - 1 / len(peers)) * copysign(1, starting_value(config, name))
            for peer, name in names.items()
        }
        yield Unknown(f'the radius of {wheel.name}', Role.CORRECTION, slopes, prior=0.1)

    size = robot_size(config)
    slope_of = {}
    if wheel.type == 'swedish':
        slope_of = {'heading': 1.0, 'x': size, 'y': size}
        if wheel.roller_angle:
            slope_of['roller_angle'] = 0.5
    elif drive in ('swerve', 'custom') and wheel.resists_sliding:
        # Fixed wheels that left their common axle would lock the robot.
        slope_of = {'y': size} if wheel.type == 'fixed' else {'x': size, 'y': size}
    for key, slope in slope_of.items():
        name = f'wheels.{wheel.name}.{key}_offset'
        yield Unknown(name, Role.CORRECTION, {name: slope})


def _scrub(config: OdometryConfig) -> Iterator[Unknown]:
    for name in ('scrub.turn', 'scrub.travel'):
        start, most = config.parameters[name], 0.999 * MOST_SCRUB
        bounds = (min(-most - start, 0.0), max(most - start, 0.0))
        yield Unknown(name, Role.CORRECTION, {name: 1.0}, bounds=bounds)
