"""Faults that last longer than a few samples: restarts, dropouts, stale and split messages."""

from math import nan, remainder, tau

import numpy as np
import pytest
from pytest import approx
from robots import differential, feed, feed_positions, sample, shipped

from diffdrive_odometry.base import JointSample, Odometry


def speeds(estimates):
    return np.array([each.twist.vx for each in estimates])


def yaw_rates(estimates):
    return np.array([each.twist.wz for each in estimates])


def parked(positions, start_s, duration_s, velocities=0, period_s=0.02):
    times_s = np.arange(start_s, start_s + duration_s - 1e-9, period_s)
    return [sample(time_s, positions, velocities) for time_s in times_s]


def straight(positions, start_s, metres, speed=0.5, period_s=0.02, has_velocities=True):
    """Return the samples of a drive, from the one that is still at `positions`."""
    count = round(metres / speed / period_s)
    velocities = speed * 10 if has_velocities else ()
    return [
        sample(start_s + i * period_s, np.add(positions, i * period_s * speed * 10), velocities)
        for i in range(count + 1)
    ]


def test_a_counter_that_dithers_near_zero_does_not_wrap(caplog):
    counts = [(27, 22), (21, 22), (15, 22), (9, 22), (3, 22), (12, 22), (18, 22), (22, 22)]
    counts += [22 + 200 * i for i in range(1, 51)]
    estimates = feed_positions(differential({'position_scale': 0.0005}), counts, 0.04)
    assert estimates[-1].pose == approx((0.5, 0, 0), abs=1e-3)
    assert not caplog.messages


def test_a_guessed_wrap_is_dropped_when_the_count_passes_it():
    angles = [0.1 * i for i in range(200)]
    positions = [remainder(each, tau) for each in angles]
    positions += [positions[-1] + 0.1 * i for i in range(1, 100)]
    odometry = differential()
    feed_positions(odometry, positions)
    estimate = odometry.update(sample(1 + 0.02 * len(positions) + 4, positions[-1] + 20))
    assert estimate.pose.x == approx(0.01 * (len(positions) - 1) + 2)


@pytest.mark.parametrize(('radius', 'period_s'), [(0.033, 0.1), (0.1, 0.2), (0.1, 1.0)])
def test_a_wrap_is_recognised_on_small_wheels_and_slow_drivers(radius, period_s):
    angles = 0.5 + 0.9 * np.arange(60)
    odometry = differential({'wheel_radius': radius})
    feed_positions(odometry, [remainder(each, tau) for each in angles], period_s)
    assert odometry.pose.x == approx(radius * 0.9 * 59)


@pytest.mark.parametrize('first', [(2, -1.5), (0.1, 3), (40, 41), (-900, 12)])
@pytest.mark.parametrize('period_s', [0.01, 0.02, 0.1])
def test_zeros_before_the_first_reading(first, period_s):
    samples = parked(0, 1, 5 * period_s, 0, period_s) + parked(first, 1 + 5 * period_s, 2, 0)
    estimates = feed(differential(), samples)
    assert estimates[-1].pose == (0, 0, 0)
    assert not speeds(estimates).any()


def test_zeros_before_the_first_reading_without_velocities():
    assert feed_positions(differential(), [0] * 5 + [(2, -1.5)] * 9)[-1].pose == (0, 0, 0)


def test_a_leap_from_zero_that_goes_on_was_motion():
    estimates = feed_positions(differential(), [0] * 5 + [2 * i for i in range(1, 11)])
    assert estimates[-1].pose == approx((2, 0, 0))


@pytest.mark.parametrize('before', [30, 4, -700])
@pytest.mark.parametrize('silence_s', [0.0, 0.3, 3.0])
@pytest.mark.parametrize('restarted', [(1, 0), (0, 1), (0, 0)])
def test_boards_restart_while_parked(caplog, before, silence_s, restarted):
    after = np.multiply(before, restarted)
    samples = parked(before, 1, 1) + parked(after, 2 + silence_s, 0.5)
    estimates = feed(differential(), samples + straight(after, 2.5 + silence_s, 1))
    assert estimates[-1].pose == approx((1, 0, 0))
    assert speeds(estimates).max() < 0.51 and np.abs(yaw_rates(estimates)).max() < 0.01
    assert 'restarted' in caplog.text


@pytest.mark.parametrize('lost', [0, 15])
def test_one_board_restarts_while_driving(lost):
    samples = straight((30, 30), 1, 1) + straight((40.1 + 0.1 * lost, 0), 3.02 + 0.02 * lost, 1)
    estimates = feed(differential(), samples)
    assert estimates[-1].pose == approx((2.01 + 0.01 * lost, 0, 0))
    assert speeds(estimates) == approx(0.5) and yaw_rates(estimates) == approx(0, abs=1e-6)


@pytest.mark.parametrize('before', [30, 8, -100.5])
@pytest.mark.parametrize('fold', [remainder, float.__mod__])
def test_a_servo_forgets_its_whole_turns(before, fold):
    samples = parked(before, 1, 1) + parked(fold(before + 0.003, tau), 5, 1)
    assert feed(differential(), samples)[-1].pose == approx((0, 0, 0), abs=1e-3)


@pytest.mark.parametrize(('speed', 'lost'), [(1.2, 20), (0.6, 50), (-2.0, 45)])
@pytest.mark.parametrize('wrap', [tau, 0.0])
def test_whole_turns_lost_in_a_dropout(speed, lost, wrap):
    samples = [sample(1 + 0.02 * i, remainder(0.2 * speed * i, tau)) for i in range(501)]
    estimates = feed(differential({'position_wrap': wrap}), samples[:250] + samples[250 + lost :])
    assert estimates[-1].pose.x == approx(10 * speed)
    assert speeds(estimates[1:]) == approx(speed)


def test_a_wheel_may_pass_half_a_wrap_in_one_sample():
    angles = np.minimum(0.05 * np.arange(120), 4.0).cumsum()
    odometry = differential({'position_wrap': tau})
    feed_positions(odometry, angles % tau, 0.05)
    assert odometry.pose.x == approx(0.1 * angles[-1])


@pytest.mark.parametrize('leap_s', [-1000, -3, -0.2, -0.07, -0.03, 0.7, 2, 1000])
@pytest.mark.parametrize('wrap', [0.0, tau])
@pytest.mark.parametrize('lasts', [1, 100])
def test_counts_that_carry_on_lose_nothing_when_the_stamps_leap(leap_s, wrap, lasts):
    positions = [remainder(0.2 * i, wrap) if wrap else 0.2 * i for i in range(100)]
    times_s = [2000 + 0.02 * i + leap_s * (50 <= i < 50 + lasts) for i in range(100)]
    estimates = feed(differential({'position_wrap': wrap}), map(sample, times_s, positions))
    assert estimates[-1].pose.x == approx(1.98)
    assert speeds(estimates[1:]) == approx(1.0)


@pytest.mark.parametrize('step_s', [0.1, 1.0, 1e9])
def test_counts_that_carry_on_lose_nothing_when_the_stamps_are_coarse_or_frozen(step_s):
    samples = [sample(7 + (0.02 * i) // step_s * step_s, 0.2 * i) for i in range(300)]
    assert feed(differential(), samples)[-1].pose.x == approx(5.98)


@pytest.mark.parametrize('pace', [1e3, 1e6, 1e-3, 0.0])
@pytest.mark.parametrize('feedback', ['position', 'velocity'])
def test_stamps_in_the_wrong_unit(caplog, pace, feedback):
    samples = [
        sample(1 + 0.02 * i * pace, 0.1 * i, 5, arrival_s=50 + 0.02 * i) for i in range(501)
    ]
    estimates = feed(differential({'feedback': feedback}), samples)
    lost_m = 1e-6 if feedback == 'position' else 0.05 if pace > 1 else 0.8
    assert estimates[-1].pose.x == approx(5, abs=lost_m)
    assert estimates[-1].twist.vx == approx(0.5)
    assert estimates[-1].stamp_ns == samples[-1].arrival_ns
    assert 'pace' in caplog.text


def test_stuck_stamps_are_noticed_by_a_clock_that_is_coarser_than_the_samples(caplog):
    samples = [sample(5, 0.1 * i, arrival_s=50 + 0.1 * (i // 5)) for i in range(200)]
    speeds = [each.twist.vx for each in feed(differential(), samples)]
    assert speeds[-1] == approx(0.5, rel=0.01)
    assert max(speeds) < 0.6
    assert 'arrival time' in caplog.text


@pytest.mark.parametrize('pace', [0.02, 50.0])
def test_a_slow_or_fast_simulator_keeps_its_stamps(caplog, pace):
    samples = [sample(1 + 0.02 * i, 0.1 * i, arrival_s=50 + 0.02 * i / pace) for i in range(200)]
    samples += [samples[-1]._replace(arrival_ns=10**12 + i * 10**8) for i in range(50)]  # paused
    estimates = feed(differential(), samples)
    assert [each.stamp_ns for each in estimates] == [each.stamp_ns for each in samples[:200]]
    assert not caplog.messages


@pytest.mark.parametrize('broken', [(nan, nan), (nan, 1)])
@pytest.mark.parametrize('until_s', [3.0, 99.0])
def test_positions_turn_nan_and_the_velocities_carry_on(broken, until_s):
    samples = [
        each._replace(positions=np.multiply(each.positions, broken).tolist())
        if 2e9 < each.stamp_ns < until_s * 1e9
        else each
        for each in straight((3, 3), 0.02, 5)
    ]
    estimates = feed(differential(), samples)
    assert estimates[-1].pose == approx((5, 0, 0))
    assert speeds(estimates) == approx(0.5)


@pytest.mark.parametrize('drive', ['skid_steer', 'mecanum'])
@pytest.mark.parametrize('spell', [range(999), range(100, 200)])
@pytest.mark.parametrize('velocities', [(), 0])
def test_one_redundant_wheel_turns_nan(caplog, drive, spell, velocities):
    config = shipped(drive)
    names = config.joint_names

    def drive_with(bad):
        rows = [[0.1 * i, bad if i in spell else 0.1 * i, 0.1 * i, 0.1 * i] for i in range(501)]
        rows = [[0.1 * i] * 4 if bad == 0 else row for i, row in enumerate(rows)]
        samples = [sample(1 + 0.02 * i, row, velocities, names) for i, row in enumerate(rows)]
        return feed(Odometry(config), samples)

    whole, estimates = drive_with(0), drive_with(nan)
    assert estimates[-1].pose == approx((5, 0, 0))
    assert speeds(estimates[1:]) == approx(0.5)
    assert estimates[-1].pose_covariance[0] > whole[-1].pose_covariance[0]
    assert [names[1] in each for each in caplog.messages if 'other wheels' in each] == [True]
    assert 'slip' not in caplog.text
    assert 'max_wheel_speed' not in caplog.text


def test_a_velocity_beyond_the_limit_is_named_as_such(caplog):
    odometry = Odometry(shipped('skid_steer', {'max_wheel_speed': 1.0}))
    names = odometry.config.joint_names
    rows = [[9, 9, 9, 9], [9, 11, 9, 9], [11, 11, 11, 11]]
    feed(odometry, [sample(1 + 0.02 * i, (), row, names) for i, row in enumerate(rows)])
    assert f"{names[1]!r} is beyond 'max_wheel_speed', so the other wheels" in caplog.messages[0]
    assert "dropped a velocity beyond 'max_wheel_speed'" in caplog.messages[1]
    assert odometry.dropped['too fast'] == 1


def test_one_redundant_driver_falls_silent(caplog):
    odometry = Odometry(shipped('skid_steer'))
    names = odometry.config.joint_names
    samples = [
        sample(1 + 0.02 * i, 0.1 * i, names=[name])
        for i in range(501)
        for name in names[i > 100 :]
    ]
    assert feed(odometry, samples)[-1].pose == approx((5, 0, 0), abs=0.011)
    assert names[0] in caplog.text


@pytest.mark.parametrize('place', [(41, 37), (0, 0)])
@pytest.mark.parametrize('stuck', [0.3, -2.0])
def test_a_velocity_sticks_while_parked(place, stuck):
    estimates = feed(differential(), parked(place, 1, 60, stuck) + straight(place, 61, 1))
    assert estimates[-1].pose == approx((1, 0, 0))
    assert np.abs(speeds(estimates)).max() < 0.51
    if any(place):  # zeros cannot be told from placeholders until they move
        assert estimates[2999].pose == (0, 0, 0) and not speeds(estimates[1:3000]).any()


def test_placeholder_positions_need_not_be_zero():
    rates = np.minimum(0.2 * np.arange(200), 10)
    samples = [sample(1 + 0.02 * i, 7, rate) for i, rate in enumerate(rates)]
    assert feed(differential(), samples)[-1].pose.x == approx(rates.sum() * 0.002, abs=0.002)


def test_placeholders_that_begin_to_count_keep_the_distance_so_far():
    rates = np.minimum(0.2 * np.arange(200), 10)
    positions = np.cumsum(rates * (np.arange(200) >= 150)) * 0.02
    samples = map(sample, 1 + 0.02 * np.arange(200), positions, rates)
    assert feed(differential(), samples)[-1].pose.x == approx(rates.sum() * 0.002, abs=0.03)


def test_a_velocity_that_blips_before_the_positions_move(caplog):
    samples = [*parked(0, 1, 0.3, 0, 0.1), sample(1.3, 0, (0, 20))]
    samples += [sample(1.3 + 0.1 * i, 100 * i, 100) for i in range(1, 11)]
    estimates = feed(differential({'position_scale': 0.001}), samples)
    assert [each.pose.x for each in estimates] == approx([0] * 3 + list(0.01 * np.arange(11)))
    assert speeds(estimates).max() == approx(0.1) and not yaw_rates(estimates).any()
    assert not caplog.messages


@pytest.mark.parametrize('age_s', [0.01, 0.025, 0.06])
@pytest.mark.parametrize('phase_s', [0.0005, 0.007, 0.018])
@pytest.mark.parametrize('is_exact_copy', [True, False])
def test_a_second_node_repeats_old_readings(age_s, phase_s, is_exact_copy):
    samples = straight((3, 3), 1, 3)
    for time_s in np.arange(1.1 + phase_s, 6.9, 0.1):
        read_s = time_s - age_s - 1
        samples.append(
            sample(time_s, 3 + 5 * (read_s // 0.02 * 0.02 if is_exact_copy else read_s), 5)
        )
    for velocities in ([5.0, 5.0], []):
        estimates = feed(
            differential(), (s._replace(velocities=velocities) for s in sorted(samples))
        )
        assert estimates[-1].pose.x == approx(3)
        assert speeds(estimates[1:]) == approx(0.5, abs=0.1)


@pytest.mark.parametrize('start', [3, -20])  # the second passes zero, which is no restart
@pytest.mark.parametrize(('rate_hz', 'every', 'back'), [(100, 3, 3), (100, 10, 10), (50, 5, 2)])
def test_exact_copies_of_old_readings_are_ignored(caplog, start, rate_hz, every, back):
    real = straight((start, start + 1), 1, 4.8, speed=1.2, period_s=1 / rate_hz)
    copies = [
        real[i - back]._replace(stamp_ns=real[i].stamp_ns + 1_300_000)
        for i in range(20, len(real) - 1, every)
    ]
    estimates = feed(differential(), sorted(real + copies))
    assert estimates[-1].pose == approx((4.8, 0, 0))
    assert np.diff([each.pose.x for each in estimates[30:]]).min() > 0
    assert speeds(estimates[1:]) == approx(1.2, abs=0.1)
    assert ['second publisher' in each for each in caplog.messages] == [True]


@pytest.mark.parametrize('stall_s', [0.1, 1.0, 3.0])
@pytest.mark.parametrize('start', [40, -32])  # the second catches up near zero
@pytest.mark.parametrize('has_velocities', [True, False])
def test_counts_that_stall_and_catch_up_lose_nothing(caplog, stall_s, start, has_velocities):
    samples = straight((start, start), 1, 5, speed=0.6, has_velocities=has_velocities)
    for i in range(100, 100 + round(stall_s / 0.02)):
        samples[i] = samples[i]._replace(positions=samples[100].positions)
    estimates = feed(differential(), samples)
    assert estimates[-1].pose == approx((5, 0, 0), abs=0.01)
    assert speeds(estimates).max() < 0.61
    assert not caplog.messages


@pytest.mark.parametrize('leap', [-8, 90])
def test_a_leap_after_a_stop_that_does_not_fit_the_speed_adds_nothing(leap):
    samples = straight((40, 40), 1, 1, has_velocities=False)
    samples += parked(50, 3.02, 1, ()) + parked(50 + leap, 4.02, 2, ())
    assert feed(differential(), samples)[-1].pose == approx((1, 0, 0))


@pytest.mark.parametrize(('period_s', 'size'), [(0.01, 2), (0.01, 5), (0.02, 3), (0.1, 10)])
@pytest.mark.parametrize('apart_s', [1e-5, 1e-4, 1e-3])
def test_every_stamp_is_in_a_bunch(period_s, size, apart_s):
    samples = [
        sample(1 + i // size * size * period_s + i % size * apart_s, 3 + 5 * period_s * i)
        for i in range(400)
    ]
    estimates = feed(differential(), samples)
    assert estimates[-1].pose == approx((0.5 * period_s * 399, 0, 0))
    assert speeds(estimates[200:]) == approx(0.5, abs=0.05)


@pytest.mark.parametrize(('hardware_hz', 'loop_hz'), [(20, 200), (30, 100), (47, 50), (10, 1000)])
@pytest.mark.parametrize('speed', [0.1, 0.5, 1.0])
def test_slow_hardware_in_a_fast_loop(hardware_hz, loop_hz, speed):
    times_s = np.arange(4 * loop_hz) / loop_hz
    positions = 3 + 10 * speed * np.floor(times_s * hardware_hz + 0.01) / hardware_hz
    estimates = feed(differential(), map(sample, 1 + times_s, positions))
    assert estimates[-1].pose.x == approx(0.1 * (positions[-1] - 3))
    steady = speeds(estimates[loop_hz:])
    assert steady.mean() == approx(speed, rel=0.02) and steady.std() < 0.15 * speed


@pytest.mark.parametrize(('period_s', 'apart_s'), [(0.1, 0.04), (0.1, 0.07), (0.02, 0.008)])
@pytest.mark.parametrize('ramp_s', [0.001, 1.0])
def test_separate_drivers_out_of_step(period_s, apart_s, ramp_s):
    fine_s = np.arange(0, 14, 0.001)
    rate = np.interp(fine_s, [1, 1 + ramp_s, 11, 11 + ramp_s], [0, 10, 10, 0])
    samples = [
        sample(1 + time_s, np.interp(time_s, fine_s, rate.cumsum() * 0.001), names=[name])
        for start_s in np.arange(0, 13.5, period_s)
        for name, time_s in (('left', start_s), ('right', start_s + apart_s))
    ]
    odometry = differential()
    feed(odometry, samples)
    assert odometry.pose == approx((10, 0, 0), abs=0.03)
    assert not odometry.lost


def test_rows_that_are_split_lose_nothing():
    odometry = Odometry(shipped('tricycle'))
    wheel, steering = odometry.config.joint_names
    for i in range(10):
        odometry.update(JointSample(i * 2 * 10**8, [wheel], [0.2 * i]))
        odometry.update(JointSample(i * 2 * 10**8 + 10**8, [steering], [0.0]))
    assert odometry.pose.x == approx(1.8 * odometry.config.parameters['wheel_radius'])
    assert not odometry.lost
