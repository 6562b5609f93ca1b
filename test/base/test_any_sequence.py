"""No sequence of samples breaks the odometry."""

from math import dist, inf, nan, tau

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
import numpy as np
import pytest
from robots import DRIVES, differential, matrix, sample, shipped

from diffdrive_odometry.base import GyroSample, JointSample, Odometry
from tools.bench.circles import drive_circles

MAX_WHEEL_SPEED = 5.0
# Three omni wheels at full speed move the base 4/3 as fast as their rims.
MOST_BODY_SPEED = 1.5 * MAX_WHEEL_SPEED

values = st.one_of(st.floats(-7, 7), st.floats(), st.sampled_from([0.0, nan, inf, tau, 500.0]))
intervals_ns = st.sampled_from([0, 1, 10**6, 2 * 10**7, 10**9, -(10**7), -(10**10), 10**12])


class AnySequence(RuleBasedStateMachine):
    @initialize(
        drive=st.sampled_from(DRIVES),
        feedback=st.sampled_from(['auto', 'position', 'velocity']),
        wrap=st.sampled_from([0.0, tau]),
        stamps=st.sampled_from(['set', 'unset', 'mixed']),
        has_gyro=st.booleans(),
    )
    def start(self, drive, feedback, wrap, stamps, has_gyro):
        changes = {'feedback': feedback, 'position_wrap': wrap, 'max_wheel_speed': MAX_WHEEL_SPEED}
        self.odometry = Odometry(shipped(drive, {**changes, 'gyro.enabled': has_gyro}))
        self.names = list(self.odometry.config.joint_names)
        self.positions = np.zeros(len(self.names))
        self.stamp_ns = 10**18
        self.stamps = stamps
        self.sent = 0
        self.path_m = self.allowed_m = self.period_s = 0.0
        self.estimates = []

    @rule(data=st.data(), interval_ns=intervals_ns)
    def drive(self, data, interval_ns):
        count = len(self.names)
        rates = data.draw(st.lists(st.floats(-80, 80), min_size=count, max_size=count))
        self.positions += np.multiply(rates, 0.02)
        self.send(interval_ns, self.names, self.positions.tolist(), rates)

    @rule(data=st.data(), interval_ns=intervals_ns)
    def send_anything(self, data, interval_ns):
        some_names = st.lists(st.sampled_from([*self.names, 'elbow', '']), max_size=9)
        names = data.draw(st.one_of(st.just(self.names), some_names))
        fitting = st.lists(values, min_size=len(names), max_size=len(names))
        positions, velocities = (data.draw(fitting | st.lists(values, max_size=3)) for _ in 'pv')
        self.send(interval_ns, names, positions, velocities)

    @rule(rate=values, interval_ns=intervals_ns)
    def send_gyro(self, rate, interval_ns):
        self.odometry.add_gyro(GyroSample(self.stamp_ns + interval_ns, rate))

    def send(self, interval_ns, *joints):
        self.sent += 1
        self.stamp_ns += interval_ns
        is_set = self.stamps == 'set' or (self.stamps == 'mixed' and self.sent % 5 < 2)
        before = self.odometry.pose
        estimate = self.odometry.update(
            JointSample(self.stamp_ns * is_set, *joints, self.stamp_ns)
        )
        if estimate is None:
            assert self.odometry.pose == before
            return
        assert np.isfinite(np.concatenate(estimate[1:])).all()
        for covariance in (estimate.pose_covariance, estimate.twist_covariance):
            np.linalg.cholesky(matrix(covariance))
        if self.stamps != 'mixed':  # with two clocks there is no telling how much time passed
            self.path_m += dist(before[:2], estimate.pose[:2])
            assert self.path_m <= self.most_path_m(estimate.stamp_ns)
        self.estimates.append(estimate)

    def most_path_m(self, stamp_ns):
        """Travel may be held back and given later, so the whole path is what has a limit."""
        if self.estimates:
            elapsed_s = (stamp_ns - self.estimates[-1].stamp_ns) * 1e-9
            # Whatever the stamps say, a sample may carry a period's travel, or one coarse tick.
            period_s = max(self.period_s, self.odometry._sampler.clock.period_s) or 0.1
            self.allowed_m += MOST_BODY_SPEED * max(elapsed_s, period_s if elapsed_s >= 0 else 1.0)
            wheels = self.odometry.config.kinematics.wheels
            self.allowed_m += sum(each.trail * tau + each.radius * tau / 15 for each in wheels)
        self.period_s = self.odometry._sampler.clock.period_s
        return self.allowed_m

    @invariant()
    def every_sample_is_accounted_for(self):
        assert self.sent == len(self.estimates) + sum(self.odometry.dropped.values())


TestAnySequence = AnySequence.TestCase
TestAnySequence.settings = settings(max_examples=150, stateful_step_count=30)


@pytest.mark.parametrize('drive', DRIVES)
@pytest.mark.parametrize('has_gyro', [False, True])
def test_covariances_stay_positive_definite_after_a_step_of_decades(drive, has_gyro):
    """A driver whose clock is set in mid-run makes one. One wheel's error then dwarfs the rest."""
    odometry = Odometry(shipped(drive, {'gyro.enabled': has_gyro}))
    names = odometry.config.joint_names
    for index, stamp_ns in enumerate([10**9, 10**9 + 10**7, 10**18, 10**18 + 10**7]):
        positions = [0.0, float(index > 1), *[0.0] * (len(names) - 2)]
        odometry.add_gyro(GyroSample(stamp_ns, 0.0))
        estimate = odometry.update(JointSample(stamp_ns, names, positions, []))
        for covariance in estimate[3:]:
            assert np.linalg.cholesky(matrix(covariance)).diagonal().min() > 0


def test_a_gyroscope_does_not_cover_the_step_from_an_unset_stamp_to_a_real_one():
    odometry = differential({'gyro.enabled': True})
    for index in range(1, 200):
        time_s = 2e9 + 0.02 * index
        odometry.add_gyro(GyroSample(round(time_s * 1e9), 0.02 + 0.001 * (-1) ** index))
        unset = JointSample(0, odometry.config.joint_names, [0.0, 0.0], [], round(time_s * 1e9))
        odometry.update(unset if index % 5 == 3 else sample(time_s, 0.0))
    assert odometry.pose.yaw == pytest.approx(0, abs=0.01)
    assert 0 < odometry.pose_covariance[5] < 0.01


def test_a_wild_reading_after_a_break_is_not_taken_for_the_count_resuming():
    odometry = differential({'max_wheel_speed': MAX_WHEEL_SPEED})
    for index, positions in enumerate([(-0.3, 0), (0, 4), (500, 0), (8, -1)]):
        odometry.update(sample(1 + 0.001 * index, positions))
    assert dist(odometry.pose[:2], (0, 0)) < MOST_BODY_SPEED * 0.003


def test_a_wild_reading_after_a_long_silence_is_not_taken_for_a_wrap():
    odometry = differential({'max_wheel_speed': MAX_WHEEL_SPEED})
    for index in range(10):
        odometry.update(sample(1 + 0.02 * index, -0.1 * index))
    odometry.update(sample(1000, -1e9))
    assert dist(odometry.pose[:2], (0, 0)) < MAX_WHEEL_SPEED * 1000


def test_circles_in_2040_close_with_a_sound_covariance():
    closing_error_m, is_positive_definite = drive_circles(30_000)
    assert closing_error_m < 1e-8
    assert is_positive_definite


@pytest.mark.parametrize('drive', DRIVES)
@pytest.mark.parametrize('has_gyro', [False, True])
@pytest.mark.parametrize('speed', [1e-160, 1e-200, 5e-324])
def test_a_speed_too_small_to_square_is_harmless(drive, has_gyro, speed):
    """A driver's filter decays to such values while the robot is parked."""
    odometry = Odometry(shipped(drive, {'gyro.enabled': has_gyro}))
    names = odometry.config.joint_names
    steering = odometry.config.kinematics.steering_joints
    uncounted, rest = [0.0 if name in steering else nan for name in names], [0.0] * len(names)
    for index, positions in enumerate([*[uncounted] * 200, rest, [500.0, *rest[1:]]]):
        stamp_ns = 10**9 + index * 20_000_000
        odometry.add_gyro(GyroSample(stamp_ns, 0.001 * (-1) ** index))
        estimate = odometry.update(JointSample(stamp_ns, names, positions, [speed] * len(names)))
        assert np.isfinite(np.concatenate(estimate[1:])).all()
    assert odometry.pose == pytest.approx((0, 0, 0), abs=1e-3)
