"""Logs of simulated robots whose true geometry is known."""

import numpy as np

from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.calibration.data.recording import record
from diffdrive_odometry.calibration.fit.outcome import calibrate
from diffdrive_odometry.calibration.fit.unknowns import reconfigured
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
):
    """Return joint samples and reference poses; a `yaw_jitter` of NaN leaves positions alone."""
    base, random = SimulatedBase(truth, seed, START_NS), np.random.default_rng(seed)
    records = []
    for index in range(round(duration_s / period_s)):
        records.append(base.drive(path(index * period_s), period_s))
        if index % every == 0:
            seen = _MAP_FROM_START @ base.pose @ Pose(*mount)
            x, y, yaw = seen + random.normal(size=3) * [jitter, jitter, yaw_jitter]
            stamp_ns = base.stamp_ns + round(lag_s * 1e9)
            records.append(ReferencePose(stamp_ns, x, y, wrap_angle(yaw)))
    return records


def calibrated(start, records, mount=None):
    return calibrate(start, record('log', records, start), mount)


def write_csv(path, records):
    """Write a log in which each reference pose shares the row of the sample before it."""
    rows = []
    for each in records:
        if isinstance(each, ReferencePose):
            rows[-1][-3:] = map(repr, map(float, each[1:]))
        else:
            time_s = (each.stamp_ns - START_NS) * 1e-9
            rows.append([f'{time_s:.4f}', *map(repr, map(float, each.positions)), '', '', ''])
    header = ['time', *records[0].names, 'x', 'y', 'yaw']
    path.write_text(''.join(','.join(row) + '\n' for row in [header, *rows]))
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
