"""Calibration on simulated robots, whose true geometry is known."""

from itertools import permutations
from math import nan

import numpy as np
import pytest
from robots import DRIVES, shipped
from simulated_logs import calibrated, circle, miscalibrated, simulate, straight

from diffdrive_odometry.calibration.report import summary
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.logs import ReferencePose

MOUNT = (0.25, -0.1, 0.4)
SIDES = ('left', 'right')


def assert_finds(outcome, truth, within=0.02):
    """Every true value is within three deviations, and those are small enough to mean it."""
    for name, true_value in truth.items():
        fitted = outcome.geometry[name]
        assert abs(fitted.value - true_value) < 3 * fitted.deviation, name
        assert fitted.deviation < within * max(abs(true_value), 0.5), name


@pytest.mark.parametrize('drive', DRIVES)
@pytest.mark.parametrize('error', [0.3, -0.3])
def test_every_drive_is_found_from_30_percent_off(drive, error):
    start = shipped(drive)
    robot, truth = miscalibrated(start, error)
    outcome = calibrated(start, simulate(robot, mount=MOUNT, lag_s=0.15))
    assert_finds(outcome, truth)
    for name, true_value in zip(('x', 'y', 'yaw', 'lag'), (*MOUNT, 0.15)):
        fitted = outcome.reference[name]
        assert abs(fitted.value - true_value) < max(4 * fitted.deviation, 0.002), name
    assert outcome.after.largest_error < outcome.before.largest_error / 5
    assert not list(summary.warnings(outcome))


@pytest.mark.parametrize('drive', ['differential', 'tricycle', 'mecanum'])
def test_positions_alone_are_enough(drive):
    start = shipped(drive)
    robot, truth = miscalibrated(start, 0.2)
    records = simulate(robot, duration_s=240, every=20, mount=MOUNT, jitter=0.01, yaw_jitter=nan)
    assert_finds(calibrated(start, records), truth, within=0.05)


def test_a_long_run_converges_from_far_off():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.3)
    assert_finds(calibrated(start, simulate(robot, duration_s=3600, every=10)), truth, 0.002)


def test_gaps_glitches_and_jumps_of_the_reference_do_no_harm():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    records, count = [], 0
    for each in simulate(robot, duration_s=240):
        if isinstance(each, ReferencePose):
            count += 1
            if 300 < count < 380:
                continue
            pose = Pose(each.x + 3.0 * (count % 401 == 0), each.y, each.yaw)
            for _ in range(count // 900):  # relocalisation moves the whole map
                pose = Pose(1.0, -0.5, 0.4) @ pose
            each = ReferencePose(each.stamp_ns, *pose)
        records.append(each)
    outcome = calibrated(start, records)
    assert_finds(outcome, truth)
    assert outcome.jump_count == 2


@pytest.mark.parametrize(
    ('name', 'value'),
    [
        ('wheels.front_left_wheel_joint.radius_multiplier', 1.05),
        ('wheels.front_left_wheel_joint.heading_offset', 0.08),
    ],
)
def test_one_wheel_that_differs_is_corrected(name, value):
    start = shipped('mecanum')
    outcome = calibrated(start, simulate(shipped('mecanum', {name: value}), duration_s=240))
    assert outcome.after.largest_error < outcome.before.largest_error / 3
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
    assert set(outcome.reference) <= {'lag'}


def test_straight_runs_leave_the_track_alone_and_say_what_to_drive():
    start = shipped('differential')
    robot = shipped('differential', {'wheel_radius': 0.11, 'wheel_separation': 0.6})
    outcome = calibrated(start, simulate(robot, straight))
    assert_finds(outcome, {'wheel_radius': 0.11})
    assert 'wheel_separation' not in outcome.parameters
    assert any(
        'does not determine wheel_separation' in each and 'turns' in each
        for each in summary.warnings(outcome)
    )


@pytest.mark.parametrize('drive', ['differential', 'tricycle'])
def test_one_circle_does_not_determine_everything(drive):
    start = shipped(drive)
    robot, truth = miscalibrated(start, 0.1)
    outcome = calibrated(start, simulate(robot, circle))
    assert outcome.undetermined
    assert_finds(outcome, {name: truth[name] for name in outcome.geometry}, within=np.inf)


def test_spinning_on_the_spot_is_not_taken_for_a_mismatch():
    start = shipped('differential')
    outcome = calibrated(start, simulate(start, lambda time_s: Twist(wz=np.sin(time_s / 5))))
    assert 'does not determine wheel_radius' in next(summary.warnings(outcome))


def test_a_reference_near_the_base_frame_moves_the_wheels_and_says_so():
    start = shipped('differential')
    robot, truth = miscalibrated(start, 0.1)
    outcome = calibrated(start, simulate(robot, mount=(0.03, 0.02, 0.0)))
    assert_finds(outcome, truth)
    assert outcome.absorbed_mount == pytest.approx((0.03, 0.02, 0.0), abs=0.002)
    assert any('--reference-offset' in each for each in summary.notes(outcome))


def test_a_robot_that_needs_nothing_is_told_so():
    start = shipped('differential')
    outcome = calibrated(start, simulate(start))
    assert any('no better' in each for each in summary.warnings(outcome))


def test_a_wheel_that_counts_backwards_is_refused():
    robot = shipped('differential', {'joints.left_wheel_joint.position_scale': -1.0})
    with pytest.raises(InputError, match='position_scale'):
        calibrated(shipped('differential'), simulate(robot))


def test_swapped_sides_get_the_advice_first():
    swapped = {f'{a}_wheel_names': [f'{b}_wheel_joint'] for a, b in permutations(SIDES)}
    records = simulate(shipped('differential', swapped), duration_s=60)
    outcome = calibrated(shipped('differential'), records)
    assert 'order of the joints' in next(summary.warnings(outcome))


def test_too_little_driving_is_refused():
    start = shipped('differential')
    with pytest.raises(InputError, match='record a longer drive'):
        calibrated(start, simulate(start, duration_s=1))
