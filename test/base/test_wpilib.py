"""WPILib is an independent implementation of three of the drives."""

import random

import pytest
from robots import sample, shipped

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.geometry import wrap_angle

SIZE = {'wheel_radius': 0.1, 'wheel_separation': 0.4}
CORNERS = [(0.3, 0.2), (0.3, -0.2), (-0.3, 0.2), (-0.3, -0.2)]


@pytest.fixture
def wpilib():
    return pytest.importorskip('wpimath.geometry'), pytest.importorskip('wpimath.kinematics')


def differential_step(geometry, kinematics, speeds):
    drive = kinematics.DifferentialDriveKinematics(0.4)
    wheels = drive.toWheelSpeeds(speeds)
    return [wheels.left, wheels.right], [], drive.toTwist2d(wheels.left, wheels.right)


def mecanum_step(geometry, kinematics, speeds):
    drive = kinematics.MecanumDriveKinematics(*(geometry.Translation2d(*xy) for xy in CORNERS))
    wheels, deltas = drive.toWheelSpeeds(speeds), kinematics.MecanumDriveWheelPositions()
    corners = ('frontLeft', 'frontRight', 'rearLeft', 'rearRight')
    for corner in corners:
        setattr(deltas, corner, getattr(wheels, corner))
    return [getattr(wheels, corner) for corner in corners], [], drive.toTwist2d(deltas)


def swerve_step(geometry, kinematics, speeds):
    drive = kinematics.SwerveDrive4Kinematics(*(geometry.Translation2d(*xy) for xy in CORNERS))
    modules = drive.toSwerveModuleStates(speeds)
    deltas = tuple(kinematics.SwerveModulePosition(each.speed, each.angle) for each in modules)
    angles = [each.angle.radians() for each in modules]
    return [each.speed for each in modules], angles, drive.toTwist2d(deltas)


@pytest.mark.parametrize(
    ('drive', 'step'),
    [('differential', differential_step), ('mecanum', mecanum_step), ('swerve', swerve_step)],
)
def test_agrees_with_wpilib(wpilib, drive, step):
    geometry, kinematics = wpilib
    config = shipped(drive, SIZE if drive == 'differential' else {**SIZE, 'wheelbase': 0.6})
    odometry, expected, chance = Odometry(config), geometry.Pose2d(), random.Random(4)
    odometry.update(sample(1, 0, names=config.joint_names))
    positions = [0.0] * len(config.wheel_encoders)
    for i in range(1, 500):
        speeds = kinematics.ChassisSpeeds(*(chance.uniform(-0.05, 0.1) for _ in range(3)))
        travels, angles, twist = step(geometry, kinematics, speeds)
        positions = [old + travel / 0.1 for old, travel in zip(positions, travels)]
        expected = expected.exp(twist)
        pose = odometry.update(sample(1 + i / 10, positions + angles, (), config.joint_names)).pose
        assert pose[:2] == pytest.approx((expected.x, expected.y), abs=1e-9, rel=0)
        assert abs(wrap_angle(pose.yaw - expected.rotation().radians())) < 1e-9
