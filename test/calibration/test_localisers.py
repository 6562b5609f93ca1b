"""References that robots really record: localisers, their own odometry, and faulty stamps."""

from dataclasses import replace

from log_writers import ROS2, write_mcap
import numpy as np
import pytest
from robots import CONFIG_FOLDER, feed, shipped
from simulated_logs import (
    Gyro,
    assert_finds,
    calibrated,
    simulate,
    wander,
    with_reference,
    with_rests,
    write_csv,
)

from diffdrive_odometry.base import GyroSample, JointSample, Odometry, OdometryConfig
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.calibration.noise import pose_noise
from diffdrive_odometry.calibration.report import advice
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import ReferencePose
from tools.bench import localiser_accuracy
from tools.bench.localiser import LocaliserFaults, spoilt

START = shipped('differential')
TRUTH = {'wheel_radius': 0.103, 'wheel_separation': 0.53}
ROBOT = shipped('differential', {**TRUTH, 'noise.roll': 3e-4})
SLOW_LOCALISER = LocaliserFaults(rate_hz=2.0)


@pytest.fixture(scope='module')
def records():
    return simulate(ROBOT, duration_s=200, period_s=0.1, every=1, jitter=5e-4, yaw_jitter=1e-3)


def joints_of(records):
    return [each for each in records if isinstance(each, JointSample)]


@pytest.mark.parametrize('kind', localiser_accuracy.LOCALISERS)
def test_a_localisers_error_reaches_neither_the_geometry_nor_the_noise(records, kind):
    faults, is_carried = localiser_accuracy.LOCALISERS[kind]
    faults = faults._replace(jump_period_s=50.0)
    outcome = calibrated(START, spoilt(records, faults, 1, START if is_carried else None))
    assert_finds(outcome, TRUTH, within=0.01)
    for name in ('direction', 'forward_scale', 'turn_scale', 'curvature', 'pivot'):
        assert outcome.parameters.get(f'noise.{name}', 0) <= START.parameters[f'noise.{name}']
    assert outcome.parameters.get('noise.position', 0) < 0.01
    assert outcome.fit.reference_error.deviation_m == pytest.approx(0.03, rel=0.35)


def test_poses_that_the_odometry_carried_on_are_no_evidence(records):
    driver = shipped('differential', {'wheel_radius': 0.095})
    carried = spoilt(records, LocaliserFaults(rate_hz=1.0), following=driver)
    times_s = calibrated(START, carried).fit.predictor.driving.pose_times_s
    assert np.median(np.diff(times_s)) == pytest.approx(1.0, abs=0.11)


def test_the_wheels_own_odometry_never_lowers_the_noise(records):
    joints = joints_of(records)
    poses = [ReferencePose(each.stamp_ns, *each.pose) for each in feed(Odometry(ROBOT), joints)]
    outcome = calibrated(START, [each for pair in zip(joints, poses) for each in pair])
    assert all(each.value >= each.start for each in outcome.noise.values())
    assert any('better than a real one' in each for each in advice.warnings(outcome))


def test_a_noise_that_is_worse_on_held_out_driving_is_not_written(records, monkeypatch):
    monkeypatch.setattr(pose_noise._Likelihood, 'fit', lambda _, start: start * 100)
    outcome = calibrated(START, records)
    assert outcome.is_adopted
    assert outcome.noise.keys() <= {'noise.speed', 'noise.yaw_rate'}
    assert 'noise is kept' in advice.verdict(outcome)


def test_a_reference_on_another_clock_is_named_even_beside_a_gyroscope():
    records = [
        each._replace(stamp_ns=each.stamp_ns - 500 * 10**9)
        if isinstance(each, ReferencePose)
        else each
        for each in simulate(ROBOT, duration_s=20, gyro=Gyro())
    ]
    with pytest.raises(InputError, match=r'do not overlap.*500 s earlier.*--no-reference'):
        record('log', records, START)


@pytest.mark.parametrize('kind', [JointSample, ReferencePose, GyroSample])
@pytest.mark.parametrize('shift_s', [-1.6e9, -0.7, 3600.0])
def test_one_bad_stamp_costs_one_sample(kind, shift_s):
    records = simulate(ROBOT, duration_s=20, gyro=Gyro())
    (clean,) = record('log', records, START)
    index = [i for i, each in enumerate(records) if isinstance(each, kind)][100]
    stamp_ns = records[index].stamp_ns + round(shift_s * 1e9)
    records[index] = records[index]._replace(stamp_ns=stamp_ns)
    (found,) = record('log', records, START)
    assert found.wheels.rotations.sum(axis=1) == pytest.approx(clean.wheels.rotations.sum(axis=1))
    assert len(found.reference_times_s) >= len(clean.reference_times_s) - 1
    assert len(found.gyro.angle.times_s) >= len(clean.gyro.angle.times_s) - 1


def test_stamps_in_bursts_give_the_same_file_as_steady_ones(records):
    """The recorder stalls for 1.2 s in every 3, and stamps each row as it arrives."""

    def arrived(each):
        wait_ns = 12 * 10**8 - each.stamp_ns % (3 * 10**9)
        return each._replace(stamp_ns=each.stamp_ns + max(round(0.99 * wait_ns), 0))

    late = [arrived(each) for each in records]
    assert len(record('log', late, START)) == 1
    steady, bursts = (calibrated(START, each).parameters for each in (records, late))
    assert {name: bursts[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.002)
    for name in ('noise.turn', 'noise.roll', 'noise.forward_scale'):
        assert bursts[name] == pytest.approx(steady[name], rel=0.5)


def test_a_small_jump_of_the_yaw_is_found(records):
    noisy = spoilt(records, LocaliserFaults(jump_period_s=1e9))
    turned = with_reference(noisy, lambda t, x, y, yaw: (x, y, yaw + 0.2 * (t > 90)))
    assert calibrated(START, turned).fit.stretches.jump_count == 1


def test_each_session_of_a_restarted_clock_keeps_its_own_reference():
    first, second = (simulate(ROBOT, duration_s=s, seed=s, mount=(s, 0, 0)) for s in (10, 20))
    no_reference = joints_of(simulate(ROBOT, duration_s=15))
    together = record('log', [*first, *no_reference, *second], START)
    for found, alone in zip(together, (first, second), strict=True):
        assert np.array_equal(found.reference, record('log', alone, START)[0].reference)


def test_reversing_that_is_logged_with_no_sign_is_named_and_left_out():
    def path(time_s):
        return wander(time_s)._replace(vx=-0.3, wz=0.0) if time_s % 20 > 17 else wander(time_s)

    records = simulate(ROBOT, path, period_s=0.1)
    (signed,) = record('log', records, START)
    rotations = signed.wheels.rotations
    unsigned = signed.wheels._replace(rotations=rotations * np.sign(rotations.sum(axis=0)))
    outcome = calibrate(START, [replace(signed, wheels=unsigned)])
    assert_finds(outcome, TRUTH)
    assert outcome.parameters.get('noise.forward_scale', 0) < 0.02
    assert any('no sign' in each for each in advice.warnings(outcome))
    assert not list(advice.warnings(calibrate(START, [signed])))


def test_a_gyroscopes_own_scale_error_is_not_put_into_the_track():
    outcome = calibrated(START, simulate(START, with_rests, 60, every=0, gyro=Gyro(scale=0.975)))
    assert 'wheel_separation' not in outcome.parameters
    assert outcome.parameters.get('noise.turn_scale', 0.02) >= 0.02
    assert any("'gyro.scale'" in each for each in advice.warnings(outcome))


@pytest.mark.parametrize(('track', 'is_warned_of'), [(0.53, False), (0.45, True), (0.7, True)])
def test_a_track_fitted_to_a_gyroscope_inherits_its_scale_error(track, is_warned_of):
    start = shipped('differential', {'noise.turn_scale': 0.001})
    robot = shipped('differential', {'wheel_separation': track})
    outcome = calibrated(start, simulate(robot, with_rests, 60, every=0, gyro=Gyro()))
    assert_finds(outcome, {'wheel_separation': track}, within=0.05)
    assert outcome.parameters['noise.turn_scale'] >= start.gyro.scale_error
    assert any("'gyro.scale'" in each for each in advice.warnings(outcome)) == is_warned_of


def test_slip_does_not_pass_for_geometry_when_the_robot_never_rests_and_turns_one_way():
    start = shipped('omni')

    def path(time_s):
        return wander(time_s)._replace(wz=0.3 + 0.12 * np.sin(0.6 * time_s))

    robot = shipped('omni', {'noise.roll': 0.02})
    outcome = calibrated(start, simulate(robot, path, 240, 0.1, every=0, gyro=Gyro(bias=0.003)))
    size = start.parameters['robot_radius']
    assert outcome.parameters.get('robot_radius', size) == pytest.approx(size, rel=0.05)
    assert any('never stands still' in each for each in advice.warnings(outcome))


def calibrate_file(config, output, log):
    return main(['calibrate', '--config', str(config), '--output', str(output), str(log)])


def test_with_only_the_wheels_own_odometry_the_gyroscope_is_the_measure(capsys, tmp_path):
    robot = shipped('differential', {'wheel_separation': 0.54})
    records = simulate(robot, with_rests, 60, every=0, gyro=Gyro())
    driver = Odometry(shipped('differential', {'wheel_radius': 0.09}))
    records += [ReferencePose(e.stamp_ns, *e.pose) for e in feed(driver, joints_of(records))]
    log, new = write_csv(tmp_path / 'run.csv', records), tmp_path / 'new.yaml'
    assert calibrate_file(CONFIG_FOLDER / 'differential.yaml', new, log) == 0
    assert 'passed over' in capsys.readouterr().out
    parameters = OdometryConfig.from_file(new).parameters
    assert parameters['wheel_radius'] == 0.1
    assert parameters['wheel_separation'] == pytest.approx(0.54, rel=0.01)


def nav2_bags(path, records, faults=SLOW_LOCALISER):
    """The driver's odometry on /odom and in TF, and map to odom dated ahead, as AMCL does."""
    driver, entries = Odometry(START), []
    for each in spoilt(records, faults):
        stamp_ns = each.stamp_ns
        if isinstance(each, JointSample):
            driver.update(each)
            odom = ROS2.pose(stamp_ns, *driver.pose, 'Odometry')
            odom.header.frame_id, odom.child_frame_id = 'odom', 'base_link'
            entries.append(('/odom', stamp_ns, odom))
            transform = stamp_ns, 'odom', 'base_link', *driver.pose
        else:
            entries.append(('/amcl_pose', stamp_ns, ROS2.pose(*each, 'PoseWithCovarianceStamped')))
            map_from_odom = Pose(*each[1:]) @ driver.pose.inverse()
            transform = stamp_ns + 2 * 10**9, 'map', 'odom', *map_from_odom
        entries.append(('/tf', stamp_ns, ROS2.tf(*transform)))
    only_tf = [each for each in entries if each[0] != '/amcl_pose']
    return write_mcap(path / 'all.mcap', entries), write_mcap(path / 'tf.mcap', only_tf)


def test_a_stock_nav2_bag_gives_figures_for_the_firmware_and_a_file_that_corrects_it(
    capsys, tmp_path, records
):
    config, new = tmp_path / 'robot.yaml', tmp_path / 'new.yaml'
    config.write_text((CONFIG_FOLDER / 'differential.yaml').read_text() + '    input: odometry\n')
    for bag in nav2_bags(tmp_path, records):
        assert calibrate_file(config, new, bag) == 0
        table = capsys.readouterr().out.partition('For the firmware')[2].split('\n\n')[0]
        figures = {row.split()[0]: float(row.split()[-1]) for row in table.splitlines()[1:]}
        assert {name: figures[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.01)

    replayed = tmp_path / 'out'
    assert main(['replay', '--config', str(new), '--output', str(replayed), str(bag)]) == 0
    x, y = np.loadtxt(next(replayed.glob('*.csv')), delimiter=',', skiprows=1, usecols=(1, 2)).T
    true = np.array([each[1:3] for each in records if isinstance(each, ReferencePose)])
    true_length = np.hypot(*np.diff(true, axis=0).T).sum()
    assert np.hypot(np.diff(x), np.diff(y)).sum() == pytest.approx(true_length, rel=0.005)

    # The driver's geometry outlives a second calibration.
    assert calibrate_file(new, tmp_path / 'again.yaml', bag) == 0
    again = OdometryConfig.from_file(tmp_path / 'again.yaml').parameters
    assert again['driver_geometry.wheel_radius'] == START.parameters['wheel_radius']
    assert again['wheel_radius'] == pytest.approx(TRUTH['wheel_radius'], rel=0.01)


def test_an_exact_localiser_in_tf_is_not_called_the_wheels_own_odometry(capsys, tmp_path):
    robot = shipped('differential', {**TRUTH, 'noise.roll': 1e-7, 'noise.turn': 0.0})
    exact = simulate(robot, duration_s=30, period_s=0.1, every=1, jitter=0.0, yaw_jitter=0.0)
    _, bag = nav2_bags(tmp_path, exact, LocaliserFaults(2.0, 0.0, 0.0, 1e9))
    config, new = tmp_path / 'robot.yaml', tmp_path / 'new.yaml'
    config.write_text((CONFIG_FOLDER / 'differential.yaml').read_text() + '    input: odometry\n')
    assert calibrate_file(config, new, bag) == 0
    out, err = capsys.readouterr()
    assert 'reference: map to base_link' in out and 'as exact as only a simulation' in out
    assert 'wheel odometry' not in err
    assert OdometryConfig.from_file(new).parameters['noise.roll'] >= START.parameters['noise.roll']


@pytest.mark.parametrize('name', ['fr079', 'fhw'])
def test_the_ellipse_holds_on_the_other_half_of_a_real_drive_with_slam(optiodom, name):
    folder = optiodom.parent / 'slam' / name
    if not folder.is_dir():
        pytest.skip('the drives with SLAM are not in ../shared/data/slam')
    _, after = localiser_accuracy.slam_halves(folder)
    assert localiser_accuracy.meets_slam_targets(name, after), after
