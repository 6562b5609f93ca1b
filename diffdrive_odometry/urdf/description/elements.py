"""Parses a URDF's XML, links and joints as urdfdom does, from version 1.0 to 1.2.

urdfdom_py does the parsing. It knows only version 1.0, and refuses a whole file for one extension,
so it is shown only what the kinematics depend on, in the terms of 1.0.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import hypot, inf
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry.spatial import Transform

MAX_CHARACTERS = 10_000_000

_NEWEST_VERSION = (1, 2)
_ADDED_IN_VERSION = {  # urdfdom ignores these attributes in a file of an older version
    ('origin', 'quat_xyzw'): (1, 1),
    ('limit', 'acceleration'): (1, 2),
    ('limit', 'deceleration'): (1, 2),
}
# What the kinematics depend on, as each element's attributes and children.
_NEEDED = {
    'link': (('name',), ('collision', 'visual')),
    'collision': ((), ('origin', 'geometry')),
    'visual': ((), ('origin', 'geometry')),
    'geometry': ((), ('cylinder', 'sphere', 'mesh')),
    'cylinder': (('radius', 'length'), ()),
    'sphere': (('radius',), ()),
    'mesh': (('filename', 'scale'), ()),
    'joint': (('name', 'type'), ('origin', 'axis', 'parent', 'child', 'limit', 'mimic')),
    'origin': (('xyz', 'rpy', 'quat_xyzw'), ()),
    'axis': (('xyz',), ()),
    'parent': (('link',), ()),
    'child': (('link',), ()),
    'limit': (('lower', 'upper', 'velocity'), ()),
    'mimic': (('joint', 'multiplier', 'offset'), ()),
}


def parse_xml(text: str) -> Element:
    """Parse without namespaces: as in ROS, 'gz:name' is only a name, and needs no declaration."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line = error.lineno + text[: len(text) - len(text.lstrip())].count('\n')
        problem = expat.ErrorString(error.code)
        raise InputError(f'line {line}: {problem}; a URDF must be well-formed XML') from None
    return builder.close()


def has_xacro(root: Element) -> bool:
    """Tell by its tags, or by an expression such as ${pi/2} where the kinematics need a value."""
    if any(element.tag.startswith('xacro:') for element in root.iter()):
        return True
    parts = root.findall('link') + root.findall('joint')
    elements = (each for part in parts for each in part.iter() if each.tag in _NEEDED)
    values = (value for each in elements for key, value in each.items() if key != 'filename')
    return any(re.search(r'\$[{(]', value) for value in values)


def parse_links_and_joints(root: Element) -> tuple[list[Any], list[Any]]:
    """Return urdfdom_py's links and joints, or raise InputError for one that is not valid.

    Each joint also has `max_acceleration`, in rad/s^2 or m/s^2, which is infinite if not given.
    """
    try:
        from urdf_parser_py import urdf
    except ImportError:
        raise InputError('reading URDF needs urdfdom_py: pip install urdfdom-py') from None

    _drop_newer_attributes(root)
    links, joints = [], []
    for element in root.findall('link'):
        with _faults_of(element):
            links.append(urdf.Link.from_xml_string(ElementTree.tostring(_needed_part(element))))
    for element in root.findall('joint'):
        with _faults_of(element):
            joint = urdf.Joint.from_xml_string(ElementTree.tostring(_needed_part(element)))
            joint.max_acceleration = _max_acceleration(element)
            joints.append(joint)
    return links, joints


@contextmanager
def _faults_of(element: Element) -> Iterator[None]:
    subject = f'{element.tag} {element.get("name", "")!r}'
    if '\ufffd' in subject:
        raise InputError(f'{subject} is not UTF-8 text; save the file as UTF-8')
    try:
        yield
    except Exception as error:  # urdfdom_py raises bare ones
        problem = ' '.join(str(error).split()).removeprefix('ParseError ')
        raise InputError(f'{subject} is not valid URDF ({problem}); correct it') from None


def _drop_newer_attributes(root: Element) -> None:
    """Remove what the file's version does not have, since the running robot ignores it too."""
    match = re.fullmatch(r'\s*(\d{1,4})\.(\d{1,4})\s*', root.get('version', ''))
    version = (int(match[1]), int(match[2])) if match else (1, 0)
    if version > _NEWEST_VERSION:
        LOGGER.warning('it is URDF %d.%d, and is read as %d.%d', *version, *_NEWEST_VERSION)
    parts = root.findall('link') + root.findall('joint')
    for (tag, attribute), added in _ADDED_IN_VERSION.items():
        users = [each for part in parts for each in part.iter(tag) if attribute in each.attrib]
        if users and version < added:
            LOGGER.warning(
                'ignoring %s, as ROS does, since it needs <robot version="%d.%d">',
                attribute,
                *added,
            )
            for each in users:
                del each.attrib[attribute]


def _needed_part(element: Element) -> Element:
    """Return a copy that has only what the kinematics depend on, with urdfdom's defaults."""
    tag = element.tag
    attributes, child_tags = _NEEDED[tag]
    if tag == 'joint' and element.get('type') in ('fixed', 'floating'):
        child_tags = tuple(each for each in child_tags if each != 'axis')  # as urdfdom ignores it
    part = Element(tag, {key: value for key, value in element.items() if key in attributes})
    if tag == 'limit':
        part.attrib = {'effort': '0', 'velocity': '0', **part.attrib}
    elif tag == 'axis' and 'xyz' not in part.attrib:
        raise ValueError('its <axis> has no xyz')
    elif tag == 'origin' and 'quat_xyzw' in part.attrib:
        if 'rpy' in part.attrib:
            raise ValueError('an <origin> has both rpy and quat_xyzw')
        part.set('rpy', _to_rpy(part.attrib.pop('quat_xyzw')))
    elif tag == 'mesh' and len(scale := part.get('scale', '').split()) < 3:
        part.set('scale', ' '.join(3 * (scale[:1] or ['1'])))
    for child in element:
        if tag == 'link':
            is_wanted = _may_be_round(child)
        else:  # ROS reads the first of each
            is_wanted = not len(part) if tag == 'geometry' else part.find(child.tag) is None
        if is_wanted and child.tag in child_tags:
            part.append(_needed_part(child))
    return part


def _may_be_round(shape: Element) -> bool:
    kinds = shape.findall('geometry/*')
    return any(each.tag in ('cylinder', 'sphere') or each.get('filename') for each in kinds)


def _to_rpy(quaternion: str) -> str:
    numbers = [float(each) for each in quaternion.split()]
    length = hypot(*numbers)
    if len(numbers) != 4 or not 0 < length < inf:
        raise ValueError(f'quat_xyzw {quaternion!r} is not four numbers that give a rotation')
    x, y, z, w = (each / length for each in numbers)
    return ' '.join(map(repr, Transform(rotation=(x, y, z, w)).rpy))


def _max_acceleration(joint: Element) -> float:
    """Return the smaller of the limits on speeding up and slowing down. Zero stands for none."""
    limit = joint.find('limit')
    attributes = {} if limit is None else limit.attrib
    limits = (float(attributes.get(name, inf)) for name in ('acceleration', 'deceleration'))
    return min((each for each in limits if each > 0), default=inf)
