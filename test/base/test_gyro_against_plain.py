"""The gyroscope never makes it worse: healthy ones in hard drives, and faults that mimic slip."""

from random import Random

from gyro_drives import between, drive, resting_first
from localised_drives import ONLINE, WORN, Rig, config
import numpy as np
import pytest
from pytest import approx
from robots import differential, sample

from diffdrive_odometry.base import GyroSample
from tools.bench import gyro_property

SLOW = {'wheel_hz': 20, 'gyro_hz': 50}


def straight(times):
    return 0.4 * between(times, 3, np.inf), 0 * times


def square(times):
    turning = between(times % 6, 3, 5)
    return 0.4 * between(times, 2, np.inf) * (1 - turning), 0.8 * turning


def deviations(run):
    return abs(run.errors[-1, 2]) / np.sqrt(run.covariances[-1, 5])


def test_random_healthy_drives():
    outcomes = [gyro_property.outcome(seed) for seed in range(50)]
    assert [each for each in outcomes if each.is_worse_than_both] == []
    assert [each for each in outcomes if each.final_deviations > 6] == []
    assert np.mean([each.coverage for each in outcomes]) > 0.9
    # The benchmark measures this share on enough drives to resolve it.
    assert np.mean([each.is_far_behind for each in outcomes]) <= 0.1


HARD_DRIVES = {
    'slip at the start mirrors a gentle arc': 1019,
    'slip at the start is the only turn': 1179,
    'a wheel spins in a crawl, with coarse ticks': 2031,
    'a wheel spins as the robot is put down': 5273,
    'carried, with a dead band and no rest': 2308,
    'a wheel spins while a shaken gyroscope reads zero': 2332,
    'turns on the spot with lag and no rest': 2607,
    'a crawl with coarse ticks follows a true rest': 1385,
    'shaken and carried before it has driven 5 cm': 1494,
    'a first stop shows a bias that a wrong scale had offset': 2107,
    'a short stop follows strong vibration': 2453,
}


@pytest.mark.parametrize('name', HARD_DRIVES)
def test_slip_that_mimics_a_fault_or_a_bias_leaves_the_plain_answer(name):
    outcome = gyro_property.outcome(HARD_DRIVES[name])
    assert outcome.fused < outcome.gyro + 0.03


MISLEADING_DRIVES = {
    'slip on setting off looks like bias': 1812,
    'a warm-up is learnt beside an error of scale': 30250,
    'a wrong track looks like bias, and then the robot is carried': 30034,
    'lifted in an arc': 4932,
    'a wheel spins as the robot stops, before its first rest': 52943,
    'put down in an arc': 20191,
}


@pytest.mark.parametrize('name', MISLEADING_DRIVES)
def test_a_wrong_guess_is_no_worse_than_both_plain_estimates(name):
    assert not gyro_property.outcome(MISLEADING_DRIVES[name]).is_worse_than_both


UNDECIDABLE_DRIVES = {
    "the wheels' drift hides the same arc as a dead band": 2243,
    'slip on setting off mirrors the first turn': 3553,
    'a spinning wheel mirrors a later turn': 21650,
}


@pytest.mark.parametrize('name', UNDECIDABLE_DRIVES)
def test_the_covariance_covers_what_the_sensors_cannot_decide(name):
    assert gyro_property.outcome(UNDECIDABLE_DRIVES[name]).final_deviations < 3


def test_a_skid_steer_whose_slip_varies_teaches_no_bias():
    def wheels(times, speed, rate):
        return speed, rate * (2.2 + 0.4 * np.sin(0.23 * times + 1) + 0.3 * np.sin(0.9 * times))

    run = drive(
        lambda t: (0.5 + 0 * t, np.tanh(4 * np.sin(0.4 * t + 1))),
        90,
        wheels=wheels,
        bias=0,
        **SLOW,
    )
    assert run.worst_yaw < 0.1


@pytest.mark.parametrize('slip_s', [0.8, 1.5])
def test_slip_on_setting_off_is_not_learnt_as_bias(slip_s):
    def wheels(times, speed, rate):
        return speed, rate + 0.12 * between(times, -1, slip_s, 0.1)

    run = drive(lambda t: (0.9 + 0 * t, 0.8 * between(t, 4, 6)), 12, wheels=wheels, bias=0)
    assert run.worst_yaw < 0.03


def test_a_bias_that_warms_up_is_no_worse_than_either_sensor():
    options = {'wheels': lambda _, v, rate: (v, rate + 0.008 * v), 'wheel_hz': 10, 'gyro_hz': 10}
    run = drive(straight, 240, gyro=lambda t, r: r - 4e-5 * t, **options)
    assert run.worst_yaw < 0.008 * 0.4 * 237  # the wheels'; the gyroscope's own is 1.15
    assert deviations(run) < 3


def test_a_crawl_between_coarse_ticks_is_not_rest():
    moving = lambda t: (0.012 * between(t, 3, np.inf), 0.04 * between(t, 3, np.inf))  # noqa: E731
    assert drive(moving, 30, ticks=80, bias=-0.06, **SLOW).worst_yaw < 0.03


def test_a_robot_that_is_carried_about_follows_the_gyroscope():
    def carried(times):
        return 0 * times, between(times, 3, 20) * (0.1 + 0.5 * np.sin(4 * times))

    run = drive(carried, 22, wheels=lambda t, v, rate: (v, 0 * rate), **SLOW)
    assert run.worst_yaw < 0.02


def test_a_body_that_turns_against_spinning_wheels_is_not_a_flipped_gyroscope():
    run = drive(
        lambda t: (straight(t)[0], -0.5 * between(t, 8, 9.3)),
        18,
        wheels=lambda t, v, _: (v, 0.35 * between(t, 8, 14)),
    )
    assert run.errors[-1, 2] == approx(0, abs=0.02)
    assert set(run.states[run.times > 1]) == {'used'}


def test_one_wheel_that_spins_before_any_turn_is_not_a_wrong_axis():
    def wheels(times, speed, rate):
        spin = 0.9 * between(times, 8, 12)
        return speed + spin / 4, rate + spin

    run = drive(straight, 14, wheels=wheels)
    assert run.worst_yaw < 0.02
    assert run.states[-1] == 'used'


@pytest.mark.parametrize('spin_rate', [0.4, -0.4])
def test_a_wheel_that_spins_stays_out_of_the_yaw_while_a_learnt_bias_is_in_use(spin_rate):
    def wheels(times, speed, rate):
        spinning = between(times, 30, 33)
        return speed + 0.1 * spinning, rate + spin_rate * spinning

    run = drive(lambda t: (0.5 + 0 * t, 0 * t), 50, wheels=wheels, bias=0.04, **SLOW)
    assert abs(run.errors[-1, 2]) < 0.06  # of 1.2 rad


def with_dead_band(_, rates):
    return rates * (abs(rates) > 0.015)


def test_a_reading_of_zero_is_believed_against_spinning_wheels_and_covered():
    run = drive(
        lambda t: (straight(t)[0], 0.6 * between(t, 5, 7)),
        18,
        wheels=lambda t, v, rate: (v, rate + 0.4 * between(t, 11, 16)),
        gyro=with_dead_band,
        bias=0,
        noise=0.0002,
    )
    assert run.worst_yaw < 0.03
    assert run.states[-1] == 'used'


@pytest.mark.parametrize('earlier_slip', [0.0, -0.4])
def test_the_wheels_give_an_arc_that_a_dead_band_hides(earlier_slip):
    def arc(times):
        return straight(times)[0] / 2, 0.6 * between(times, 4, 5) + 0.011 * (times > 5)

    def wheels(times, speed, rate):
        return speed, rate + earlier_slip * between(times, 6, 8)

    options = {'gyro': with_dead_band, 'bias': 0, 'noise': 0.0001, 'roll': 0.0005}
    run = drive(arc, 50, wheels=wheels, **options, **SLOW)
    assert abs(run.errors[-1, 2]) < 0.03  # of 0.5 rad


def test_a_quiet_and_coarse_gyroscope_is_not_frozen():
    run = drive(
        straight,
        40,
        wheels=lambda _, v, rate: (v, 0.02 * v),
        gyro=lambda _, rates: (rates / 0.002).round() * 0.002,
        noise=0.00008,
        **SLOW,
    )
    assert run.worst_yaw < 0.02
    assert run.health.warnings == []


@pytest.mark.parametrize(('count', 'size'), [(2, -35), (3, 4)])
def test_spikes_in_a_row_are_left_out(count, size):
    spikes = lambda t, rates: rates + size * (np.arange(len(t)) % 400 >= 400 - count)  # noqa: E731
    assert drive(resting_first, 10, gyro=spikes).worst_yaw < 0.01


@pytest.mark.parametrize(
    ('gain', 'state', 'names'),
    [
        (2, 'wrong scale', ['gyro.scale', 'wheel_separation']),
        (8, 'wrong scale', ['gyro.scale']),
        (0.0, 'on the wrong axis', ['gyro.rotation']),
        (0.1, 'on the wrong axis', ['gyro.scale']),
        (-0.5, 'flipped', ['gyro.rotation']),
    ],
)
def test_a_wrong_gain_is_named_and_the_wheels_stand_in(gain, state, names):
    def reading(times, rates):
        return rates + (gain - 1) * square(times)[1]

    run = drive(square, 26, gyro=reading, **SLOW)
    assert run.states[-1] == state
    assert all(name in run.health.warnings[-1] for name in names)
    assert run.errors[-1] == approx([0, 0, 0], abs=0.1)


def test_the_covariance_covers_a_track_that_looks_like_a_wrong_scale():
    run = drive(square, 8, wheels=lambda _, v, rate: (v, rate / 2), **SLOW)
    assert deviations(run) < 2


def test_a_dead_encoder_is_named():
    run = drive(straight, 8, wheels=lambda _, v, rate: (v / 2, v / 0.5), roll=0)
    (warning,) = run.health.warnings
    assert "'left'" in warning
    assert run.worst_yaw < 0.02


def test_it_recovers_from_a_wild_first_stamp():
    odometry, random = differential({'gyro.enabled': True}), Random(0)
    odometry.update(sample(9e8, 0.0))
    for index in range(400):
        time_s = 1000 + index * 0.02
        rate = 0.5 if 200 <= index < 300 else 0.0
        odometry.add_gyro(GyroSample(round(time_s * 1e9), random.gauss(rate + 0.02, 0.003)))
        odometry.update(sample(time_s, 0.0))
    assert odometry.pose.yaw == approx(1.0, abs=0.02)


GYRO = {'gyro.enabled': True}


def test_online_calibration_learns_the_turn_from_the_gyroscope_alone():
    rig = Rig(config({'wheel_separation': 0.6}), config(ONLINE, GYRO)).drive(60, None)
    assert rig.is_applied
    assert rig.learnt('wheel_separation') == approx(0.6, rel=0.01)
    assert rig.estimate.twist.wz == approx(rig.base.twist.wz, abs=0.05)


def test_with_both_it_learns_the_distance_and_the_gyroscopes_scale_too():
    truth = config(WORN, {'gyro.scale': 1.025})
    rig = Rig(truth, config(ONLINE, GYRO)).drive(300)
    assert {name: rig.learnt(name) for name in WORN} == approx(WORN, rel=0.01)
    plain = Rig(truth, config(GYRO)).drive(300, None)
    assert rig.dead_reckon().distance < 0.4 * plain.dead_reckon().distance


def test_slip_on_setting_off_does_not_wipe_a_restored_calibration():
    truth, believed = config({'wheel_separation': 0.6}), config(ONLINE, GYRO)
    saved = Rig(truth, believed).drive(40, None).odometry.export_calibration()
    rig = Rig(truth, believed)
    rig.odometry.restore_calibration(saved)
    rig.drive(1, None).base.slip = 0.9
    rig.drive(3, None)
    assert rig.learnt('wheel_separation') == approx(0.6, rel=0.05)
