"""Reads a URDF or xacro file with urdfdom_py and xacro."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import read_text
from diffdrive_odometry.urdf.description.elements import (
    MAX_CHARACTERS,
    apply_version,
    has_xacro,
    parse_element,
    parse_xml,
)
from diffdrive_odometry.urdf.description.expansion import expand
from diffdrive_odometry.urdf.description.packages import MissingPackageError, Packages

MAX_LINKS = 2000

_SIMULATION_SWITCH = re.compile(r'(^|_)(sim(ulat[a-z]+)?|gazebo|gz|ign(ition)?)(_|$)', re.I)


class Description(NamedTuple):
    """A URDF, with its links and joints by name."""

    links: dict[str, Element]  # their shapes are parsed only when they are needed
    joints: dict[str, Any]  # urdfdom_py's objects
    root: Element
    packages: Packages
    missing_packages: list[str]  # those whose xacro files are left out
    arguments: dict[str, str]  # the value that each xacro argument had, given or by default

    @property
    def hardware_joints(self) -> frozenset[str]:
        """Those that `<ros2_control>` or a `<transmission>` names."""
        joints = self.root.findall('ros2_control/joint') + self.root.findall('transmission/joint')
        return frozenset(joint.get('name', '') for joint in joints)

    @property
    def controller_files(self) -> list[Path]:
        """The parameter files that a Gazebo plugin hands to ros2_control."""
        elements = self.root.findall('gazebo/plugin/parameters')
        names = [name for each in elements if (name := (each.text or '').strip())]
        return list(dict.fromkeys(map(self.packages.file, names)))

    def reports_position(self, joint: str) -> bool:
        """Tell whether `<ros2_control>` says that this joint's position is read."""
        joints = (e for e in self.root.findall('ros2_control/joint') if e.get('name') == joint)
        return any(each.find('state_interface[@name="position"]') is not None for each in joints)


def read_description(
    path: Path, xacro_arguments: Mapping[str, str], offered: Mapping[str, str]
) -> Description:
    """Read a URDF file, expanding it first if it is xacro.

    Args:
        path: the file.
        xacro_arguments: the user's; it is an error if the file lacks one.
        offered: values that replace the defaults of any arguments that have the same names.

    Raises:
        InputError: if the file cannot be read, expanded or parsed.
    """
    text = read_text(path, MAX_CHARACTERS)
    root, missing, arguments = parse_xml(text), list[str](), dict[str, str]()
    if has_xacro(root):
        text, missing, arguments, unset = expand(path, text, xacro_arguments, offered)
        for name in unset:
            LOGGER.warning('taking %r to be empty; if it is not, give --xacro-arg', name)
        root = parse_xml(text)
    elif xacro_arguments:
        raise InputError('it is not xacro, so it takes no arguments; leave out --xacro-arg')
    return _description(root, Packages(path), missing, arguments)


def parse_description(urdf: str) -> Description:
    """Parse a URDF that is in no file, such as a topic's, or raise InputError.

    xacro is refused, since expanding it would run code that anyone on the network can send.
    """
    if len(urdf) > MAX_CHARACTERS:
        raise InputError(f'it is over the limit of {MAX_CHARACTERS} characters; shorten it')
    root = parse_xml(urdf.removeprefix('\N{BYTE ORDER MARK}'))
    if has_xacro(root):
        raise InputError('it is xacro; expand it before it is published')
    return _description(root, Packages(None), [], {})


def _description(
    root: Element, packages: Packages, missing: list[str], arguments: dict[str, str]
) -> Description:
    if root.tag != 'robot':
        raise InputError(f'it starts with <{root.tag}>, not <robot>; give a URDF')
    link_elements, joint_elements = root.findall('link'), root.findall('joint')
    if not link_elements:
        if missing:
            raise MissingPackageError(missing)
        raise InputError('it has no links; give the top-level file of the description')
    if max(len(link_elements), len(joint_elements)) > MAX_LINKS:
        raise InputError(f'it is over the limit of {MAX_LINKS} links; describe one robot')
    apply_version(root)
    links = [(parse_element(each).name, each) for each in link_elements]
    joints = [parse_element(each) for each in joint_elements]
    if missing:
        LOGGER.warning(
            'the parts that come from %s are left out, as no such package was found',
            ', '.join(map(repr, missing)),
        )
        kept = _largest_tree([name for name, _ in links], joints)
        links = [(name, link) for name, link in links if name in kept]
        joints = [joint for joint in joints if {joint.parent, joint.child} <= kept]
    by_name = _by_name(links, 'link'), _by_name([(each.name, each) for each in joints], 'joint')
    return Description(*by_name, root, packages, missing, arguments)


def _by_name(items: list[tuple[str, Any]], kind: str) -> dict[str, Any]:
    by_name: dict[str, Any] = {}
    for name, item in items:
        if by_name.setdefault(name, item) is not item:
            raise InputError(f'two {kind}s are named {name!r}; rename one')
    return by_name


def simulation_tags(path: Path, description: Description, given: Collection[str]) -> list[Element]:
    """Return the `<gazebo>` tags that it has once switches such as `use_sim` are turned on."""
    switches = {
        name: 'true'
        for name, value in description.arguments.items()
        if _SIMULATION_SWITCH.search(name) and value.lower() == 'false' and name not in given
    }
    if switches:
        with suppress(InputError):  # a robot need not have what its simulation needs
            text = read_text(path, MAX_CHARACTERS)
            expansion = expand(path, text, {}, description.arguments | switches)
            return parse_xml(expansion.urdf).findall('gazebo')
    return []


def _largest_tree(links: list[str], joints: list[Any]) -> set[str]:
    """Return the links, without whatever hung on those that were left out."""
    groups = {link: {link} for link in links}
    for joint in joints:
        if joint.parent in groups and joint.child in groups:
            joined = groups[joint.parent] | groups[joint.child]
            groups.update(dict.fromkeys(joined, joined))
    return max(groups.values(), key=len)
