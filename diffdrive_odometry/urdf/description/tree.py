"""A robot as rigid bodies between moving joints, in the base frame with every joint at 0."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform, Vector, rotate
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
    base_from_shape: Transform
    radius: float = 0.0
    mesh: str = ''  # its address; the file has not been read
    scale: Vector = (1.0, 1.0, 1.0)  # of a mesh

    @property
    def axis(self) -> Array:
        """Return a cylinder's axis."""
        return rotated(self.base_from_shape, (0.0, 0.0, 1.0))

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
    """Links that are fixed to one another, and the joint that moves them, in SI units.

    Attributes:
        link: the first of the links, which is the joint's child.
        joint: the joint's name; '' for the base.
        kind: the joint's type in the URDF.
        origin: the joint's place in the base frame.
        axis: its direction there, of unit length.
        limits: its least and greatest position.
        frames: each link's pose in the base frame.
        parent_links: each link's parent, if it has one.
        anchors: the pose of a link such as `world`, if the base is fixed to one.
        elements: each link's XML.
        children: the bodies whose joints are on this one.
    """

    link: str
    joint: str = ''
    kind: str = 'fixed'
    origin: Array = field(default_factory=lambda: np.zeros(3))
    axis: Array = field(default_factory=lambda: np.zeros(3))
    limits: tuple[float, float] = (-inf, inf)
    max_velocity: float = inf
    max_acceleration: float = inf
    max_jerk: float = inf
    mimic: Mimic | None = None
    frames: dict[str, Transform] = field(default_factory=dict)
    parent_links: dict[str, str] = field(default_factory=dict)
    anchors: dict[str, Transform] = field(default_factory=dict)
    elements: dict[str, Element] = field(default_factory=dict)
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
        """Return the shapes that may be round, or raise InputError.

        They are parsed only when asked for, since ROS runs a robot that has a bad shape elsewhere.
        """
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

    top, base_from_top = base_link, Transform()
    for joint in _fixed_joints_above(base_link, joint_by_child):
        top, base_from_top = joint.parent, base_from_top @ _origin(joint).inverse()
    if top != base_link:
        LOGGER.warning(
            '%r has a parent in the URDF, and TF allows only one; '
            'track %r, or turn enable_odom_tf off',
            base_link,
            top,
        )
    base = Body(base_link)
    if (mount := joint_by_child.get(top)) and mount.type == 'fixed':
        base.anchors[mount.parent] = base_from_top @ _origin(mount).inverse()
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


def rotated(frame: Transform, vector: Vector) -> Array:
    """Express a direction that is given in a frame in that frame's parent."""
    return np.array(rotate(frame.rotation, vector))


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
    roots = sorted({_root_above(link, by_child) for link in links})
    if len(roots) > 1:
        raise InputError(f'links {roots[0]!r} and {roots[1]!r} are not connected; add a joint')
    return by_child


def _root_above(link: str, joint_by_child: dict[str, Any]) -> str:
    root = link
    for _ in range(len(joint_by_child) + 1):
        if root not in joint_by_child:
            return root
        root = joint_by_child[root].parent
    raise InputError(f'the joints above link {link!r} form a loop; a URDF is a tree')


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
    link = _root_above(next(iter(links)), joint_by_child)
    while link in _WORLD_LINKS:
        joints = [joint for joint in joint_by_child.values() if joint.parent == link]
        if len(joints) != 1 or joints[0].type not in ('fixed', 'floating', 'planar'):
            break
        link = joints[0].child
    return link


def _moving_body(joint: Any, base_from_child: Transform) -> Body:
    axis = _vector(joint.axis or (1, 0, 0), joint.name)
    body = Body(joint.child, joint.name, joint.type, np.array(base_from_child.translation))
    if body.turns or body.kind == 'prismatic':
        if np.linalg.norm(axis) < 1e-9:
            raise InputError(f'the axis of joint {joint.name!r} is zero; give it a direction')
        body.axis = rotated(base_from_child, axis) / np.linalg.norm(axis)
    if joint.limit and joint.type != 'continuous':
        body.limits = float(joint.limit.lower or 0), float(joint.limit.upper or 0)
    if joint.limit and joint.limit.velocity > 0:
        body.max_velocity = float(joint.limit.velocity)
    body.max_acceleration, body.max_jerk = joint.max_acceleration, joint.max_jerk
    if mimic := joint.mimic:
        multiplier = 1 if mimic.multiplier is None else mimic.multiplier
        body.mimic = Mimic(mimic.joint, *_finite((multiplier, mimic.offset or 0), joint.name))
    return body


def _shape(element: Element, link: Element, base_from_link: Transform) -> LinkShape:
    shape, name = parse_element(element, link), link.attrib['name']
    frame, geometry = base_from_link @ _origin(shape, name), shape.geometry
    kind = type(geometry).__name__.lower()
    if kind == 'mesh':
        scale = _vector(geometry.scale, name)
        return LinkShape(element.tag, kind, frame, mesh=geometry.filename, scale=scale)
    [radius] = _finite([geometry.radius], name)
    return LinkShape(element.tag, kind, frame, radius)


def _origin(element: Any, owner: str = '') -> Transform:
    """Return the `<origin>` of a joint, or of a shape of the link `owner`."""
    if not (origin := element.origin):
        return Transform()
    xyz = _vector(origin.xyz or (0, 0, 0), owner or element.name)
    rpy = _vector(origin.rpy or (0, 0, 0), owner or element.name)
    return Transform.from_xyz_rpy(xyz, rpy)


def _vector(numbers: Sequence[float], owner: str) -> Vector:
    x, y, z = _finite(numbers, owner)
    return x, y, z


def _finite(numbers: Sequence[float], owner: str) -> list[float]:
    if not all(abs(number) < _LARGEST_NUMBER for number in numbers):
        raise InputError(f'{owner!r} has a number out of range in {numbers}; correct it')
    return list(map(float, numbers))
