"""Forward kinematics of a URDF file by ikpy, which shares no code with this package."""

from math import pi
from pathlib import Path
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation


class Oracle:
    def __init__(self, path):
        self._chain_type = pytest.importorskip('ikpy.chain').Chain
        tree = ElementTree.parse(path)
        self._joints = {joint.get('name'): joint for joint in tree.findall('joint')}
        self._by_child = {j.find('child').get('link'): j for j in self._joints.values()}
        self._chains = {}
        for joint in self._joints.values():  # ikpy knows neither continuous joints nor long axes
            joint.set('type', joint.get('type').replace('continuous', 'revolute'))
            if (axis := joint.find('axis')) is not None and joint.get('type') != 'fixed':
                vector = np.array(axis.get('xyz').split(), dtype=float)
                axis.set('xyz', ' '.join(map(repr, (vector / np.linalg.norm(vector)).tolist())))
            for tag in ('rpy', 'xyz') if joint.find('origin') is not None else ():
                joint.find('origin').set(tag, joint.find('origin').get(tag, '0 0 0'))
        self._path = Path(path).with_suffix('.ikpy')
        tree.write(self._path)

    def pose(self, link, positions, frame):
        """Return a link's position and quaternion in another, for the driven joints' positions."""
        matrix = np.linalg.inv(self._matrix(frame, positions)) @ self._matrix(link, positions)
        return matrix[:3, 3].tolist(), Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()

    def _matrix(self, link, positions):
        if link not in self._by_child:
            return np.eye(4)
        if link not in self._chains:
            elements = [link]
            while (joint := self._by_child.get(elements[0])) is not None:
                elements[:0] = [joint.find('parent').get('link'), joint.get('name')]
            with warnings.catch_warnings():
                warnings.simplefilter('ignore')
                chain = self._chain_type.from_urdf_file(str(self._path), elements, symbolic=False)
            self._chains[link] = chain, len(elements) // 2
        chain, depth = self._chains[link]
        values = [self._position(each.name, positions) for each in chain.links]
        return np.array(chain.forward_kinematics(values, full_kinematics=True)[depth], dtype=float)

    def _position(self, name, positions):
        mimic = self._joints[name].find('mimic') if name in self._joints else None
        if mimic is None:
            return positions.get(name, 0.0)
        source = self._position(mimic.get('joint'), positions)
        return float(mimic.get('multiplier', 1)) * source + float(mimic.get('offset', 0))


def random_postures(joints, count, seed=0):
    lower, upper = np.clip([(joint.lower, joint.upper) for joint in joints], -2 * pi, 2 * pi).T
    return np.random.default_rng(seed).uniform(lower, upper, (count, len(joints))).tolist()


def misses(pose, other):
    """Return the distance and the angle between two poses."""
    turn = Rotation.from_quat(pose[1]).inv() * Rotation.from_quat(other[1])
    return float(np.linalg.norm(np.subtract(pose[0], other[0]))), float(turn.magnitude())
