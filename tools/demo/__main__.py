"""Drive simulated robots that learn, calibrate and use a gyroscope, solve IK, and draw it all."""

import argparse
from pathlib import Path
import signal
import sys

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from tools.demo.course import STRETCH_M, drive_without_ros, without_and_with_gyro
from tools.demo.miscalibration import before_and_after, without_and_with_learning
from tools.demo.picture import Comparisons, draw
from tools.processes import DRIVES, HAS_ROS, ROOT

ARM_CONFIG = ROOT / 'config' / 'arm_three_link.yaml'
ARM_TARGET = Pose(0.4, 0.25, 0.5)


def demonstrate(drive: str, picture: Path) -> None:
    """Print the results and save the picture."""
    config_path = ROOT / 'config' / f'{drive}.yaml'
    config, arm = OdometryConfig.from_file(config_path), ArmConfig.from_file(ARM_CONFIG).arm
    if HAS_ROS:
        from tools.demo.live import drive_over_dds

        print(f'Driving the {drive} base: simulator, odometry and arm nodes over DDS', flush=True)
        run, positions = drive_over_dds(config_path, ARM_CONFIG, ARM_TARGET)
    else:
        print(f'Driving the {drive} base in the library; with no ROS 2, the nodes are left out')
        run, positions = drive_without_ros(config, config), list(arm.ik(*ARM_TARGET).solutions[0])
    print(f'Odometry: largest error {run.largest_error_mm:.1f} mm over {run.distance_m:.1f} m')
    angles = ', '.join(f'{each:.3f}' for each in positions)
    print(f'Arm: IK for {tuple(ARM_TARGET)} gives joints ({angles})', flush=True)

    fixed, learning = without_and_with_learning(config)
    print(
        f'Learning robot: {fixed.late_error_mm:.1f} mm off in each {STRETCH_M:.0f} m by its '
        f'file, {learning.late_error_mm:.1f} mm with online calibration'
    )
    before, after = before_and_after(config)
    print(
        f'Miscalibrated robot: largest error {before.largest_error_mm:.1f} mm before calibration, '
        f'{after.largest_error_mm:.1f} mm after'
    )
    by_wheels, with_gyro = without_and_with_gyro(config)
    print(
        f'Slipping robot: largest error {by_wheels.largest_error_mm:.1f} mm by its wheels, '
        f'{with_gyro.largest_error_mm:.1f} mm with its gyroscope'
    )
    comparisons = Comparisons((fixed, learning), (before, after), (by_wheels, with_gyro))
    draw(picture, drive, run, comparisons, arm, positions, ARM_TARGET)
    print(f'Saved {picture}')


def main() -> int:
    """Return the exit status."""
    parser = argparse.ArgumentParser(prog='./dev demo', description=__doc__)
    parser.add_argument('--drive', choices=DRIVES, default='differential')
    parser.add_argument('--output', type=Path, default=Path('demo.png'), metavar='PNG')
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped
    try:
        demonstrate(args.drive, args.output)
    except (InputError, RuntimeError) as error:
        print(f'error: {error}', file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


if __name__ == '__main__':
    sys.exit(main())
