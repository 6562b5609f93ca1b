"""Parses a URDF's XML, links and joints as urdfdom does, from version 1.0 to 1.2.

urdfdom_py does the parsing. It knows only version 1.0, and refuses a whole file for one extension,
so it is shown only what the kinematics depend on, in the terms of 1.0.
"""

from math import hypot, inf
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from diffdrive_odometry.errors import LOGGER, InputError, nearest
from diffdrive_odometry.geometry.spatial import Transform

MAX_CHARACTERS = 10_000_000

_MISSPELLING_SIMILARITY = 0.65
_NEWEST_VERSION = (1, 2)
_ADDED_IN_VERSION = {  # urdfdom ignores these attributes in a file of an older version
    ('origin', 'quat_xyzw'): (1, 1),
    ('limit', 'acceleration'): (1, 2),
    ('limit', 'deceleration'): (1, 2),
    ('limit', 'jerk'): (1, 2),
}
# urdfdom's XML parser allows any comment anywhere, and a bare &. An unclosed comment and CDATA are
# matched only so that nothing inside them is changed.
_NOT_STRICT_XML = re.compile(
    r'(?P<comment><!--.*?-->)|&(?!#?[\w.-]+;)|<!--.*|<!\[CDATA\[.*?(]]>|\Z)', re.DOTALL
)
# What the kinematics depend on, as each element's attributes and children.
_NEEDED = {
    'link': (('name',), ()),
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
    started, ended = [], []
    parser.StartElementHandler = lambda *tag: started.append(builder.start(*tag))
    parser.EndElementHandler = lambda tag: ended.append(builder.end(tag))
    parser.CharacterDataHandler = builder.data
    text = _NOT_STRICT_XML.sub(_as_strict_xml, text)
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line = error.lineno + text[: len(text) - len(text.lstrip())].count('\n')
        if not started or len(ended) < len(started):
            problem = expat.ErrorString(error.code)
            raise InputError(f'line {line}: {problem}; a URDF must be well-formed XML') from None
        LOGGER.warning('ignoring all from line %d, which is after </%s>', line, started[0].tag)
    return builder.close()


def _as_strict_xml(match: re.Match[str]) -> str:
    if match['comment']:
        return '\n' * match[0].count('\n')  # so that errors keep their line numbers
    return '&amp;' if match[0] == '&' else match[0]


def has_xacro(root: Element) -> bool:
    """Tell by its tags, or by an expression such as ${pi/2} where the kinematics need a value."""
    if any(element.tag.startswith('xacro:') for element in root.iter()):
        return True
    parts = root.findall('link') + root.findall('joint')
    elements = (each for part in parts for each in part.iter() if each.tag in _NEEDED)
    values = (value for each in elements for key, value in each.items() if key != 'filename')
    return any(re.search(r'\$[{(]', value) for value in values)


def parse_element(element: Element, owner: Element | None = None) -> Any:
    """Return urdfdom_py's object for a joint, a link without its shapes, or a shape of `owner`.

    A joint also has `max_acceleration` and `max_jerk`, in SI units, and infinite if not given.

    Raises:
        InputError: if it is not valid.
    """
    try:
        from urdf_parser_py import urdf
    except ImportError:
        raise InputError('reading URDF needs urdfdom_py: pip install urdfdom-py') from None

    named = element if owner is None else owner
    subject = f'{named.tag} {named.get("name", "")!r}'
    if '\ufffd' in subject:
        raise InputError(f'{subject} is not UTF-8 text; save the file as UTF-8')
    try:
        kind = getattr(urdf, element.tag.title())
        parsed = kind.from_xml_string(ElementTree.tostring(_needed_part(element)))
        if element.tag == 'joint':
            parsed.max_acceleration = _least_limit(element, 'acceleration', 'deceleration')
            parsed.max_jerk = _least_limit(element, 'jerk')
            _warn_of_misspellings(element, subject)
    except Exception as error:  # urdfdom_py raises bare ones
        problem = ' '.join(str(error).split()).removeprefix('ParseError ')
        raise InputError(f'{subject} is not valid URDF ({problem}); correct it') from None
    return parsed


def _warn_of_misspellings(joint: Element, subject: str) -> None:
    """ROS ignores a misspelt tag or attribute in silence, which leaves the joint out of place."""
    names = [(child.tag, _NEEDED['joint'][1]) for child in joint]
    names += [(key, _NEEDED['origin'][0]) for e in joint.findall('origin') for key in e.attrib]
    for name, known in names:
        if name not in known and (meant := nearest(name, known, _MISSPELLING_SIMILARITY)):
            LOGGER.warning('%s: ignoring %r, as ROS does; did you mean %r?', subject, name, meant)


def apply_version(root: Element) -> None:
    """Remove what the file's version does not have, since the running robot ignores it too."""
    match = re.fullmatch(r'\s*(\d{1,4})\.(\d{1,4})\s*', root.get('version', ''))
    version = (int(match[1]), int(match[2])) if match else (1, 0)
    if version > _NEWEST_VERSION:
        LOGGER.warning('it is URDF %d.%d, and is read as %d.%d', *version, *_NEWEST_VERSION)
    parts = root.findall('link') + root.findall('joint')
    if version >= (1, 1):
        for capsule in root.findall('link/*/geometry/capsule'):
            capsule.tag = 'cylinder'  # as a tyre, it has the same radius and axis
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
    """Return a copy that has only what the kinematics depend on, and what urdfdom_py demands."""
    tag = element.tag
    attributes, child_tags = _NEEDED[tag]
    if tag == 'joint' and element.get('type') in ('fixed', 'floating', 'planar'):
        child_tags = tuple(each for each in child_tags if each != 'axis')  # which plays no part
    part = Element(tag, {key: value for key, value in element.items() if key in attributes})
    if tag == 'limit':
        part.attrib = {'effort': '0', 'velocity': '0', **part.attrib}
    elif tag == 'cylinder':
        part.attrib.setdefault('length', '0')
    elif tag == 'axis' and 'xyz' not in part.attrib:
        raise ValueError('its <axis> has no xyz')
    elif tag == 'origin' and 'quat_xyzw' in part.attrib:
        if 'rpy' in part.attrib:
            raise ValueError('an <origin> has both rpy and quat_xyzw')
        part.set('rpy', _to_rpy(part.attrib.pop('quat_xyzw')))
    elif tag == 'mesh' and len(scale := part.get('scale', '').split()) < 3:
        part.set('scale', ' '.join(3 * (scale[:1] or ['1'])))
    for child in element:
        is_first = not len(part) if tag == 'geometry' else part.find(child.tag) is None
        if is_first and child.tag in child_tags:  # ROS reads the first of each
            part.append(_needed_part(child))
    return part


def may_be_round(shape: Element) -> bool:
    """Tell whether a `<collision>` or `<visual>` is a cylinder, a sphere or a mesh."""
    kinds = shape.findall('geometry/*')
    return any(each.tag in ('cylinder', 'sphere') or each.get('filename') for each in kinds)


def _to_rpy(quaternion: str) -> str:
    numbers = [float(each) for each in quaternion.split()]
    length = hypot(*numbers)
    if len(numbers) != 4 or not 0 < length < inf:
        raise ValueError(f'quat_xyzw {quaternion!r} is not four numbers that give a rotation')
    x, y, z, w = (each / length for each in numbers)
    return ' '.join(map(repr, Transform(rotation=(x, y, z, w)).rpy))


def _least_limit(joint: Element, *names: str) -> float:
    """Return the least of these attributes of a joint's `<limit>`. Zero stands for no limit."""
    limits = (float(each.get(name, inf)) for each in joint.findall('limit')[:1] for name in names)
    return min((each for each in limits if each > 0), default=inf)
