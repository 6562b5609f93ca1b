"""Decides which columns of a table hold the joints, the gyroscope and the reference."""

from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
import re
from typing import NamedTuple

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.logs.common.records import Needs
from diffdrive_odometry.logs.common.selection import LogSelection, only_topic
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.titles import METRES_PER_UNIT, RADIANS_PER_UNIT, Column, Titles

_RATE_UNITS = {
    **{unit + per: scale for unit, scale in RADIANS_PER_UNIT.items() for per in ('/s', 's', '')},
    'dps': RADIANS_PER_UNIT['deg'],
}
_NOT_RADIANS = re.compile(r'deg|°|rpm|rev|turn')
# Titles that may be meant for the reference, but as well for the robot's own estimate.
_LIKE_A_REFERENCE = r'(gt|ground.?truth|true|truth|ref|reference|mocap|vicon|slam|pose?|position)'
_LIKE_A_POSITION = rf'/([xy]|{_LIKE_A_REFERENCE}.?[xy]|[xy].?{_LIKE_A_REFERENCE})'
_LIKE_A_YAW = rf'/({_LIKE_A_REFERENCE}.?)?(yaw|theta|heading|psi)(.?(deg|rad))?'


class Form(Enum):
    """What the columns of a reference are."""

    PLANAR = auto()  # x, y and perhaps yaw
    QUATERNION = auto()  # x, y, and then the orientation's x, y, z and w
    GNSS = auto()  # latitude, longitude and perhaps the fix's status


class Joints(NamedTuple):
    """The places of the joints' values, by name."""

    positions: dict[str, int]
    velocities: dict[str, int]
    names: dict[int, str]
    """What the columns such as name[0] must hold, by place."""


class Gyro(NamedTuple):
    """The column of the rate about z."""

    z: Column
    level_places: list[int] | None = None
    """None if z is the robot's vertical; else those of the IMU's x and y, where it has both."""


class Layout(NamedTuple):
    """The meaning of a table's columns."""

    titles: Titles
    joints: Joints
    gyro: Gyro | None
    reference: list[Column]
    form: Form


def find_layout(
    path: Path, titles: Titles, first_rows: Sequence[Row], needs: Needs, selection: LogSelection
) -> Layout:
    """Return the layout, or raise an InputError that lists the columns."""
    names: dict[int, str] = {}
    if titles.count_joints(needs.joint_names) < len(needs.joint_names):
        titles, names = _name_numbered_joints(path, titles, first_rows, needs, selection)
    joints = Joints(*_find_joints(path, titles, needs.joint_names, selection), names)
    gyro = _find_gyro(path, titles, needs, selection) if needs.takes_gyro else None
    reference, form = _find_reference(path, titles, needs, selection)
    if needs.requires_reference and not reference:
        raise titles.error('it holds no reference; add columns x and y (and yaw, if known)')
    if form is Form.PLANAR and len(reference) < 3:
        _warn_of_unread_reference(path, titles, joints, bool(reference))
    return Layout(titles, joints, gyro, reference, form)


def _name_numbered_joints(
    path: Path, titles: Titles, first_rows: Sequence[Row], needs: Needs, selection: LogSelection
) -> tuple[Titles, dict[int, str]]:
    """Turn titles such as /joint_states.position[0] into /joint_states/left/position."""
    numbered = titles.numbered('position|velocity')
    if not numbered:
        return titles, {}
    topics = sorted({match[1] for match in numbered.values()})
    [topic] = _choose(None, topics, selection.joints_topic, 'joints')
    names, order = {}, dict(enumerate(selection.joint_order or ()))
    for place, match in titles.numbered('name').items():
        cells = (row[place].strip() for row in first_rows if len(row) == len(titles.cells))
        if match[1] == topic and (name := next(filter(None, cells), '')):
            names[place] = order[int(match[3])] = name
    indices = {int(match[3]) for match in numbered.values() if match[1] == topic}
    if not order:
        is_short = len(indices) < len(needs.joint_names)
        raise titles.error(
            'its joints have numbers and no names; '
            + ('export every joint, with position[:], and ' if is_short else '')
            + "give the names in the order of the messages' name array, as in "
            f'--joint-order {",".join(needs.joint_names)}'
        )
    named = titles.renamed(
        {
            place: f'{topic}/{order[int(match[3])]}/{match[2]}'
            for place, match in numbered.items()
            if match[1] == topic and int(match[3]) in order
        }
    )
    for index, name in order.items():
        if name in needs.joint_names and not named.count_joints([name]):
            raise titles.error(f'the joint {name!r} has no column; export position[{index}] too')
    if not names and max(indices) >= len(order):
        message = (
            '%s: --joint-order has %d names, and its messages have %d joints or more; list them '
            'all, in the order of the name array, or another joint may be taken for a wheel'
        )
        LOGGER.warning(message, path, len(order), max(indices) + 1)
    return named, names


def _find_joints(
    path: Path, titles: Titles, joint_names: Sequence[str], selection: LogSelection
) -> tuple[dict[str, int], dict[str, int]]:
    if titles.count_joints(joint_names) < len(joint_names):
        raise titles.missing_joint_error(joint_names)

    def only(places: list[int], joint: str) -> int:
        depth = joint.count('/') + 2
        by_topic = {titles.paths[place].rsplit('/', depth)[0]: place for place in places}
        if len(by_topic) > 1:
            return by_topic[_choose(None, list(by_topic), selection.joints_topic, 'joints')[0]]
        return titles.only(places)

    positions = {name: only(at, name) for name in joint_names if (at := titles.position(name))}
    velocities = {name: only(at, name) for name in joint_names if (at := titles.velocity(name))}
    for place in (*positions.values(), *velocities.values()):
        if _NOT_RADIANS.match(titles.units[place]):
            _warn_of_unit(path, titles.cells[place], "the parameters' scales")
    return positions, velocities


def _find_gyro(path: Path, titles: Titles, needs: Needs, selection: LogSelection) -> Gyro | None:
    if places := titles.find('gyro_z', *(f'gyro_z{unit}' for unit in _RATE_UNITS)):
        place = titles.only(places)
        if titles.units[place] in ('', *_RATE_UNITS):
            return Gyro(titles.column(places, _RATE_UNITS, ['gyroz']))
        _warn_of_unit(path, titles.cells[place], "'gyro.scale'")
        return Gyro(Column(place))
    topics = [match[1] for match in titles.matching('(.*)/angular[_ ]velocity/z').values()]
    for topic in _choose(None if needs.expects_gyro else path, topics, selection.imu_topic, 'imu'):
        x, y, z = (titles.at_path(f'{topic}/angular_velocity/{axis}') for axis in 'xyz')
        return Gyro(Column(z[0]), x + y if x and y else [])
    return None


def _find_reference(
    path: Path, titles: Titles, needs: Needs, selection: LogSelection
) -> tuple[list[Column], Form]:
    def named(name: str, scales: dict[str, float]) -> list[Column]:
        places = titles.find(name, *(name + unit for unit in scales))
        return [titles.column(places, scales, [name])] if places else []

    if (x := named('x', METRES_PER_UNIT)) and (y := named('y', METRES_PER_UNIT)):
        return x + y + named('yaw', RADIANS_PER_UNIT), Form.PLANAR
    latitude, longitude = titles.find('latitude', 'lat'), titles.find('longitude', 'lon', 'lng')
    if latitude and longitude:
        return [Column(titles.only(latitude)), Column(titles.only(longitude))], Form.GNSS
    # As in a bag, a point or a transform is the reference only if it is named.
    fields = 'position|translation|point' if selection.reference_topic else 'position'
    firsts = titles.matching(rf'(.*)/(?:(?:{fields})/x|latitude)')
    by_topic = {re.sub(r'(?<=.)(/pose|/transform)+$', '', m[1]): m for m in firsts.values()}
    log = None if needs.requires_reference else path
    for topic in _choose(log, list(by_topic), selection.reference_topic, 'reference'):
        return _message_reference(titles, by_topic[topic][1], by_topic[topic][0])
    return [], Form.PLANAR


def _warn_of_unread_reference(path: Path, titles: Titles, joints: Joints, has_xy: bool) -> None:
    pattern, names = (_LIKE_A_YAW, "it 'yaw'") if has_xy else (_LIKE_A_POSITION, 'them x, y, yaw')
    taken = {*joints.positions.values(), *joints.velocities.values()}
    if unread := [titles.cells[at] for at in titles.matching(pattern) if at not in taken]:
        message = '%s: not read as the reference: %s; to use that, name %s'
        LOGGER.warning(message, path, ', '.join(unread), names)


def _message_reference(titles: Titles, message: str, first: str) -> tuple[list[Column], Form]:
    """Return the columns of a pose, a transform or a fix, given the path of its first field."""

    def columns(*paths: str) -> list[Column]:
        return [Column(place) for path in paths for place in titles.at_path(path)]

    is_fix = first.lower().endswith('latitude')
    second = f'{message}/longitude' if is_fix else f'{first[:-1]}y'
    position = columns(first, second)
    if len(position) < 2:
        return [], Form.PLANAR
    if is_fix:
        return position + columns(f'{message}/status/status'), Form.GNSS
    rotation = f'{message}/{"rotation" if "/translation/" in first.lower() else "orientation"}'
    if len(quaternion := columns(*(f'{rotation}/{part}' for part in 'xyzw'))) == 4:
        return position + quaternion, Form.QUATERNION
    yaws = titles.matching(rf'{re.escape(rotation)}(/@?rpy)?/yaw(_deg|_rad)?')
    yaw = [titles.column([place], RADIANS_PER_UNIT, ['yaw']) for place in yaws]
    return position + yaw[:1], Form.PLANAR


def _choose(log: Path | None, topics: list[str], name: str | None, kind: str) -> list[str]:
    """Return the named topic or the only one. Several are an error, or with `log` a warning."""
    flag = f'--{kind}-topic'
    if not name or not topics:
        return only_topic(log, topics, kind, flag)
    # The columns do not show whether /pose ends a topic's name or starts its field's.
    for wanted in (f'/{name.strip("/")}', f'/{name.strip("/")}'.removesuffix('/pose')):
        if wanted in topics:
            return [wanted]
    raise InputError(f'it has no columns for {flag} {name}; {suggest(name, topics)}')


def _warn_of_unit(path: Path, title: str, scale: str) -> None:
    LOGGER.warning('%s: the unit of %r is not applied; %s must convert it', path, title, scale)
