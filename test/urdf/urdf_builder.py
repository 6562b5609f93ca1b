"""Writes the URDF of a robot whose geometry is known, and drives it."""

from math import atan2, cos, sin, tan

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from diffdrive_odometry.base import JointSample, Odometry
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.geometry import Pose, Twist

UP = np.array([0.0, 0.0, 1.0])


def _text(numbers):
    return ' '.join(map(repr, np.asarray(numbers, dtype=float).tolist()))


def _origin(position, rotation):
    return f'<origin xyz="{_text(position)}" rpy="{_text(rotation.as_euler("xyz"))}"/>'


def _mesh(attributes):
    return '<mesh filename="wheel.stl"/>' if attributes is True else f'<mesh {attributes}/>'


class Robot:
    """Parts are placed in the base frame. With a seed, each is behind random frames."""

    def __init__(self, seed=None, root='base_link'):
        self._random = None if seed is None else np.random.default_rng(seed)
        self._frames = {root: (np.zeros(3), Rotation.identity())}
        self._wheels = []
        self.root = root
        self.parts = [f'<link name="{root}"/>']

    def joint(self, name, kind, position, axis=UP, parent=None, inside='', shape=None):
        """Add a joint and its link, `<name>_link`. `shape` is (geometry, centre, axis)."""
        parent, rotation = parent or self.root, Rotation.identity()
        if self._random is not None:
            if kind != 'fixed':
                bracket = self._random.normal(size=3)
                parent = self.joint(f'{name}_bracket', 'fixed', bracket, parent=parent)
            rotation = Rotation.from_quat(self._random.normal(size=4))
        position, link = np.array(position, dtype=float), f'{name}_link'
        self._frames[link] = position, rotation
        collision = ''
        if shape:
            geometry, centre, (x, y, _) = shape
            upright = Rotation.from_euler('xz', [np.pi / 2, atan2(x, -y)])
            origin = self._origin_in(link, centre, upright)
            collision = f'<collision>{origin}<geometry>{geometry}</geometry></collision>'
        self.parts.append(
            f'<link name="{link}">{collision}</link>\n<joint name="{name}" type="{kind}">'
            f'<parent link="{parent}"/><child link="{link}"/>'
            f'{self._origin_in(parent, position, rotation)}'
            f'<axis xyz="{_text(rotation.inv().apply(axis))}"/>{inside}</joint>'
        )
        return link

    def _origin_in(self, link, position, rotation):
        link_position, link_rotation = self._frames[link]
        inverse = link_rotation.inv()
        return _origin(inverse.apply(position - link_position), inverse * rotation)

    def wheel(
        self,
        name,
        x,
        y,
        heading=0.0,
        radius=0.1,
        steer=0,
        trail=0.0,
        roller_angle=0.0,
        mesh=False,
        parent=None,
        inside='',
        steering_inside='',
    ):
        """Add a wheel that rolls along `heading`; `steer` is the z of a steering axis."""
        self._wheels.append((name, x, y, heading, radius, steer, trail, roller_angle))
        if steer:
            kind, stops = ('continuous', '') if trail else ('revolute', limit(-3, 3))
            place, stops = (x, y, 3 * radius), stops + steering_inside
            parent = self.joint(f'{name}_steer', kind, place, steer * UP, parent, stops)
        axle = np.array([-sin(heading), cos(heading), 0.0])
        centre = np.array([x - trail * cos(heading), y - trail * sin(heading), radius])
        cylinder = f'<cylinder radius="{radius}" length="0.02"/>'
        shape = _mesh(mesh) if mesh else cylinder, centre, axle
        motor = centre if mesh is True else centre - 0.03 * axle
        return self.joint(name, 'continuous', motor, axle, parent, inside, shape)

    def positions(self, step):
        """Return each joint's position before and after a steady arc with no slip."""
        before, after = {}, {}
        for name, x, y, heading, radius, steer, trail, roller_angle in self._wheels:
            velocity = step.vx - step.wz * y, step.vy + step.wz * x
            turn = 0.0
            if steer:
                turn = atan2(velocity[1], velocity[0]) - heading
                turn -= np.arcsin(trail * step.wz / np.hypot(*velocity))
                before[f'{name}_steer'] = after[f'{name}_steer'] = steer * turn
            ahead, left = Pose(yaw=-heading - turn).transform_vector(*velocity)
            before[name], after[name] = 0.0, (ahead + left * tan(roller_angle)) / radius
        return before, after

    def check_odometry(self, config, step=(0.5, 0.0, 0.3)):
        """The odometry must follow the robot along an arc."""
        odometry = Odometry(config)
        for stamp_ns, positions in zip((10**9, 2 * 10**9), self.positions(Twist(*step))):
            names, values = list(positions), list(map(float, positions.values()))
            estimate = odometry.update(JointSample(stamp_ns, names, values, []))
        assert estimate.pose == pytest.approx(Pose.exp(Twist(*step)), abs=1e-7)

    def text(self):
        return '<?xml version="1.0"?>\n<robot name="r">\n' + '\n'.join(self.parts) + '\n</robot>\n'


def limit(lower, upper):
    return f'<limit lower="{lower}" upper="{upper}" effort="1" velocity="1"/>'


def differential(seed=None, x=0.0, **options):
    robot = Robot(seed)
    robot.wheel('left', x, 0.25, **options)
    robot.wheel('right', x, -0.25, **options)
    return robot


def run_init(folder, content, *flags):
    """Return the exit status of `init`, which writes robot.yaml in `folder`."""
    content = content.text() if isinstance(content, Robot) else content
    urdf = folder / 'robot.urdf'
    urdf.write_bytes(content if isinstance(content, bytes) else content.encode())
    output = folder / 'robot.yaml'
    return main(['init', '--urdf', str(urdf), '--output', str(output), '--force', *flags])
