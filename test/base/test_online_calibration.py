"""The odometry learns its errors from a localiser, and a bad localiser does no harm."""

from collections import deque
import json
from math import inf, nan

from localised_drives import ONLINE, WORN, Rig, config
import numpy as np
import pytest
from pytest import approx
from robots import DRIVES, shipped

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose


def has_learnt_the_geometry(rig):
    learnt = {name: rig.learnt(name) for name in WORN}
    return rig.is_applied and learnt == approx(WORN, rel=0.01)


def test_it_changes_nothing_unless_enabled():
    heard, unheard = Rig(believed=config()).drive(30), Rig(believed=config()).drive(30, None)
    assert heard.estimate == unheard.estimate
    assert heard.odometry.calibration_report() == {}
    assert heard.odometry.export_calibration() is None


def test_it_learns_the_radius_and_the_track():
    rig = Rig().drive(150)
    assert has_learnt_the_geometry(rig)
    assert rig.learnt('distance') == approx(-4, abs=0.7)
    assert rig.estimate.twist.vx == approx(rig.base.twist.vx, rel=0.025)


def test_it_tells_which_wheel_is_larger():
    rig = Rig(config({'right_wheel_radius_multiplier': 1.02})).drive(100)
    assert rig.odometry.calibration_report()['learnt drift'].endswith('to the left')
    assert rig.learnt('right_wheel_radius_multiplier') == approx(1.01, abs=0.002)


@pytest.mark.parametrize('name', DRIVES)
def test_every_drive_learns(name):
    truth = shipped(name)
    wrong = {'wheel_radius': truth.parameters['wheel_radius'] * 1.06}
    nominal = Rig(truth, shipped(name, wrong)).drive(60, None).dead_reckon()
    online = Rig(truth, shipped(name, {**wrong, **ONLINE})).drive(60).dead_reckon()
    assert online.distance < 0.5 * nominal.distance


def test_the_pose_is_never_pulled_toward_the_localiser():
    rig, misses = Rig(), []
    for _ in range(600):
        before, true_before = rig.odometry.pose, rig.base.pose
        rig.drive(0.1)
        step, true_step = (
            before.inverse() @ rig.odometry.pose,
            true_before.inverse() @ rig.base.pose,
        )
        misses.append(np.abs(np.subtract(step, true_step)).max())
    assert max(misses) < 0.015


def test_the_covariance_becomes_that_of_this_robot():
    rig, misses = Rig(config(WORN, {'noise.roll': 0.01})).drive(200), []
    for _ in range(25):
        misses.append(rig.dead_reckon())
        rig.drive(10)
    # Exact would be 2, but it is doubled for heavy tails, which this noise lacks.
    assert 0.35 < np.mean([each.nees for each in misses]) < 1.75


def test_it_follows_a_radius_that_drops():
    rig = Rig(config()).drive(400)
    rig.base.config = config({'wheel_radius': 0.097})
    rig.drive(125)  # 100 m
    assert rig.is_applied
    assert rig.learnt('distance') == approx(-3, abs=0.9)


class Amcl:
    """Updates once a second, and repeats its correction of the odometry in between."""

    def __init__(self, as_pose, stops_s=inf):
        self.as_pose, self.stops_s, self.count = as_pose, stops_s, 0

    def __call__(self, rig):
        if self.count % 10 == 0 and rig.time_s < self.stops_s:
            self.map_from_odom = rig.noisy_pose() @ rig.odometry.pose.inverse()
        self.count += 1
        if self.as_pose:
            pose = self.map_from_odom @ rig.odometry.pose
            rig.odometry.add_localiser_pose(rig.base.stamp_ns, pose)
        else:
            rig.odometry.add_map_to_odom(self.map_from_odom)


@pytest.mark.parametrize('as_pose', [False, True])
def test_its_own_odometry_coming_back_is_no_evidence(as_pose):
    localiser = Amcl(as_pose, stops_s=150)
    rig = Rig().drive(152, localiser)
    assert has_learnt_the_geometry(rig)
    before = rig.odometry.export_calibration()
    assert rig.drive(100, localiser).odometry.export_calibration() == before


@pytest.mark.parametrize('lag_s', [0.3, 0.8])
def test_a_lag_is_learnt_too(lag_s):
    def late(rig):
        rig.odometry.add_localiser_pose(rig.base.stamp_ns + round(lag_s * 1e9), rig.noisy_pose())

    assert has_learnt_the_geometry(Rig().drive(200, late))


def test_a_lag_that_changes_is_followed():
    def late(rig):
        lag_s = 0.3 if rig.base.stamp_ns // 60e9 % 2 else 0.0
        rig.odometry.add_localiser_pose(rig.base.stamp_ns + round(lag_s * 1e9), rig.noisy_pose())

    assert has_learnt_the_geometry(Rig().drive(300, late))


@pytest.mark.parametrize(('noise_m', 'duration_s'), [(0.02, 200), (0.3, 900)])
def test_positions_alone_will_do(noise_m, duration_s):
    def gnss(rig):
        x, y, _ = rig.noisy_pose(noise_m)
        rig.odometry.add_localiser_pose(rig.base.stamp_ns, Pose(x + 5e5, y + 4e6, nan))

    rig = Rig().drive(duration_s, gnss)
    assert rig.is_applied
    assert {name: rig.learnt(name) for name in WORN} == approx(WORN, rel=0.02)


def faulty(fault):
    history = deque(maxlen=1)

    def localiser(rig):
        history.extend([] if history else [rig.base.pose])
        pose, gauss = rig.noisy_pose(), rig.random.gauss
        stamp_ns = rig.base.stamp_ns + (10**15 if fault == 'on another clock' else 0)
        pose = {
            'jumps': Pose(rig.time_s // 5 % 3, 0, rig.time_s // 5 % 2 * 0.2) @ pose,
            'lost': Pose(gauss(0, 3), gauss(0, 3), gauss(0, 2)),
            'frozen': history[0],
            'trembles in one place': history[0] @ Pose(gauss(0, 0.01), gauss(0, 0.01)),
            'not finite': Pose(*rig.random.choices([nan, inf, 1e300, 0.0], k=3)),
            'on another clock': pose,
        }[fault]
        rig.odometry.add_localiser_pose(stamp_ns, pose)

    return localiser


FAULTS = ['jumps', 'lost', 'frozen', 'trembles in one place', 'not finite', 'on another clock']


@pytest.mark.parametrize('fault', FAULTS)
def test_a_faulty_localiser_leaves_a_right_file_alone(fault):
    online = Rig(config()).drive(150, faulty(fault)).dead_reckon()
    nominal = Rig(config(), config()).drive(150, None).dead_reckon()
    assert online.error == approx(nominal.error, abs=0.01)


@pytest.mark.parametrize('fault', FAULTS)
def test_a_faulty_localiser_undoes_nothing(fault):
    assert has_learnt_the_geometry(Rig().drive(150).drive(100, faulty(fault)))


def test_what_was_learnt_survives_a_restart():
    first, second = Rig().drive(100), Rig()
    second.odometry.restore_calibration(
        json.loads(json.dumps(first.odometry.export_calibration()))
    )
    assert second.odometry.calibration_report()['learnt turn'].startswith('-1')
    assert second.dead_reckon().distance < 0.3 * Rig().dead_reckon().distance


@pytest.mark.parametrize(
    'change',
    [
        {'geometry': [1.0]},
        {'wheel_errors': [nan] * 9},
        {'wheel_errors': [-1.0] * 9},
        {'covariance': (-np.eye(9)).tolist()},
        {'random_variances': 'none'},
        {'leads': None},
        {'windows': [10**400, 0]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_damaged_data_are_refused_and_change_nothing(change):
    odometry = Rig().drive(10).odometry
    data = odometry.export_calibration()
    with pytest.raises(InputError, match='saved calibration'):
        odometry.restore_calibration({**data, **change})
    assert odometry.export_calibration() == data


def test_new_geometry_starts_it_anew_and_new_noise_does_not():
    rig = Rig().drive(60)
    rig.odometry.configure(config(ONLINE, {'noise.roll': 0.003}))
    assert rig.is_applied
    rig.odometry.configure(config(ONLINE, WORN))
    assert rig.odometry.calibration_report()['calibration'].startswith('waiting')


def test_a_driver_that_sends_increments_learns_too():
    increments = {'feedback': 'increment'}
    assert has_learnt_the_geometry(
        Rig(config(WORN, increments), config(ONLINE, increments)).drive(150)
    )
