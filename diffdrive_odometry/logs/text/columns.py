"""Decides which columns of a table hold the joints, the gyroscope and the reference."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
import re
from typing import NamedTuple

from diffdrive_odometry.base.inputs.adapters import is_command
from diffdrive_odometry.base.inputs.frames import is_odometry_frame
from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.logs.common.records import Needs
from diffdrive_odometry.logs.common.selection import (
    FOLLOWS_THE_WHEELS,
    HOLDS_COMMANDS,
    LogSelection,
    only_topic,
)
from diffdrive_odometry.logs.text.header import (
    METRES_PER_UNIT,
    RADIANS_PER_UNIT,
    Column,
    CsvHeader,
)
from diffdrive_odometry.logs.text.table import CsvTable

_RATE_UNITS = {
    **{unit + per: scale for unit, scale in RADIANS_PER_UNIT.items() for per in ('/s', 's', '')},
    'dps': RADIANS_PER_UNIT['deg'],
}
_NOT_RADIANS = re.compile(r'deg|°|rpm|rev|turn')
# Titles that may be meant for the reference, but as well for the robot's own estimate.
_MEASURED = 'gt|ground.?truth|true|truth|ref|reference|mocap|vicon|slam'
_LIKE_A_REFERENCE = f'({_MEASURED}|pose?|position)'
_LIKE_A_POSITION = rf'/([xy]|{_LIKE_A_REFERENCE}.?[xy]|[xy].?{_LIKE_A_REFERENCE})'
_LIKE_A_YAW = rf'/({_LIKE_A_REFERENCE}.?)?(yaw|theta|heading|psi)(.?(deg|rad))?'


class JointColumns(NamedTuple):
    """The indices of the joints' values, by name."""

    positions: dict[str, int]
    velocities: dict[str, int]
    expected_names: dict[int, str]
    """What the columns such as name[0] must hold, by column."""

    @property
    def indices(self) -> list[int]:
        """Those of the positions, and then those of the velocities."""
        return [*self.positions.values(), *self.velocities.values()]


class GyroColumns(NamedTuple):
    """The rate about z, and then those about x and y if the table has both."""

    columns: list[Column]
    is_imu: bool = False
    """Whether the axes are an IMU's own. Otherwise z is the robot's vertical."""


class PoseForm(Enum):
    """What the columns of a reference are."""

    PLANAR = auto()  # x, y and perhaps yaw
    QUATERNION = auto()  # x, y, and then the orientation's x, y, z and w
    GNSS = auto()  # latitude, longitude and perhaps the fix's status


class ReferenceColumns(NamedTuple):
    """The columns of the reference, in the order that `form` gives."""

    columns: list[Column]
    form: PoseForm = PoseForm.PLANAR


class ColumnMap(NamedTuple):
    """The meaning of a table's columns. What the table lacks has an empty list of columns."""

    header: CsvHeader
    """The table's own, with names in place of the joints' numbers."""
    joints: JointColumns
    gyro: GyroColumns
    reference: ReferenceColumns


@dataclass
class ColumnFinder:
    """Looks a table's titles up, for what a caller needs and what the user has named."""

    path: Path
    table: CsvTable
    needs: Needs
    selection: LogSelection
    follows_the_wheels: Callable[[str], bool]
    """Tells whether a topic's poses are merely the wheels' own odometry."""

    def __post_init__(self) -> None:
        """Start from the table's own titles."""
        self._header = self.table.header
        self._passed_over: dict[str, str] = {}  # the reason, by topic

    def find(self) -> ColumnMap:
        """Report and return what the titles mean, or raise an InputError that lists them."""
        needs = self.needs
        joints = self._joints()
        gyro = self._gyro() if needs.takes_gyro else GyroColumns([])
        reference = self._reference() if needs.takes_reference else ReferenceColumns([])
        if needs.takes_reference:
            self._check_reference(joints, reference)
        needs.report(f'wheels: {self._listed(joints.indices)}')
        for name, columns in (('gyroscope', gyro.columns), ('reference', reference.columns)):
            if columns:
                needs.report(f'{name}: {self._listed([column.index for column in columns])}')
        for topic, reason in self._passed_over.items():
            needs.report(f'passed over: {topic}, {reason}')
        return ColumnMap(self._header, joints, gyro, reference)

    def _joints(self) -> JointColumns:
        names, expected_names = self.needs.joint_names, {}
        if self._header.count_joints(names) < len(names):
            expected_names = self._name_numbered_joints()
        header = self._header
        if header.count_joints(names) < len(names):
            raise header.missing_joint_error(names)
        joints = JointColumns(
            {name: self._one_of(at, name) for name in names if (at := header.position(name))},
            {name: self._one_of(at, name) for name in names if (at := header.velocity(name))},
            expected_names,
        )
        for index in joints.indices:
            if _NOT_RADIANS.match(header.units[index]):
                self._warn_of_unit(index, "the parameters' scales")
        return joints

    def _gyro(self) -> GyroColumns:
        header = self._header
        if indices := header.find('gyro_z', *(f'gyro_z{unit}' for unit in _RATE_UNITS)):
            index = header.only(indices)
            if header.units[index] in ('', *_RATE_UNITS):
                return GyroColumns([header.column(indices, _RATE_UNITS, 'gyroz')])
            self._warn_of_unit(index, "'gyro.scale'")
            return GyroColumns([Column(index)])
        topics = [match[1] for match in header.matching('(.*)/angular[_ ]velocity/z').values()]
        named, is_required = self.selection.imu_topic, self.needs.expects_gyro
        for topic in self._choose(topics, named, 'imu', is_required):
            columns = self._at_paths(*(f'{topic}/angular_velocity/{axis}' for axis in 'zxy'))
            return GyroColumns(columns if len(columns) == 3 else columns[:1], is_imu=True)
        return GyroColumns([])

    def _reference(self) -> ReferenceColumns:
        header = self._header

        def with_unit(name: str, scales: dict[str, float]) -> list[Column]:
            indices = header.find(name, *(name + unit for unit in scales))
            return [header.column(indices, scales, name)] if indices else []

        if (x := with_unit('x', METRES_PER_UNIT)) and (y := with_unit('y', METRES_PER_UNIT)):
            return ReferenceColumns(x + y + with_unit('yaw', RADIANS_PER_UNIT))
        fix = header.find('latitude', 'lat'), header.find('longitude', 'lon', 'lng')
        if all(fix):
            return ReferenceColumns([Column(header.only(each)) for each in fix], PoseForm.GNSS)
        # As in a bag, a point or a transform is the reference only if it is named.
        named = self.selection.reference_topic
        fields = 'position|translation|point' if named else 'position'
        firsts = header.matching(rf'(.*)/(?:(?:{fields})/x|latitude)').values()
        by_topic = {re.sub(r'(?<=.)(/pose|/transform)+$', '', each[1]): each for each in firsts}
        topics = [topic for topic in by_topic if named or self._may_be_measured(topic)]
        for topic in self._choose(topics, named, 'reference', self.needs.requires_reference):
            return self._message_reference(by_topic[topic][1], by_topic[topic][0])
        return ReferenceColumns([])

    def _check_reference(self, joints: JointColumns, reference: ReferenceColumns) -> None:
        """Refuse the lack of a required one, and warn of columns that seem meant for one."""
        if self.needs.requires_reference and not reference.columns:
            fix = 'add columns x and y (and yaw, if known)'
            raise self._header.error(f'it holds no reference; {fix}')
        if reference.form is not PoseForm.PLANAR or len(reference.columns) == 3:
            return
        pattern, fix = _LIKE_A_POSITION, 'them x, y, yaw'
        if reference.columns:
            pattern, fix = _LIKE_A_YAW, "it 'yaw'"
        indices = [at for at in self._header.matching(pattern) if at not in joints.indices]
        if unread := ', '.join(self._header.cells[at] for at in indices):
            message = '%s: not read as the reference: %s; to use that, name %s'
            LOGGER.warning(message, self.path, unread, fix)

    def _name_numbered_joints(self) -> dict[int, str]:
        """Turn titles such as /joint_states.position[0] into /joint_states/left/position.

        Return what the columns of names hold, by column.
        """
        header, wanted = self._header, self.needs.joint_names
        numbered = header.numbered('position|velocity')
        if not numbered:
            return {}
        topics = sorted({element.topic for element in numbered.values()})
        [topic] = self._choose(topics, self.selection.joints_topic, 'joints')
        numbered = {index: each for index, each in numbered.items() if each.topic == topic}
        numbers = {element.number for element in numbered.values()}

        names, order = {}, dict(enumerate(self.selection.joint_order or ()))
        for index, element in header.numbered('name').items():
            cells = (row[index].strip() for row in self.table.first_rows)
            if element.topic == topic and (name := next(filter(None, cells), '')):
                names[index] = order[element.number] = name
        if not order:
            lacks_some = len(numbers) < len(wanted)
            export = 'export every joint, with position[:], and ' if lacks_some else ''
            raise header.error(
                f'its joints have numbers and no names; {export}'
                "give the names in the order of the messages' name array, as in "
                f'--joint-order {",".join(wanted)}'
            )
        titles = {
            index: f'{topic}/{order[element.number]}/{element.array}'
            for index, element in numbered.items()
            if element.number in order
        }
        self._header = header.renamed(titles)

        for number, name in order.items():
            if name in wanted and not self._header.count_joints([name]):
                fix = f'export position[{number}] too'
                raise header.error(f'the joint {name!r} has no column; {fix}')
        if not names and max(numbers) >= len(order):
            message = (
                '%s: --joint-order has %d names, and its messages have %d joints or more; list '
                'them all, in the order of the name array, or another joint may be taken for a '
                'wheel'
            )
            LOGGER.warning(message, self.path, len(order), max(numbers) + 1)
        return names

    def _one_of(self, indices: list[int], joint: str) -> int:
        """Choose among the columns of one joint, which several topics may have."""
        depth = joint.count('/') + 2
        by_topic = {self._header.paths[index].rsplit('/', depth)[0]: index for index in indices}
        if len(by_topic) == 1:
            return self._header.only(indices)
        [topic] = self._choose(list(by_topic), self.selection.joints_topic, 'joints')
        return by_topic[topic]

    def _may_be_measured(self, topic: str) -> bool:
        """Judge a topic by its name and its poses, as a bag's are, if the caller has a test."""
        if not self.needs.is_wheel_odometry:
            return True
        says_measured = re.search(rf'(?<![a-z])({_MEASURED})(?![a-z])', topic.lower())
        if is_command(topic):
            reason = HOLDS_COMMANDS
        elif is_odometry_frame(topic, None) and not says_measured:
            reason = "the robot's own odometry, by its name; --reference-topic would choose it"
        elif self.follows_the_wheels(topic):
            reason = FOLLOWS_THE_WHEELS
        else:
            return True
        self._passed_over[topic] = reason
        return False

    def _message_reference(self, message: str, first: str) -> ReferenceColumns:
        """Return the columns of a pose, a transform or a fix, given its first field's path."""
        is_fix = first.lower().endswith('latitude')
        position = self._at_paths(first, f'{message}/longitude' if is_fix else f'{first[:-1]}y')
        if len(position) < 2:
            return ReferenceColumns([])
        if is_fix:
            status = self._at_paths(f'{message}/status/status')
            return ReferenceColumns(position + status, PoseForm.GNSS)
        rotation = f'{message}/{"rotation" if "/translation/" in first.lower() else "orientation"}'
        quaternion = self._at_paths(*(f'{rotation}/{part}' for part in 'xyzw'))
        if len(quaternion) == 4:
            return ReferenceColumns(position + quaternion, PoseForm.QUATERNION)
        yaws = self._header.matching(rf'{re.escape(rotation)}(/@?rpy)?/yaw(_deg|_rad)?')
        yaw = [self._header.column([index], RADIANS_PER_UNIT, 'yaw') for index in yaws]
        return ReferenceColumns(position + yaw[:1])

    def _listed(self, indices: list[int]) -> str:
        titles = ', '.join(self._header.cells[index] for index in indices)
        return f'columns {titles}' if len(indices) > 1 else f'column {titles}'

    def _at_paths(self, *paths: str) -> list[Column]:
        return [Column(index) for path in paths for index in self._header.at_path(path)]

    def _choose(
        self, topics: list[str], named: str | None, kind: str, is_required: bool = True
    ) -> list[str]:
        """Return the named topic or the only one. Several are an error, or else a warning."""
        flag = f'--{kind}-topic'
        if not named or not topics:
            return only_topic(None if is_required else self.path, topics, kind, flag)
        # The columns do not show whether /pose ends a topic's name or starts its field's.
        for wanted in (f'/{named.strip("/")}', f'/{named.strip("/")}'.removesuffix('/pose')):
            if wanted in topics:
                others = (topic for topic in topics if topic != wanted)
                self._passed_over |= dict.fromkeys(others, f'which {flag} does not name')
                return [wanted]
        raise InputError(f'it has no columns for {flag} {named}; {suggest(named, topics)}')

    def _warn_of_unit(self, index: int, scale: str) -> None:
        message = '%s: the unit of %r is not applied; %s must convert it'
        LOGGER.warning(message, self.path, self._header.cells[index], scale)
