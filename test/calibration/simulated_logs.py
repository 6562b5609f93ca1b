"""Logs of simulated robots whose true geometry is known."""

from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.geometry import Pose, Twist, wrap_angle
from diffdrive_odometry.logs import ReferencePose

START_NS = 1_700_000_000 * 10**9
_MAP_FROM_START = Pose(431_000.0, 5_412_000.0, 2.5)


def wander(time_s):
    return Twist(
        0.45 + 0.25 * np.sin(0.41 * time_s),
        0.3 * np.sin(0.23 * time_s + 1),
        0.4 * np.sin(0.31 * time_s) + 0.25 * np.sin(0.83 * time_s),
    )


def straight(time_s):
    return Twist(0.45 + 0.25 * np.sin(0.41 * time_s))


def circle(time_s):
    return Twist(0.5, 0.0, 0.4)


def with_rests(time_s):
    """Stand for the first 6 s of every 40."""
    return wander(time_s).scaled(float(np.clip(min(time_s % 40 - 6, -time_s % 40), 0, 1)))


class Gyro(NamedTuple):
    """It reads the true rate over `scale`."""

    scale: float = 1.0
    bias: float = 0.02
    lag_s: float = 0.0
    noise: float = 0.001


def simulate(
    truth,
    path=wander,
    duration_s=120.0,
    period_s=0.05,
    seed=0,
    every=2,
    mount=(0.0, 0.0, 0.0),
    lag_s=0.0,
    jitter=0.002,
    yaw_jitter=0.003,
    gyro=None,
):
    """Return joint samples and reference poses; a `yaw_jitter` of NaN leaves positions alone.

    With `every` at zero, there is no reference.
    """
    base, random = SimulatedBase(truth, seed, START_NS), np.random.default_rng(seed)
    records = []
    for index in range(round(duration_s / period_s)):
        sample = base.drive(path(index * period_s), period_s)
        if gyro:
            rate = base.twist.wz + gyro.bias + random.normal() * gyro.noise / period_s**0.5
            stamp_ns = base.stamp_ns + round((gyro.lag_s - period_s / 2) * 1e9)
            records.append(GyroSample(stamp_ns, rate / gyro.scale))
        records.append(sample)
        if every and index % every == 0:
            seen = _MAP_FROM_START @ base.pose @ Pose(*mount)
            x, y, yaw = seen + random.normal(size=3) * [jitter, jitter, yaw_jitter]
            stamp_ns = base.stamp_ns + round(lag_s * 1e9)
            records.append(ReferencePose(stamp_ns, x, y, wrap_angle(yaw)))
    return records


def calibrated(start, records, mount=None):
    return calibrate(start, record('log', records, start), mount)


def with_reference(records, change):
    """Return the records with each reference pose replaced by `change(time_s, x, y, yaw)`."""
    return [
        ReferencePose(each.stamp_ns, *change((each.stamp_ns - START_NS) * 1e-9, *each[1:]))
        if isinstance(each, ReferencePose)
        else each
        for each in records
    ]


def assert_finds(calibration, truth, within=0.02):
    """Every true value is within three deviations, and those are small enough to mean it."""
    assert calibration.is_adopted
    for name, true_value in truth.items():
        fitted = calibration.geometry[name]
        assert abs(fitted.value - true_value) < 3 * fitted.deviation, name
        assert fitted.deviation < within * max(abs(true_value), 0.5), name


def write_csv(path, records):
    """Write a log with a row for each record."""
    names = next(each.names for each in records if isinstance(each, JointSample))
    rows = []
    for each in sorted(records, key=lambda each: each.stamp_ns):
        if isinstance(each, JointSample):
            cells = dict(zip(names, each.positions))
        else:
            cells = dict(
                zip(['gyro_z'] if isinstance(each, GyroSample) else ['x', 'y', 'yaw'], each[1:])
            )
        rows.append({'time': (each.stamp_ns - START_NS) * 1e-9, **cells})
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [header, *([f'{row[n]:.7f}' if n in row else '' for n in header] for row in rows)]
    path.write_text(''.join(','.join(line) + '\n' for line in lines))
    return path


def miscalibrated(start, error):
    """Return a truth whose main sizes differ from `start` by a share, and its parameters."""
    parameters = start.parameters
    truth = {'wheel_radius': parameters['wheel_radius'] / (1 + error)}
    names = ['wheelbase', 'wheel_separation', 'robot_radius']
    if parameters['wheel_separation_multiplier'] != 1:
        names = ['wheel_separation_multiplier']
    if parameters['drive'] == 'custom':
        names = [f'wheels.{wheel}.{axis}' for wheel in parameters['wheel_names'] for axis in 'xy']
    truth |= {name: parameters[name] / (1 - error) for name in names if parameters[name]}
    if parameters['drive'] == 'differential':
        truth |= {'left_wheel_radius_multiplier': 1.02, 'right_wheel_radius_multiplier': 0.98}
    for index, joint in enumerate(start.kinematics.steering_joints):
        truth[f'joints.{joint}.position_offset'] = (0.05, -0.03, 0.02, 0.04)[index]
        if parameters['drive'] == 'ackermann':
            truth[f'joints.{joint}.position_scale'] = 1 + error / 3
    return reconfigured(start, truth), truth
