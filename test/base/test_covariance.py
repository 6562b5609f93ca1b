from math import sin, sqrt

from hypothesis import given
from hypothesis import strategies as st
import numpy as np
import pytest
from robots import DRIVES, differential, feed, feed_positions, matrix, sample, shipped
from scipy.stats import chi2

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.pose_error import PoseError
from diffdrive_odometry.base.model.integration import INTEGRATORS
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist, wrap_angle

RUNS = 300
SILENT = NoiseModel(*[0.0] * len(NoiseModel._fields))
FLOORS = ('position', 'yaw', 'speed', 'yaw_rate', 'out_of_plane')
QUIET = {f'noise.{name}': 1e-9 if name in FLOORS else 0.0 for name in NoiseModel._fields}
COMMANDS = [Twist(0.6, 0.3 * sin(i / 7), 0.2 + 0.8 * sin(i / 9)) for i in range(40)]

# How each systematic error of size e changes a step.
SYSTEMATIC = {
    'forward_scale': lambda s, e: Twist(s.vx * (1 + e), s.vy, s.wz),
    'sideways_scale': lambda s, e: Twist(s.vx, s.vy * (1 + e), s.wz),
    'turn_scale': lambda s, e: Twist(s.vx, s.vy, s.wz * (1 + e)),
    'curvature': lambda s, e: Twist(s.vx, s.vy, s.wz + e * s.vx),
    'sideways_curvature': lambda s, e: Twist(s.vx, s.vy, s.wz + e * s.vy),
    'direction': lambda s, e: s.rotated(e),
}


def shift_pivot(step, x, y):
    return Twist(step.vx + y * step.wz, step.vy - x * step.wz, step.wz)


def moved(pose, step, integrator):
    chord = integrator(pose[2], step[2])[0] * complex(step[0], step[1])
    return np.add(pose, (chord.real, chord.imag, step[2]))


def jacobian(function, at):
    nudges = 1e-6 * np.eye(len(at))
    return np.transpose([(function(at + h) - function(at - h)) / 2e-6 for h in nudges])


@pytest.mark.parametrize('method', INTEGRATORS)
@given(
    yaw=st.floats(-3, 3),
    step=st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(-2, 2)),
    seed=st.integers(0, 1000),
)
def test_propagation_matches_finite_differences(method, yaw, step, seed):
    integrator, pose, upper = INTEGRATORS[method], np.array([0, 0, yaw]), np.triu_indices(3)
    p, q = (root @ root.T for root in np.random.default_rng(seed).normal(size=(2, 3, 3)))
    f = jacobian(lambda each: moved(each, step, integrator), pose)
    g = jacobian(lambda each: moved(pose, each, integrator), np.array(step))

    error = PoseError(tuple(p[upper]))
    error.advance(step, tuple(q[upper]), *integrator(yaw, step[2]))
    expected = f @ p @ f.T + g @ q @ g.T
    assert matrix(error.covariance(SILENT, 0j, 0.0)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize('name', [*SYSTEMATIC, 'pivot'])
def test_systematic_errors_match_finite_differences(name):
    def end(errors):
        pose = np.zeros(3)
        for step in (command.scaled(0.2) for command in COMMANDS):
            change = shift_pivot if name == 'pivot' else SYSTEMATIC[name]
            pose = moved(pose, change(step, *errors), INTEGRATORS['exact'])
        return pose

    config = shipped('mecanum', {**QUIET, f'noise.{name}': 1.0})
    base = SimulatedBase(config)
    samples = [base.sample(), *(base.drive(command, 0.2) for command in COMMANDS)]
    derivative = jacobian(end, np.zeros(2 if name == 'pivot' else 1))
    covariance = matrix(feed(Odometry(config), samples)[-1].pose_covariance)
    assert covariance == pytest.approx(derivative @ derivative.T, abs=1e-6)


def assert_consistent(errors, covariances):
    """The summed normalised squared error lies within its 99.9 % chi-square interval."""
    total = sum(e @ np.linalg.solve(c, e) for e, c in zip(errors, covariances))
    lowest, highest = chi2.interval(0.999, len(errors) * len(errors[0]))
    assert lowest < total < highest


def pose_error(pose, truth):
    return np.array([pose.x - truth.x, pose.y - truth.y, wrap_angle(pose.yaw - truth.yaw)])


@pytest.mark.parametrize('drive', DRIVES)
def test_encoder_noise_is_consistent(drive):
    config = shipped(drive, {**QUIET, 'noise.roll': 0.004, 'twist.smoothing': 0})
    errors, covariances, speed_errors, speed_variances = [], [], [], []
    for seed in range(RUNS):
        base = SimulatedBase(config, seed)
        # Short steps for the castor, whose swivel is not an exact arc.
        samples = [base.sample(), *(base.drive(command, 0.02) for command in COMMANDS)]
        estimate = feed(Odometry(config), samples)[-1]
        errors.append(pose_error(estimate.pose, base.pose))
        covariances.append(matrix(estimate.pose_covariance))
        speed_errors.append([estimate.twist.vx - base.twist.vx])
        speed_variances.append([[estimate.twist_covariance[0]]])  # of the raw difference
    assert_consistent(errors, covariances)
    assert_consistent(np.array(speed_errors), speed_variances)


def slide(wheels, angles, variance, random):
    """Return the change in a step when every gripping wheel slides at random."""
    rows, slides = [], []
    for wheel in wheels:
        rolling, sliding = wheel.rows(angles.get(wheel.steering_joint, 0.0))
        if wheel.joint:
            rows.append(rolling)
            slides.append(0.0)
        if wheel.resists_sliding:
            rows.append(sliding)
            slides.append(random.normal(0, sqrt(variance)))
    return np.linalg.lstsq(rows, slides, rcond=None)[0]


@pytest.mark.parametrize('drive', DRIVES)
def test_the_whole_model_is_consistent(drive):
    """The wheels report the commands, while the true robot errs in every modelled way."""
    floors = {f'noise.{name}': 1e-9 for name in FLOORS}
    config = shipped(drive, {**floors, 'noise.roll': 0.0, 'noise.slide': 0.01, 'noise.turn': 0.02})
    noise, wheels, random = config.noise, config.kinematics.wheels, np.random.default_rng(7)
    base = SimulatedBase(config)
    samples, steps = [base.sample()], []
    for command in COMMANDS:
        samples.append(base.drive(command, 0.05))
        steps.append(base.twist.scaled(0.05))
    estimate = feed(Odometry(config), samples)[-1]
    radii = [wheel.radius for wheel in config.kinematics.encoded_wheels]
    positions = np.array([each.positions[: len(radii)] for each in samples])
    distances = np.abs(np.diff(positions, axis=0) * radii).mean(axis=1)

    errors = []
    for _ in range(RUNS):
        sizes = {name: random.normal(0, sqrt(getattr(noise, name))) for name in SYSTEMATIC}
        pivot, truth = random.normal(0, sqrt(noise.pivot), 2), Pose()
        for step, distance, joints in zip(steps, distances, samples[1:]):
            for name, change in SYSTEMATIC.items():
                step = change(step, sizes[name])
            angles = dict(zip(joints.names, joints.positions))
            true_step = shift_pivot(step, *pivot) + slide(
                wheels, angles, noise.slide * distance, random
            )
            true_step[2] += random.normal(0, sqrt(noise.turn * abs(step.wz)))
            truth @= Pose.exp(Twist(*true_step))
        errors.append(pose_error(estimate.pose, truth))
    assert_consistent(errors, [matrix(estimate.pose_covariance)] * RUNS)


@pytest.mark.parametrize('drive', DRIVES)
def test_positive_definite_from_the_first_sample(drive):
    config = shipped(drive)
    estimate = Odometry(config).update(SimulatedBase(config).sample())
    for covariance in (estimate.pose_covariance, estimate.twist_covariance):
        assert np.linalg.eigvalsh(matrix(covariance)).min() > 0


def test_no_growth_at_rest():
    estimates = feed_positions(differential(), [0, (1, 2), *[(1, 2)] * 100])
    assert estimates[-1].pose_covariance == estimates[1].pose_covariance


def test_set_pose_sets_the_covariance():
    odometry = differential(QUIET)
    odometry.set_pose(Pose(1, 2, 0), (0.1, 0, 0, 0.2, 0, 0.3))
    covariance = feed_positions(odometry, [0, 20], period_s=1.0)[-1].pose_covariance
    assert covariance == pytest.approx((0.1, 0, 0, 0.2 + 4 * 0.3, 2 * 0.3, 0.3))


@pytest.mark.parametrize(
    ('pose', 'covariance'),
    [((np.nan, 0, 0), (0,) * 6), ((0, 0, 0), (1, 2, 0, 1, 0, 1)), ((0, 0, 0), (np.inf,) * 6)],
)
def test_set_pose_refuses_nonsense(pose, covariance):
    with pytest.raises(InputError):
        differential().set_pose(pose, covariance)


def test_the_twist_is_the_mean_since_the_last_estimate():
    odometry = differential({'twist.smoothing': 0})
    odometry.update(sample(1.0, 0))
    for i, position in enumerate([0, 0, 0.4, 0.4], start=1):
        odometry.integrate(sample(1 + 0.01 * i, position))
    assert odometry.estimate().twist.vx == pytest.approx(1.0)


def test_a_spin_far_from_the_start_keeps_the_covariance_positive_definite():
    error, noise = PoseError(), SILENT._replace(position=1e-12, yaw=1e-12)
    error.advance((3e4, 0.0, 0.0), (0.0,) * 6, *INTEGRATORS['exact'](0.7, 0.0))
    for step in range(300):
        turning = INTEGRATORS['exact'](step, 1.0)
        error.advance((0.0, 0.0, 1.0), (0.0, 0.0, 0.0, 0.0, 0.0, 1e-3), *turning)
        assert np.linalg.eigvalsh(matrix(error.covariance(noise, 0j, 0.0)))[0] > 0
