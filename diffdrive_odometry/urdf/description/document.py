"""Reads a URDF or xacro file with urdfdom_py and xacro."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import read_text
from diffdrive_odometry.urdf.description.expansion import expand, needs_packages
from diffdrive_odometry.urdf.description.markup import MAX_CHARACTERS, parse_xml
from diffdrive_odometry.urdf.description.packages import Packages

MAX_LINKS = 2000

_SIMULATION_SWITCH = re.compile(r'(^|_)(sim(ulat[a-z]+)?|gazebo|gz|ign(ition)?)(_|$)', re.I)

# What the kinematics depend on, as each element's attributes and children. urdfdom_py refuses a
# whole file for an extension that it does not know, so it is shown nothing else.
_NEEDED = {
    'link': (('name',), ('collision', 'visual')),
    'collision': ((), ('origin', 'geometry')),
    'visual': ((), ('origin', 'geometry')),
    'geometry': ((), ('cylinder', 'sphere', 'mesh')),
    'cylinder': (('radius', 'length'), ()),
    'sphere': (('radius',), ()),
    'mesh': (('filename', 'scale'), ()),
    'joint': (('name', 'type'), ('origin', 'axis', 'parent', 'child', 'limit', 'mimic')),
    'origin': (('xyz', 'rpy'), ()),
    'axis': (('xyz',), ()),
    'parent': (('link',), ()),
    'child': (('link',), ()),
    'limit': (('lower', 'upper', 'velocity'), ()),
    'mimic': (('joint', 'multiplier', 'offset'), ()),
}


class Document(NamedTuple):
    """A URDF, with its links and joints as urdfdom_py's objects."""

    links: list[Any]
    joints: list[Any]
    root: Element
    packages: Packages
    missing_packages: list[str]
    """Those whose xacro files are left out."""
    arguments: dict[str, str]
    """The value that each xacro argument had, given or by default."""

    @property
    def hardware_joints(self) -> frozenset[str]:
        """Those that `<ros2_control>` or a `<transmission>` names."""
        joints = self.root.findall('ros2_control/joint') + self.root.findall('transmission/joint')
        return frozenset(joint.get('name', '') for joint in joints)

    def reports_position(self, joint: str) -> bool:
        """Tell whether `<ros2_control>` says that this joint's position is read."""
        joints = (e for e in self.root.findall('ros2_control/joint') if e.get('name') == joint)
        return any(each.find('state_interface[@name="position"]') is not None for each in joints)


def read_document(
    path: Path, xacro_arguments: Mapping[str, str], offered: Mapping[str, str] | None = None
) -> Document:
    """Read a URDF, expanding it first if it is xacro. `offered` replaces arguments' defaults."""
    text = read_text(path, MAX_CHARACTERS)
    root, missing, arguments = parse_xml(text), list[str](), dict[str, str]()
    if _is_xacro(root):
        text, missing, arguments, unset = expand(path, text, xacro_arguments, offered or {})
        for name in unset:
            LOGGER.warning('taking %r to be empty; if it is not, give --xacro-arg', name)
        root = parse_xml(text)
    elif xacro_arguments:
        raise InputError('it is not xacro, so it takes no arguments; leave out --xacro-arg')
    if root.tag != 'robot':
        raise InputError(f'it starts with <{root.tag}>, not <robot>; give a URDF')
    link_elements, joint_elements = root.findall('link'), root.findall('joint')
    if not link_elements:
        if missing:
            raise needs_packages(missing)
        raise InputError('it has no links; give the top-level file of the description')
    if max(len(link_elements), len(joint_elements)) > MAX_LINKS:
        raise InputError(f'it is over the limit of {MAX_LINKS} links; describe one robot')
    links, joints = (list(map(_parse_element, each)) for each in (link_elements, joint_elements))
    if missing:
        LOGGER.warning(
            'the parts that come from %s are left out, as no such package was found',
            ', '.join(map(repr, missing)),
        )
        links, joints = _largest_tree(links, joints)
    return Document(links, joints, root, Packages(path), missing, arguments)


def simulation_tags(path: Path, document: Document, given: Collection[str]) -> list[Element]:
    """Return the `<gazebo>` tags that it has once switches such as `use_sim` are turned on."""
    switches = {
        name: 'true'
        for name, value in document.arguments.items()
        if _SIMULATION_SWITCH.search(name) and value.lower() == 'false' and name not in given
    }
    if switches:
        with suppress(InputError):  # a robot need not have what its simulation needs
            text = read_text(path, MAX_CHARACTERS)
            expansion = expand(path, text, {}, document.arguments | switches)
            return parse_xml(expansion.urdf).findall('gazebo')
    return []


def _largest_tree(links: list[Any], joints: list[Any]) -> tuple[list[Any], list[Any]]:
    """Drop whatever hung on links that were left out."""
    groups = {link.name: {link.name} for link in links}
    for joint in joints:
        if joint.parent in groups and joint.child in groups:
            joined = groups[joint.parent] | groups[joint.child]
            groups.update(dict.fromkeys(joined, joined))
    kept = max(groups.values(), key=len)
    return (
        [link for link in links if link.name in kept],
        [joint for joint in joints if {joint.parent, joint.child} <= kept],
    )


def _is_xacro(root: Element) -> bool:
    """Tell by its tags, or by an expression such as ${pi/2} where the kinematics need a value."""
    if any(element.tag.startswith('xacro:') for element in root.iter()):
        return True
    parts = root.findall('link') + root.findall('joint')
    elements = (each for part in parts for each in part.iter() if each.tag in _NEEDED)
    values = (value for each in elements for key, value in each.items() if key != 'filename')
    return any(re.search(r'\$[{(]', value) for value in values)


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
    tag = element.tag
    attributes, child_tags = _NEEDED[tag]
    part = Element(tag, {key: value for key, value in element.items() if key in attributes})
    if tag == 'limit':
        part.attrib = {'effort': '0', 'velocity': '0', **part.attrib}
    if tag == 'mesh' and len(scale := part.get('scale', '').split()) < 3:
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
