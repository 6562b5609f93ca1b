"""Faults that real robots' joint states have, and the right result for each."""

from math import nan, pi, remainder, tau
import random

import pytest
from pytest import approx
from robots import differential, feed, feed_positions, sample

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.geometry import Pose, Twist

ARC = [(0.1 * i, 0.15 * i) for i in range(101)]
ARC_END = Pose.exp(Twist(1.25, 0.0, 1.0))


def xs(estimates):
    return [estimate.pose.x for estimate in estimates]


def test_counters_need_not_start_at_zero():
    assert xs(feed_positions(differential(), [100, 101])) == approx([0, 0.1])


def test_ticks_gearing_and_direction():
    odometry = differential({'position_scale': 0.001, 'joints.right.position_scale': -0.002})
    assert feed_positions(odometry, [(0, 0), (1000, -500)])[-1].pose == approx((0.1, 0, 0))


def test_configured_wrap(caplog):
    odometry = differential({'position_wrap': 4 * pi})
    assert xs(feed_positions(odometry, [6.2, -6.2]))[-1] == approx(0.016637, abs=1e-6)
    assert not caplog.messages


@pytest.mark.parametrize('period_s', [0.01, 0.1])
@pytest.mark.parametrize('direction', [1, -1])
@pytest.mark.parametrize(
    ('wrap', 'scale', 'fold'),
    [
        (tau, 1.0, remainder),
        (2 * tau, 1.0, remainder),
        (tau, 1.0, float.__mod__),
        (360.0, pi / 180, float.__mod__),
        (65536.0, tau / 4000, remainder),
        (1000.0, tau / 1000, float.__mod__),
    ],
)
def test_wrap_that_is_not_configured(caplog, wrap, scale, fold, direction, period_s):
    angles = [1.0 + direction * 5 * period_s * i for i in range(round(30 / period_s))]
    odometry = differential({'position_scale': scale})
    estimates = feed_positions(odometry, [fold(each / scale, wrap) for each in angles], period_s)
    assert xs(estimates) == approx([0.1 * (angle - 1.0) for angle in angles])
    assert len(caplog.messages) == 1
    assert float(caplog.messages[0].split('position_wrap: ')[1]) == approx(wrap)


def test_wrap_between_the_first_two_samples():
    assert xs(feed_positions(differential(), [3.1, -3.1], 0.1))[-1] == approx(0.1 * (tau - 6.2))


def test_a_whole_turn_is_not_taken_for_a_wrap():
    estimates = feed_positions(differential(), [0, 0, tau, 0, tau], period_s=1.0)
    assert xs(estimates) == approx([0, 0, 0.1 * tau, 0, 0.1 * tau])


def test_driver_restart(caplog):
    estimates = feed_positions(differential(), [499.8, 500, 0, 0.2])
    assert xs(estimates) == approx([0, 0.02, 0.02, 0.04])
    assert max(each.twist.vx for each in estimates) == approx(1.0)
    assert 'restarted' in caplog.text


def test_driver_restart_after_silence(caplog):
    odometry = differential()
    feed_positions(odometry, [499.8, 500])
    assert xs(feed_positions(odometry, [0.1, 0.3], start_s=9.0)) == approx([0.02, 0.04])
    assert 'restarted' in caplog.text


def test_travel_during_silence_is_kept_on_position_feedback():
    odometry = differential()
    feed_positions(odometry, [10, 10.2])
    assert xs(feed_positions(odometry, [60], start_s=6.0)) == approx([5.0])


@pytest.mark.parametrize('garbage', [[900], [900, -700], [(900, 10.4)], [900, 900, 900]])
def test_garbage_loses_no_distance(garbage):
    assert xs(feed_positions(differential(), [10, 10.2, *garbage, 11]))[-1] == approx(0.1)


def test_max_wheel_speed_is_the_limit():
    odometry = differential({'max_wheel_speed': 2.0})
    assert xs(feed_positions(odometry, [1, 1.39, 2.8, 3.0])) == approx([0, 0.039, 0.039, 0.059])


def test_repeated_stamp():
    times = [1.0, 1.02, 1.02, 1.04]
    estimates = feed(differential(), map(sample, times, [0, 0.2, 0.3, 0.4]))
    assert xs(estimates) == approx([0, 0.02, 0.03, 0.04])
    assert [each.twist.vx for each in estimates] == approx([0, 1, 1, 1])


def test_a_paused_simulator_repeats_itself():
    odometry = differential()
    assert len(feed(odometry, map(sample, [1.0, 1.02, 1.02, 1.02], [0, 1, 1, 1]))) == 2
    assert odometry.dropped == {'repeated': 2}


def test_stamps_bunched_by_the_driver():
    times = [1.0, 1.02, 1.04, 1.04001, 1.08]
    estimates = feed(differential(), map(sample, times, [0, 0.2, 0.4, 0.6, 0.8]))
    assert estimates[-1].pose.x == approx(0.08)
    assert max(each.twist.vx for each in estimates) == approx(1.0)


def test_time_jumps_back():
    estimates = feed(differential(), map(sample, [9.98, 10.0, 0.02, 0.04], [4, 5, 0, 0.2]))
    assert xs(estimates) == approx([0, 0.1, 0.1, 0.12])
    assert estimates[2].stamp_ns == 20_000_000


def test_time_jumps_back_a_little():
    odometry = differential()
    feed_positions(odometry, [5, 6], start_s=0.4)
    estimates = feed_positions(odometry, [0.2 * i for i in range(8)], start_s=0.02)
    assert xs(estimates) == approx([0.1, 0.12, 0.14, 0.16])


def test_one_late_sample():
    odometry = differential()
    estimates = feed(odometry, map(sample, [1.0, 1.04, 1.02, 1.06], [0, 0.4, 0.2, 0.6]))
    assert xs(estimates) == approx([0, 0.04, 0.06])
    assert odometry.dropped == {'late': 1}


def test_one_very_late_sample_is_not_counted_twice():
    estimates = feed(differential(), map(sample, [9.98, 10, 9.2, 10.02], [99.8, 100, 92, 100.2]))
    assert estimates[-1].pose.x == approx(0.04)


def test_stamps_never_set(caplog):
    samples = [sample(0, 0.2 * i, arrival_s=50 + 0.02 * i) for i in range(5)]
    estimates = feed(differential(), samples)
    assert [each.stamp_ns for each in estimates] == [each.arrival_ns for each in samples]
    assert estimates[-1].twist.vx == approx(1.0)
    assert len(caplog.messages) == 1
    assert 'arrival time' in caplog.text


def test_time_that_starts_at_zero_is_believed(caplog):
    samples = [sample(0.02 * i, 0.2 * i, arrival_s=50 + 0.02 * i) for i in range(3)]
    estimates = feed(differential(), samples)
    assert xs(estimates) == approx([0, 0.02, 0.04])
    assert estimates[1].twist.vx == approx(1.0)
    assert not caplog.messages


def test_late_delivery_keeps_its_stamp():
    assert differential().update(sample(5.0, 0, arrival_s=5.2)).stamp_ns == 5_000_000_000


@pytest.mark.parametrize('bad', [nan, float('inf'), -1.7e308])
@pytest.mark.parametrize('velocities', [(), 0, 50])
@pytest.mark.parametrize('period_s', [0.02, 1.0])
def test_positions_that_are_not_finite(bad, velocities, period_s):
    samples = [sample(1 + period_s * i, p, velocities) for i, p in enumerate([0, bad, 2])]
    assert feed(differential(), samples)[-1].pose == approx((0.2, 0, 0))


def test_other_order_and_other_joints():
    names = ('right', 'castor', 'left')
    samples = [sample(1, 0, nan, names), sample(2, (10, 7, 0), nan, names)]
    assert feed(differential(), samples)[-1].pose == approx((0.227324, 0.354037, 2), abs=1e-6)


def test_the_order_may_change():
    samples = [sample(1, (0, 5)), sample(2, (6, 1), names=('right', 'left')), sample(3, (2, 7))]
    assert feed(differential(), samples)[-1].pose == approx((0.2, 0, 0))


def test_velocities_serve_where_positions_are_missing():
    estimates = feed(differential(), [sample(1 + 0.02 * i, velocities=10) for i in range(3)])
    assert xs(estimates) == approx([0, 0.02, 0.04])
    assert [each.twist.vx for each in estimates] == approx([1, 1, 1])


@pytest.mark.parametrize('positions', [[], [1.0], [1.0, 2.0, 3.0]])
def test_sample_with_no_usable_array(caplog, positions):
    odometry = differential()
    assert odometry.update(JointSample(1, ['left', 'right'], positions)) is None
    assert odometry.dropped == {'missing arrays': 1}
    assert 'no position or velocity' in caplog.text


@pytest.mark.parametrize(('feedback', 'x'), [('position', 0.1), ('velocity', 0.04), ('auto', 0.1)])
def test_feedback_chooses(feedback, x):
    samples = [sample(1.0, 0, 20), sample(1.02, 1, 20)]
    assert feed(differential({'feedback': feedback}), samples)[-1].pose.x == approx(x)


def test_placeholder_positions(caplog):
    estimates = feed(differential(), [sample(1 + 0.02 * i, 0, 10) for i in range(51)])
    assert estimates[-1].pose.x == approx(1.0)
    assert [each.twist.vx for each in estimates] == approx([1.0] * 51)
    assert len(caplog.messages) == 1


def test_positions_that_start_to_move_are_not_counted_twice():
    samples = [sample(1 + 0.02 * i, 0.2 * 5 * (i // 5), 10) for i in range(21)]
    assert feed(differential(), samples)[-1].pose.x == approx(0.4)


def test_noisy_velocities_do_not_move_a_standing_robot():
    samples = [sample(1 + 0.02 * i, min(i, 1), 0.3) for i in range(100)]
    assert feed(differential(), samples)[-1].pose.x == approx(0.1)


def test_velocity_beyond_the_limit_is_dropped():
    samples = [sample(1 + 0.02 * i, velocities=v) for i, v in enumerate([10, 1e4, 10])]
    assert xs(feed(differential(), samples)) == approx([0, 0.04])


def test_arm_messages_among_the_wheels(caplog):
    samples = []
    for i, positions in enumerate(ARC):
        samples += [sample(0, 1, names=('elbow', 'wrist')), sample(1 + 0.02 * i, positions)]
    assert feed(differential(), samples) == feed_positions(differential(), ARC)
    assert not caplog.messages


@pytest.mark.parametrize('offset_s', [0.0, 0.003])
@pytest.mark.parametrize('lost', [None, 20, 21])
def test_wheels_from_separate_drivers(offset_s, lost):
    samples = []
    for i, (left, right) in enumerate(ARC):
        samples.append(sample(1 + 0.02 * i, left, names=['left']))
        samples.append(sample(1 + 0.02 * i + offset_s, right, names=['right']))
    estimates = feed(differential(), (each for i, each in enumerate(samples) if i != lost))
    assert len(estimates) == len(ARC) - (lost is not None)
    assert estimates[-1].pose == approx(ARC_END)


def tricycle():
    return Odometry(
        OdometryConfig.from_parameters(
            {
                'drive': 'ackermann',
                'wheel_radius': 0.1,
                'wheelbase': 1.0,
                'wheel_names': ['wheel'],
                'steering_names': ['steering'],
            }
        )
    )


@pytest.mark.parametrize('order', [(0, 1), (1, 0)])
def test_steering_from_a_separate_driver(order):
    names = ('wheel', 'steering')
    whole = [sample(1 + 0.02 * i, (0.2 * i, 0.01 * i), names=names) for i in range(50)]
    parts = [
        JointSample(each.stamp_ns, [names[i]], [each.positions[i]])
        for each in whole
        for i in order
    ]
    assert feed(tricycle(), parts) == feed(tricycle(), whole)


def test_steering_that_is_reported_seldom():
    samples = [sample(1, 0.3, names=['steering'])]
    samples += [sample(1 + 0.02 * i, 0.2 * i, names=['wheel']) for i in range(50)]
    assert len(feed(tricycle(), samples)) == 49


@pytest.mark.parametrize(('start', 'x'), [(50, 0.04), (0.2, 0.04)])
def test_second_publisher_sends_zeros(caplog, start, x):
    estimates = feed_positions(differential(), [start, 0, start + 0.2, 0, start + 0.4])
    assert estimates[-1].pose.x == approx(x)
    assert 'second publisher' in caplog.text


def test_zeros_from_a_second_publisher_leave_the_twist_alone():
    samples = []
    for i in range(100):
        samples.append(sample(1 + 0.02 * i, 3 + 0.2 * i))
        if i % 5 == 2:
            samples.append(sample(1.01 + 0.02 * i, 0))
    estimates = feed(differential(), samples)
    assert estimates[-1].pose.x == approx(1.98)
    assert [each.twist.vx for each in estimates[1:]] == approx([1.0] * (len(estimates) - 1))


def test_zeros_that_outlast_the_driver_make_no_leap():
    estimates = feed_positions(differential(), [50, 0, 50.2, 0, 50.4, *[0] * 200])
    assert estimates[-1].pose.x == approx(0.04)


def test_silence_on_velocity_feedback():
    odometry = differential()
    times = [1.0, 1.02, 6.02, 6.04]
    assert xs(feed(odometry, [sample(t, velocities=10) for t in times]))[-1] == approx(0.04)
    assert odometry.health().handled == {'gap': 1}
    assert 'not integrated' in odometry.health().warnings[0]


def test_a_slow_publisher_makes_no_gaps():
    assert xs(feed(differential(), [sample(t, velocities=1) for t in (1, 2, 3)]))[-1] == approx(
        0.2
    )


def test_lost_messages():
    chance = random.Random(1)
    samples = [sample(1 + 0.02 * i, positions) for i, positions in enumerate(ARC)]
    kept = [samples[0], *(each for each in samples[1:-1] if chance.random() > 0.3), samples[-1]]
    assert feed(differential(), kept)[-1].pose == approx(ARC_END)


def drive_arc(sample_count):
    steps = [(10 * i / sample_count, 15 * i / sample_count) for i in range(sample_count + 1)]
    return feed_positions(differential(), steps, period_s=1 / sample_count)[-1]


def test_sample_rate_changes_neither_pose_nor_covariance():
    assert drive_arc(1).pose == approx(ARC_END)
    assert drive_arc(100).pose == approx(ARC_END)
    assert drive_arc(20).pose_covariance == approx(drive_arc(1000).pose_covariance, rel=0.005)


def test_twist_is_in_the_body_frame():
    odometry = differential()
    odometry.set_pose(Pose(yaw=pi / 2))
    estimate = feed_positions(odometry, [0, 0.2])[-1]
    assert estimate.twist == approx((1, 0, 0))
    assert estimate.pose == approx((0, 0.02, pi / 2))


def test_reset():
    odometry = differential()
    feed_positions(odometry, [49, 50], period_s=1.0)
    odometry.set_pose()
    estimate = odometry.update(sample(3.0, 51))
    assert (estimate.pose.x, estimate.twist.vx) == approx((0.1, 0.1))


def test_wrong_joint_name_names_the_nearest(caplog):
    odometry = differential({'left_wheel_names': ['left_wheel']})
    assert odometry.update(sample(1, 0, names=['left_wheel_', 'right', 'elbow'])) is None
    assert "no joint 'left_wheel'; did you mean 'left_wheel_'?" in caplog.text


def test_warnings_are_throttled_but_all_counted(caplog):
    odometry = differential()
    feed_positions(odometry, [nan] * 1000)
    assert odometry.dropped == {'not finite': 1000}
    assert len(caplog.messages) == 1


def test_too_many_joints_are_refused(caplog):
    assert differential().update(sample(1, 0, names=[str(i) for i in range(10_001)])) is None
    assert 'limit' in caplog.text
