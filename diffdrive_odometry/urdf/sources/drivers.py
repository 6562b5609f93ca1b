"""What other software is told of a drive: a Gazebo plugin, a driver, or an unknown controller.

There is no end to these, so they are read by the words that they have in common.
"""

from collections.abc import Iterable
from contextlib import suppress
from math import isfinite
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from diffdrive_odometry.urdf.sources.table import Rank, ValueSource

_DRIVES = {
    'mecanum': 'mecanum',
    'ackerman|tricycle': 'ackermann',
    'diff(erential)?.?drive|skid.?steer|tracked': 'differential',
    'planar.?move|force.?based.?move|omni': 'holonomic',
}
_SIZES = {
    '(wheels?|t[iy]re)radius': ('wheel_radius', 1.0),
    '(wheels?|t[iy]re)diameter': ('wheel_radius', 0.5),
    'wheels?(separation|distance)(w|y|width)?|wheeltrack|trackwidth': ('wheel_separation', 1.0),
    'wheelbase|wheels?(separation|distance)(h|x|length)': ('wheelbase', 1.0),
}
_OTHER_PART = re.compile('cast[eo]r|roller|idler', re.IGNORECASE)
_UNIT = '(m|meters|metres)?'


class DriveSettings(NamedTuple):
    """What one such program is told."""

    source: ValueSource
    drive: str  # a preset's name, 'holonomic', or '' if it does not tell
    joints: list[str]
    sizes: dict[str, float]  # in metres, under our parameters' names


def read_drive_settings(
    source: ValueSource, type_names: Iterable[str], settings: Iterable[tuple[str, Any]]
) -> DriveSettings:
    """Pick out what concerns the drive.

    Args:
        source: the program.
        type_names: its names, such as its class or its library. The first that tells counts.
        settings: each of its settings, as a dotted name and a value.
    """
    drives = (
        drive
        for name in type_names
        for pattern, drive in _DRIVES.items()
        if re.search(pattern, name, re.IGNORECASE)
    )
    joints, sizes = [], dict[str, float]()
    for name, value in settings:
        # Any of a name's first parts may be a namespace or a group, such as 'kinematics'.
        parts = name.replace('_', '').lower().split('.')
        keys = [''.join(parts[start:]) for start in range(len(parts))]
        if keys[0].endswith('joint'):
            joints.append(str(value).strip())
        if (size := number(value, 0.0)) <= 0 or _OTHER_PART.search(name):
            continue
        for pattern, (ours, factor) in _SIZES.items():
            if any(re.fullmatch(f'({pattern}){_UNIT}', key) for key in keys):
                sizes.setdefault(ours, factor * size)
    return DriveSettings(source, next(drives, ''), joints, sizes)


def plugin_settings(root: Element) -> list[DriveSettings]:
    """Return the settings of the plugins that move the robot, then of the hardware interfaces."""
    found = []
    for plugin in root.findall('gazebo/plugin'):
        names = [plugin.get('filename', ''), plugin.get('name', '')]
        source = ValueSource(Rank.SIMULATION, f'the Gazebo plugin {names[0] or names[1]}')
        settings = read_drive_settings(source, names, ((each.tag, each.text) for each in plugin))
        if settings.drive:
            found.append(settings)
    for hardware in root.findall('ros2_control/hardware'):
        values = ((each.get('name', ''), each.text) for each in hardware.findall('param'))
        source = ValueSource(Rank.SIMULATION, '<ros2_control>')
        found.append(read_drive_settings(source, (), values))
    return found


def number(value: Any, default: float) -> float:
    """Return a setting as a finite number, or else the default."""
    with suppress(TypeError, ValueError):
        if isfinite(float(value)):
            return float(value)
    return default
