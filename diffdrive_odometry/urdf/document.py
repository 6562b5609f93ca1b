"""Reads a URDF or xacro file with urdfdom_py and xacro."""

from collections.abc import Mapping
from pathlib import Path
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from diffdrive_odometry.errors import InputError, errors_in
from diffdrive_odometry.files import read_text
from diffdrive_odometry.urdf.expansion import expand

MAX_CHARACTERS = 10_000_000
MAX_LINKS = 2000

# What the kinematics depend on, as each element's attributes and children. urdfdom_py refuses a
# whole file for an extension that it does not know, so it is shown nothing else.
_NEEDED = {
    'link': (('name',), ('collision', 'visual')),
    'collision': ((), ('origin', 'geometry')),
    'visual': ((), ('origin', 'geometry')),
    'geometry': ((), ('cylinder', 'sphere')),
    'cylinder': (('radius', 'length'), ()),
    'sphere': (('radius',), ()),
    'joint': (('name', 'type'), ('origin', 'axis', 'parent', 'child', 'limit', 'mimic')),
    'origin': (('xyz', 'rpy'), ()),
    'axis': (('xyz',), ()),
    'parent': (('link',), ()),
    'child': (('link',), ()),
    'limit': (('lower', 'upper', 'velocity'), ()),
    'mimic': (('joint', 'multiplier', 'offset'), ()),
}


class Document(NamedTuple):
    """A URDF's links and joints, as urdfdom_py's objects."""

    links: list[Any]
    joints: list[Any]
    hardware_joints: frozenset[str]
    """Those that `<ros2_control>` or a `<transmission>` names."""


def read_document(path: Path, xacro_arguments: Mapping[str, str]) -> Document:
    """Read a URDF, expanding it first if it is xacro."""
    root = _parse_xml(read_text(path, MAX_CHARACTERS))
    if _is_xacro(root):
        root = _parse_xml(expand(path, xacro_arguments, _read_xacro_part))
    elif xacro_arguments:
        raise InputError('it is not xacro, so it takes no arguments; leave out --xacro-arg')
    if _local_name(root) != 'robot':
        raise InputError(f'it starts with <{_local_name(root)}>, not <robot>; give a URDF')
    links, joints = root.findall('{*}link'), root.findall('{*}joint')
    if not links:
        raise InputError('it has no links; give the top-level file of the description')
    if max(len(links), len(joints)) > MAX_LINKS:
        raise InputError(f'it is over the limit of {MAX_LINKS} links; describe one robot')
    hardware = root.findall('{*}ros2_control/{*}joint') + root.findall('{*}transmission/{*}joint')
    return Document(
        [_parse_element(link) for link in links],
        [_parse_element(joint) for joint in joints],
        frozenset(joint.get('name', '') for joint in hardware),
    )


def _is_xacro(root: Element) -> bool:
    """Tell by its tags, or by an expression such as ${pi/2} where the kinematics need a value."""
    if any(re.match(r'\{[^}]*xacro', element.tag) for element in root.iter()):
        return True
    parts = root.findall('{*}link') + root.findall('{*}joint')
    elements = (each for part in parts for each in part.iter() if _local_name(each) in _NEEDED)
    return any(re.search(r'\$[{(]', value) for each in elements for value in each.attrib.values())


def _read_xacro_part(path: Path) -> str:
    text = read_text(path, MAX_CHARACTERS)
    with errors_in(path):
        _parse_xml(text)
    return text.lstrip()


def _parse_xml(text: str) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count('\n')
        problem = str(error).rpartition(':')[0]
        raise InputError(f'line {line}: {problem}; a URDF must be well-formed XML') from None


def _parse_element(element: Element) -> Any:
    try:
        from urdf_parser_py import urdf
    except ImportError:
        raise InputError('reading URDF needs urdfdom_py: pip install urdfdom-py') from None

    needed = _needed_part(element)
    subject = f'{needed.tag} {needed.get("name", "")!r}'
    if '\ufffd' in subject:
        raise InputError(f'{subject} is not UTF-8 text; save the file as UTF-8')
    try:
        kind = urdf.Link if needed.tag == 'link' else urdf.Joint
        return kind.from_xml_string(ElementTree.tostring(needed))
    except Exception as error:  # urdfdom_py raises bare ones
        problem = ' '.join(str(error).split()).removeprefix('ParseError ')
        raise InputError(f'{subject} is not valid URDF ({problem}); correct it') from None


def _needed_part(element: Element) -> Element:
    tag = _local_name(element)
    attributes, child_tags = _NEEDED[tag]
    part = Element(tag, {key: value for key, value in element.items() if key in attributes})
    if tag == 'limit':
        part.attrib = {'effort': '0', 'velocity': '0', **part.attrib}
    for child in element:
        name = _local_name(child)
        is_repeated = tag != 'link' and part.find(name) is not None  # ROS reads the first
        if name in child_tags and not is_repeated and (tag != 'link' or _is_round(child)):
            part.append(_needed_part(child))
    return part


def _is_round(shape: Element) -> bool:
    return any(_local_name(each) in ('cylinder', 'sphere') for each in shape.findall('*/*'))


def _local_name(element: Element) -> str:
    return element.tag.rpartition('}')[2]
