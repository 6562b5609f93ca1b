"""A robot as rigid bodies between moving joints, in the base frame with every joint at 0."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.elements import may_be_round, parse_element

Array = NDArray[Any]

# URDFs round their numbers: 1.57 for a quarter turn, 3.14 for a half.
ANGLE_TOLERANCE = 0.005
LENGTH_TOLERANCE = 0.0003

_WORLD_LINKS = ('world', 'map', 'odom')
_USUAL_BASE_LINKS = ('base_footprint', 'base_link')
_LARGEST_NUMBER = 1e6


class LinkShape(NamedTuple):
    """A shape that may be round."""

    role: str  # 'collision' or 'visual'
    kind: str  # 'cylinder', 'sphere' or 'mesh'
    base_from_shape: Array  # which includes a mesh's scale
    radius: float = 0.0
    mesh: str = ''  # its address; the file has not been read

    @property
    def axis(self) -> Array:
        """Return a cylinder's axis."""
        return self.base_from_shape[:3, 2]

    @property
    def mesh_name(self) -> str:
        """Return the name of a mesh's file."""
        return self.mesh.rpartition('/')[2]


class Mimic(NamedTuple):
    """A joint's position is `multiplier` times that of `source`, plus `offset`."""

    source: str
    multiplier: float
    offset: float


@dataclass(eq=False)
class Body:
    """Links that are fixed to one another, and the joint that moves them, in SI units."""

    link: str  # the first of the links
    joint: str = ''
    kind: str = 'fixed'  # the joint's type in the URDF
    origin: Array = field(default_factory=lambda: np.zeros(3))
    axis: Array = field(default_factory=lambda: np.zeros(3))  # of unit length
    limits: tuple[float, float] = (-inf, inf)
    max_velocity: float = inf
    max_acceleration: float = inf
    max_jerk: float = inf
    mimic: Mimic | None = None
    frames: dict[str, Array] = field(default_factory=dict)  # each `base_from_link`, as 4x4
    parent_links: dict[str, str] = field(default_factory=dict)  # of each link that has one
    anchors: dict[str, Array] = field(default_factory=dict)  # `base_from_world`, if fixed to it
    elements: dict[str, Element] = field(default_factory=dict)  # each link's XML
    children: list[Body] = field(default_factory=list)

    @property
    def turns(self) -> bool:
        """Tell whether the joint is a hinge."""
        return self.kind in ('revolute', 'continuous')

    @property
    def travel(self) -> float:
        """Return the joint's range."""
        return self.limits[1] - self.limits[0]

    @property
    def motor(self) -> str:
        """Return the joint that moves this one: the one that it mimics, or else itself."""
        return self.mimic.source if self.mimic else self.joint

    @property
    def moving_joints(self) -> list[str]:
        """Return the joints of all that this body carries."""
        return [body.joint for body in self.walk() if body is not self]

    @cached_property
    def shapes(self) -> list[LinkShape]:
        """Parse them only now, or raise InputError: ROS runs a robot that has a bad shape."""
        shapes = [
            _shape(element, link, self.frames[name])
            for name, link in self.elements.items()
            for element in link.findall('collision') + link.findall('visual')
            if may_be_round(element)
        ]
        return [shape for shape in shapes if shape.mesh or shape.radius > 0]

    def walk(self) -> Iterator[Body]:
        """Yield this body and all that it carries."""
        waiting = [self]
        while waiting:
            yield (body := waiting.pop())
            waiting += reversed(body.children)


def build_tree(description: Description, base_link: str | None = None) -> Body:
    """Return the body of the base link, whose frame everything is given in.

    With no `base_link`, it is the top link of the chassis.

    Raises:
        InputError: if there is no such link, or the joints do not make one tree.
    """
    links = description.links
    joint_by_child = _joints_by_child(description)
    joints_by_parent = defaultdict(list)
    for joint in description.joints.values():
        joints_by_parent[joint.parent].append(joint)
    if base_link is not None and base_link not in links:
        raise InputError(f'it has no link {base_link!r}; {suggest(base_link, links)}')
    base_link = base_link or _default_base_link(links, joint_by_child)

    top, base_from_top = base_link, np.eye(4)
    for joint in _fixed_joints_above(base_link, joint_by_child):
        top, base_from_top = joint.parent, base_from_top @ np.linalg.inv(_origin(joint))
    if top != base_link:
        LOGGER.warning(
            '%r has a parent in the URDF, and TF allows only one; '
            'track %r, or turn enable_odom_tf off',
            base_link,
            top,
        )
    base = Body(base_link)
    if (mount := joint_by_child.get(top)) and mount.type == 'fixed':
        base.anchors[mount.parent] = base_from_top @ np.linalg.inv(_origin(mount))
    waiting = [(top, base_from_top, base)]
    for link, base_from_link, body in waiting:
        body.frames[link] = base_from_link
        body.elements[link] = links[link]
        for joint in joints_by_parent[link]:
            base_from_child = base_from_link @ _origin(joint)
            if joint.type != 'fixed':
                body.children.append(_moving_body(joint, base_from_child))
            child_body = body if joint.type == 'fixed' else body.children[-1]
            child_body.parent_links[joint.child] = link
            waiting.append((joint.child, base_from_child, child_body))
    return base


def _joints_by_child(description: Description) -> dict[str, Any]:
    """Check on the way that the joints make one tree of the links."""
    links = description.links
    by_child: dict[str, Any] = {}
    for name, joint in description.joints.items():
        for link in (joint.parent, joint.child):
            if link not in links:
                raise InputError(f'joint {name!r} names no link: {link!r}; {suggest(link, links)}')
        if by_child.setdefault(joint.child, joint) is not joint:
            raise InputError(f'link {joint.child!r} has two parents; remove one of its joints')
    roots = sorted({_lineage(link, by_child)[-1] for link in links})
    if len(roots) > 1:
        raise InputError(f'links {roots[0]!r} and {roots[1]!r} are not connected; add a joint')
    return by_child


def _lineage(link: str, joint_by_child: dict[str, Any]) -> list[str]:
    lineage = [link]
    while joint := joint_by_child.get(lineage[-1]):
        lineage.append(joint.parent)
        if len(lineage) > len(joint_by_child) + 1:
            raise InputError(f'the joints above link {link!r} form a loop; a URDF is a tree')
    return lineage


def _fixed_joints_above(link: str, joint_by_child: dict[str, Any]) -> Iterator[Any]:
    while (joint := joint_by_child.get(link)) and joint.type == 'fixed':
        if (link := joint.parent) in _WORLD_LINKS:
            return
        yield joint


def _default_base_link(links: dict[str, Any], joint_by_child: dict[str, Any]) -> str:
    """Return the top of the chassis: a frame in TF has one parent, and that is to be odom."""
    for link in _USUAL_BASE_LINKS:
        if link in links:
            return [link, *(each.parent for each in _fixed_joints_above(link, joint_by_child))][-1]
    link = _lineage(next(iter(links)), joint_by_child)[-1]
    while link in _WORLD_LINKS:
        joints = [joint for joint in joint_by_child.values() if joint.parent == link]
        if len(joints) != 1 or joints[0].type not in ('fixed', 'floating', 'planar'):
            break
        link = joints[0].child
    return link


def _moving_body(joint: Any, base_from_child: Array) -> Body:
    axis = _finite(joint.axis or (1, 0, 0), joint.name)
    body = Body(joint.child, joint.name, joint.type, base_from_child[:3, 3])
    if body.turns or body.kind == 'prismatic':
        if np.linalg.norm(axis) < 1e-9:
            raise InputError(f'the axis of joint {joint.name!r} is zero; give it a direction')
        body.axis = base_from_child[:3, :3] @ axis / np.linalg.norm(axis)
    if joint.limit and joint.type != 'continuous':
        body.limits = float(joint.limit.lower or 0), float(joint.limit.upper or 0)
    if joint.limit and joint.limit.velocity > 0:
        body.max_velocity = float(joint.limit.velocity)
    body.max_acceleration, body.max_jerk = joint.max_acceleration, joint.max_jerk
    if mimic := joint.mimic:
        multiplier = 1 if mimic.multiplier is None else mimic.multiplier
        numbers = _finite((multiplier, mimic.offset or 0), joint.name)
        body.mimic = Mimic(mimic.joint, *numbers.tolist())
    return body


def _shape(element: Element, link: Element, base_from_link: Array) -> LinkShape:
    shape, name = parse_element(element, link), link.attrib['name']
    frame, geometry = base_from_link @ _origin(shape, name), shape.geometry
    kind = type(geometry).__name__.lower()
    if kind == 'mesh':
        scale = np.diag([*_finite(geometry.scale, name), 1.0])
        return LinkShape(element.tag, kind, frame @ scale, mesh=geometry.filename)
    return LinkShape(element.tag, kind, frame, float(_finite(geometry.radius, name)))


def _origin(element: Any, owner: str = '') -> Array:
    matrix = np.eye(4)
    if origin := element.origin:
        rpy = _finite(origin.rpy or (0, 0, 0), owner or element.name)
        matrix[:3, :3] = Rotation.from_euler('xyz', rpy).as_matrix()
        matrix[:3, 3] = _finite(origin.xyz or (0, 0, 0), owner or element.name)
    return matrix


def _finite(numbers: Any, owner: str) -> Array:
    array = np.array(numbers, dtype=float)
    if not np.all(np.abs(array) < _LARGEST_NUMBER):
        raise InputError(f'{owner!r} has a number out of range in {numbers}; correct it')
    return array
