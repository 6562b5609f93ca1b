"""Calibration on simulated robots, whose true geometry is known."""

from itertools import cycle
from math import nan

import numpy as np
import pytest
from robots import DRIVES, shipped
from simulated_logs import assert_finds, calibrated, circle, miscalibrated, simulate, straight

from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.calibration.report import advice
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist

MOUNT = (0.25, -0.1, 0.4)


@pytest.mark.parametrize(('drive', 'error'), list(zip(DRIVES, cycle([0.3, -0.3]))))
def test_every_drive_is_found_from_30_percent_off(drive, error):
    start = shipped(drive)
    robot, truth = miscalibrated(start, error)
    outcome = calibrated(start, simulate(robot, mount=MOUNT, lag_s=0.15))
    assert_finds(outcome, truth)
    for name, true_value in zip(('x', 'y', 'yaw', 'log'), (*MOUNT, 0.15)):
        fitted = {**outcome.mount, **outcome.lags}[name]
        assert abs(fitted.value - true_value) < max(4 * fitted.deviation, 0.002), name
    before, after = outcome.held_out[outcome.pairing]
    assert after.largest_error < before.largest_error / 5
    assert not list(advice.warnings(outcome))


@pytest.mark.parametrize('drive', ['differential', 'tricycle', 'mecanum'])
def test_positions_alone_are_enough(drive):
    start = shipped(drive)
    robot, truth = miscalibrated(start, 0.2)
    records = simulate(
        robot, duration_s=240, period_s=0.1, every=10, mount=MOUNT, jitter=0.01, yaw_jitter=nan
    )
    assert_finds(calibrated(start, records), truth, within=0.05)


def test_a_long_run_converges_from_far_off():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.3)
    records = simulate(robot, duration_s=1800, period_s=0.2)
    assert_finds(calibrated(start, records), truth, 0.003)


def steering_gain(config):
    return f'joints.{config.kinematics.steering_joints[0]}.position_scale'


@pytest.mark.parametrize(
    ('drive', 'factor', 'wrap'),
    [('tricycle', 0.1, 0), ('tricycle', 10, 0), ('tricycle', 0.8, 4096), ('tricycle', 9, 4096)],
)
def test_a_steering_gain_may_be_ten_times_off(drive, factor, wrap):
    gain = steering_gain(shipped(drive))
    encoder = {gain.replace('scale', 'wrap'): float(wrap)}
    robot = shipped(drive, {gain: 0.0007, **encoder})
    outcome = calibrated(shipped(drive, {gain: 0.0007 * factor, **encoder}), simulate(robot))
    assert outcome.parameters[gain] == pytest.approx(0.0007, rel=0.02)
    assert not any(name.startswith('scrub') for name in outcome.parameters)
    wheelbase = robot.parameters['wheelbase']
    assert outcome.parameters.get('wheelbase', wheelbase) == pytest.approx(wheelbase, rel=0.02)


@pytest.mark.parametrize(('drive', 'factor'), [('differential', 10), ('tricycle', 0.1)])
def test_a_tick_scale_may_be_ten_times_off(drive, factor):
    robot = shipped(drive, {'position_scale': 0.002})
    start = shipped(drive, {'position_scale': 0.002 * factor, 'max_wheel_speed': 3.0})
    outcome = calibrated(start, simulate(robot, duration_s=60))
    assert_finds(outcome, {'wheel_radius': robot.parameters['wheel_radius'] / factor})
    assert any('position_scale' in each for each in advice.notes(outcome))


def test_a_mirrored_motor_keeps_its_sign():
    start = shipped('differential', {'right_wheel_radius_multiplier': -1.0})
    truth = {'left_wheel_radius_multiplier': 0.98, 'right_wheel_radius_multiplier': -1.02}
    assert_finds(calibrated(start, simulate(shipped('differential', truth), duration_s=60)), truth)


def test_each_log_has_a_lag_of_its_own():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    lags_s = {'early': -0.4, 'prompt': 0.0, 'late': 1.1}
    recordings = [
        recording
        for seed, (name, lag_s) in enumerate(lags_s.items())
        for recording in record(
            name, simulate(robot, duration_s=40, seed=seed, lag_s=lag_s), start
        )
    ]
    outcome = calibrate(start, recordings)
    assert_finds(outcome, truth)
    assert {name: lag.value for name, lag in outcome.lags.items()} == pytest.approx(
        lags_s, abs=0.02
    )


def test_standard_deviations_cover_the_truth_and_are_not_vast():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    errors = []
    for seed in range(6):
        geometry = calibrated(
            start, simulate(robot, duration_s=50, period_s=0.1, seed=seed)
        ).geometry
        errors += [
            (geometry[n].value - value) / geometry[n].deviation for n, value in truth.items()
        ]
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 1.3


@pytest.mark.parametrize(
    ('name', 'value'),
    [
        ('wheels.front_left_wheel_joint.radius_multiplier', 1.05),
        ('wheels.front_left_wheel_joint.heading_offset', 0.08),
    ],
)
def test_one_wheel_that_differs_is_corrected(name, value):
    start = shipped('mecanum')
    outcome = calibrated(
        start, simulate(shipped('mecanum', {name: value}), duration_s=200, period_s=0.1)
    )
    before, after = outcome.held_out[outcome.pairing]
    assert after.largest_error < before.largest_error / 3
    assert name in outcome.geometry


def test_scrub_is_found():
    truth = {'scrub.turn': -0.1}
    outcome = calibrated(shipped('differential'), simulate(shipped('differential', truth)))
    assert_finds(outcome, truth, within=0.05)


def test_a_known_mount_is_not_fitted():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    outcome = calibrated(start, simulate(robot, mount=MOUNT), Pose(*MOUNT))
    assert_finds(outcome, truth)
    assert not outcome.mount


def test_straight_runs_leave_the_track_alone_and_say_what_to_drive():
    start = shipped('differential')
    robot = shipped('differential', {'wheel_radius': 0.11, 'wheel_separation': 0.6})
    outcome = calibrated(start, simulate(robot, straight))
    assert_finds(outcome, {'wheel_radius': 0.11})
    assert 'wheel_separation' not in outcome.parameters
    assert any(
        'does not determine wheel_separation' in each and 'turns' in each
        for each in advice.warnings(outcome)
    )


@pytest.mark.parametrize('drive', ['differential', 'tricycle'])
def test_one_circle_does_not_determine_everything(drive):
    start = shipped(drive)
    robot, truth = miscalibrated(start, 0.1)
    outcome = calibrated(start, simulate(robot, circle))
    assert outcome.undetermined
    for name, fitted in outcome.geometry.items():
        assert abs(fitted.value - truth[name]) < 3 * fitted.deviation, name


def test_spinning_on_the_spot_is_not_taken_for_a_mismatch():
    start = shipped('differential')
    outcome = calibrated(start, simulate(start, lambda time_s: Twist(wz=np.sin(time_s / 5))))
    assert 'does not determine wheel_radius' in next(advice.warnings(outcome))


def test_a_reference_near_the_base_frame_moves_the_wheels_and_says_so():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    outcome = calibrated(start, simulate(robot, mount=(0.03, 0.02, 0.0)))
    assert_finds(outcome, truth)
    assert outcome.absorbed_mount == pytest.approx((0.03, 0.02, 0.0), abs=0.002)
    assert any('--reference-offset' in each for each in advice.notes(outcome))


def test_a_known_mount_without_yaw_leaves_the_wheels_in_place():
    start, mount = shipped('tricycle'), (2.5, 0.4, 0.0)
    records = simulate(
        start, duration_s=200, period_s=0.1, mount=mount, jitter=0.1, yaw_jitter=nan
    )
    outcome = calibrated(start, records, Pose(*mount))
    assert all(name.startswith('noise.') for name in outcome.parameters)


def test_a_robot_that_needs_nothing_keeps_its_geometry():
    start = shipped('differential')
    outcome = calibrated(start, simulate(start))
    assert advice.verdict(outcome).startswith('Keep the starting geometry')
    assert {name.partition('.')[0] for name in outcome.parameters} == {'noise'}


def test_too_little_driving_is_refused():
    start = shipped('differential')
    with pytest.raises(InputError, match='record a longer drive'):
        calibrated(start, simulate(start, duration_s=1))
