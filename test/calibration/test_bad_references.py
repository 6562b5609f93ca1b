"""References that are lost, flipped, wandering or plain wrong."""

from itertools import permutations
from math import degrees, nan, pi

import numpy as np
import pytest
from robots import shipped
from simulated_logs import Gyro, assert_finds, calibrated, simulate, with_reference, with_rests

from diffdrive_odometry.calibration.report import advice
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.logs import ReferencePose

START = shipped('differential')
TRUTH = {'wheel_radius': 0.103, 'wheel_separation': 0.52}


@pytest.fixture(scope='module')
def records():
    robot = shipped('differential', {**TRUTH, 'noise.roll': 3e-4})
    return simulate(robot, duration_s=90, every=1, jitter=5e-4, yaw_jitter=1e-3)


@pytest.fixture(scope='module')
def clean(records):
    return calibrated(START, records)


def zeros(time_s, *pose):
    return (0.0, 0.0, 0.0) if time_s % 10 > 9 else pose


def flipped(time_s, x, y, yaw):
    return x, y, wrap_angle(yaw + pi * (time_s % 8 > 7.4))


def frozen(jitter):
    held, random = [], np.random.default_rng(0)

    def change(time_s, *pose):
        if time_s % 10 < 9:
            held[:] = pose
            return pose
        return held + jitter * random.normal(size=3)

    return change


@pytest.mark.parametrize('fault', [zeros, frozen(0.0), frozen(5e-4), flipped])
def test_bad_spells_are_left_out_with_a_note(records, clean, fault):
    outcome = calibrated(START, with_reference(records, fault))
    assert_finds(outcome, TRUTH, within=0.002)
    for name, fitted in outcome.noise.items():
        assert fitted.value < 3 * clean.parameters.get(name, fitted.start) + 1e-3, name
    assert any('spells left out' in each for each in advice.notes(outcome))
    assert not any('spells' in each for each in advice.notes(clean))


def test_gaps_glitches_and_jumps_do_no_harm(records):
    def relocalised(time_s, x, y, yaw):
        pose = Pose(x + 3.0 * (time_s % 17 < 0.04), y, yaw)
        for _ in range(int(time_s // 35)):  # each moves the whole map
            pose = Pose(1.0, -0.5, 0.4) @ pose
        return pose

    changed = with_reference(records, relocalised)
    kept = [
        r for i, r in enumerate(changed) if not (400 < i < 600 and isinstance(r, ReferencePose))
    ]
    outcome = calibrated(START, kept)
    assert_finds(outcome, TRUTH)
    assert outcome.fit.stretches.jump_count == 2


def test_a_yaw_that_is_never_set_is_ignored(records):
    assert_finds(
        calibrated(START, with_reference(records, lambda _, x, y, __: (x, y, 0.0))), TRUTH
    )


@pytest.mark.parametrize(
    ('mistake', 'cause'),
    [
        (lambda _, x, y, yaw: (x, y, degrees(yaw)), 'degrees'),
        (lambda _, x, y, yaw: (x, y, -yaw), 'clockwise'),
        (lambda _, x, y, yaw: (1000 * x, 1000 * y, yaw), 'in metres'),
        (lambda _, x, y, yaw: (x / 0.3048, y / 0.3048, nan), 'in metres'),
        (lambda _, x, y, yaw: (x, -y, nan), 'mirrored'),
        (lambda _, x, y, yaw: (x, 0.3, 0.0), 'x-z plane'),
        (lambda _, x, y, yaw: (x, 0.3 + 1e-3 * np.sin(y), yaw), 'x-z plane'),
        (lambda t, *_: (3 * np.sin(t), 2 * np.cos(1.7 * t), t), 'do not follow'),
    ],
)
def test_a_wrong_reference_is_refused_by_its_cause(records, mistake, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(START, with_reference(records, mistake))


@pytest.mark.parametrize(
    ('changes', 'cause'),
    [
        (
            {f'{a}_wheel_names': [f'{b}_wheel_joint'] for a, b in permutations(['left', 'right'])},
            'left and right are swapped',
        ),
        (
            {'joints.left_wheel_joint.position_scale': -1.0},
            "'left_wheel_joint' seems to count back",
        ),
        ({'position_scale': 0.01}, 'position_scale'),
    ],
)
def test_wrong_joints_are_refused_by_their_cause(records, changes, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(shipped('differential', changes), records)


def as_gnss(records, seed, is_smooth):
    """Add a wander of 1.5 m that forgets itself in about 20 s, and drop the yaw."""
    random, state = np.random.default_rng(seed), np.zeros((2, 2))

    def change(time_s, x, y, yaw):
        state[0] += -0.02 * state[0] + 0.3 * random.normal(size=2)
        state[1] += (0.1 if is_smooth else 1.0) * (state[0] - state[1])
        return x + state[1, 0], y + state[1, 1], nan

    return with_reference(records, change)


@pytest.mark.parametrize(('seed', 'is_smooth'), [(1, False), (2, True)])
def test_wander_reaches_neither_the_geometry_nor_the_noise(seed, is_smooth):
    robot = shipped('differential', {'noise.roll': 1e-4})
    records = simulate(robot, duration_s=400, period_s=0.2)
    outcome = calibrated(START, as_gnss(records, seed, is_smooth))
    assert outcome.parameters == {}
    assert any('wanders' in each for each in advice.notes(outcome))


def test_a_gyroscope_shows_the_track_where_wander_hides_the_radius():
    robot = shipped('differential', {'wheel_separation': 0.57, 'noise.roll': 1e-4})
    records = simulate(robot, with_rests, period_s=0.1, gyro=Gyro())
    outcome = calibrated(START, as_gnss(records, 4, is_smooth=True))
    assert_finds(outcome, {'wheel_separation': 0.57}, within=0.03)
    assert [each.name for each in outcome.undetermined] == ['wheel_radius']


def test_a_real_error_is_found_through_wander():
    truth = {'left_wheel_radius_multiplier': 1.004, 'right_wheel_radius_multiplier': 0.996}
    robot = shipped('differential', {**truth, 'noise.roll': 1e-4})
    records = as_gnss(simulate(robot, duration_s=400, period_s=0.2), 3, is_smooth=False)
    assert_finds(calibrated(START, records), truth, within=0.001)
