"""Write examples/drive.csv: a simulated drive of a robot that differs a little from its URDF."""

from collections.abc import Iterator
from math import floor, sin, tau
from random import Random

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Twist
from tools.processes import ROOT

PATH = ROOT / 'examples' / 'drive.csv'
TRUE_ROBOT = {
    'drive': 'differential',
    'left_wheel_names': ['left_wheel_joint'],
    'right_wheel_names': ['right_wheel_joint'],
    'wheel_radius': 0.049,
    'wheel_separation': 0.312,
    'left_wheel_radius_multiplier': 0.996,
    'right_wheel_radius_multiplier': 1.004,
    'noise.roll': 2e-6,
}
_DURATION_S = 90.0
_PERIOD_S = 0.05
_TICK_RAD = tau / 2048
_SAMPLES_PER_REFERENCE = 4
_REFERENCE_NOISE = 0.002  # m and rad


def lines() -> Iterator[str]:
    """Yield the log: whole encoder ticks at 20 Hz, and a noisy true pose at 5 Hz."""
    base, random = SimulatedBase(OdometryConfig.from_parameters(TRUE_ROBOT), seed=1), Random(2)
    yield 'time,left_wheel_joint,right_wheel_joint,x,y,yaw'
    for index in range(round(_DURATION_S / _PERIOD_S)):
        time_s = index * _PERIOD_S
        pace = min(1.0, time_s / 2, (_DURATION_S - time_s) / 2)  # from rest to rest
        command = Twist(0.3 + 0.15 * sin(time_s / 3), 0.0, 0.15 + 0.8 * sin(time_s / 2.1))
        sample = base.drive(command.scaled(pace), _PERIOD_S)
        joints = [f'{floor(each / _TICK_RAD) * _TICK_RAD:.4f}' for each in sample.positions]
        reference = [''] * 3
        if index % _SAMPLES_PER_REFERENCE == 0:
            reference = [f'{random.gauss(each, _REFERENCE_NOISE):.3f}' for each in base.pose]
        yield ','.join([f'{time_s:.2f}', *joints, *reference])


if __name__ == '__main__':
    PATH.write_text('\n'.join(lines()) + '\n', encoding='utf-8')
