"""Drivers that report ticks: `ticks_per_turn`, and counts since the last message."""

from math import nan, tau

import pytest
from pytest import approx
from robots import differential, feed, feed_positions, sample, shipped

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Twist

INCREMENTS = {'feedback': 'increment', 'ticks_per_turn': 500}
TICK_M = 0.1 * tau / 500


@pytest.mark.parametrize(
    ('changes', 'scales'),
    [
        ({}, [1, 1]),
        ({'ticks_per_turn': -500}, [-1, -1]),
        ({'position_scale': 0.012566}, [1, 1]),
        ({'joints.right.position_scale': -1}, [1, -1]),
        ({'joints.right.position_scale': tau / 250}, [1, 2]),
    ],
)
def test_ticks_per_turn_gives_the_scale(changes, scales):
    encoders = differential({'ticks_per_turn': 500, **changes}).config.wheel_encoders
    assert [each.position_scale * 500 / tau for each in encoders] == approx(scales)


def test_two_scales_that_disagree_are_refused():
    with pytest.raises(InputError, match="'ticks_per_turn' and 'position_scale' disagree"):
        differential({'ticks_per_turn': 500, 'position_scale': 0.1})


def test_increments_give_what_their_sums_would(caplog):
    counts = [(i % 7 + i // 10, 9 - i // 8) for i in range(100)]
    sums = [tuple(map(sum, zip(*counts[: i + 1]))) for i in range(100)]
    summed = feed_positions(differential({'ticks_per_turn': 500}), sums)
    assert feed_positions(differential(INCREMENTS), counts) == summed
    assert not caplog.messages


def test_a_late_or_equally_stamped_increment_still_counts():
    times_s = [1.0, 1.02, 1.06, 1.04, 1.08, 1.08, 1.12]
    estimates = feed(differential(INCREMENTS), [sample(each, 8) for each in times_s])
    assert estimates[-1].pose == approx((6 * 8 * TICK_M, 0, 0))


@pytest.mark.parametrize('garbage', [nan, 1e6, 1e25])
def test_a_garbled_increment_costs_no_more_than_its_own_travel(garbage):
    estimates = feed_positions(differential(INCREMENTS), [8] * 10 + [garbage] + [8] * 10)
    assert estimates[-1].pose == approx((19 * 8 * TICK_M, 0, 0))


def test_steering_angles_are_no_increments():
    by_increments = Odometry(shipped('tricycle', {'feedback': 'increment'}))
    by_positions = Odometry(shipped('tricycle'))
    names = by_positions.config.joint_names
    for i in range(50):
        by_increments.update(sample(1 + 0.02 * i, (0.1, 0.3), names=names))
        by_positions.update(sample(1 + 0.02 * i, (0.1 * i, 0.3), names=names))
    assert by_increments.pose == approx(by_positions.pose) and by_positions.pose.yaw > 0.1


def test_the_simulator_sends_increments_when_they_are_configured():
    config = shipped('swerve', {**INCREMENTS, 'noise.roll': 0.0})
    base = SimulatedBase(config)
    samples = [base.sample(), *(base.drive(Twist(0.5, 0.1, 0.4), 0.02) for _ in range(50))]
    assert samples[-1].positions == approx(samples[1].positions)
    assert feed(Odometry(config), samples)[-1].pose == approx(base.pose)
