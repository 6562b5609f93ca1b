"""What a description's `<gazebo>` tags and hardware settings say of its drive."""

from collections import defaultdict
from collections.abc import Mapping
from math import atan2, pi
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import Array, Body
from diffdrive_odometry.urdf.sources.drive_settings import (
    DriveSettings,
    number,
    read_drive_settings,
)
from diffdrive_odometry.urdf.sources.table import Rank, ValueSource

_MOST_GRIP_SLOPE = 0.1  # of a friction direction that is meant to be level


class Friction(NamedTuple):
    """A surface's two coefficients, and the direction of the greater in the base frame."""

    least: float
    most: float
    grip_heading: float | None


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
        found.append(
            read_drive_settings(ValueSource(Rank.SIMULATION, '<ros2_control>'), (), values)
        )
    return found


def controller_files(description: Description) -> list[Path]:
    """Return the parameter files that the description hands to ros2_control."""
    elements = description.root.findall('gazebo/plugin/parameters')
    names = [name for each in elements if (name := (each.text or '').strip())]
    return list(dict.fromkeys(map(description.packages.file, names)))


def is_simulated(description: Description) -> bool:
    """Tell whether a plugin drives the robot, by itself or through ros2_control."""
    has_drive_plugin = any(each.drive for each in plugin_settings(description.root))
    return has_drive_plugin or bool(controller_files(description))


def frictions(root: Element, base: Body) -> dict[str, Friction]:
    """Return, by joint, the friction of each body for which the description gives one."""
    frames = {link: frame for body in base.walk() for link, frame in body.frames.items()}
    settings: dict[str, dict[str, Element]] = defaultdict(dict)
    for element in root.findall('gazebo[@reference]'):
        settings[element.get('reference', '')].update({e.tag: e for e in element.iter()})
    return {
        body.joint: _friction(settings[link], frames[link], frames)
        for body in base.walk()
        for link in body.frames
        if settings[link].keys() & {'mu', 'mu1', 'mu2'}
    }


def _friction(
    settings: Mapping[str, Element], link_frame: Array, frames: Mapping[str, Array]
) -> Friction:
    texts = {tag: element.text or '' for tag, element in settings.items()}
    first = number(texts.get('mu1', texts.get('mu', '')), 1.0)
    second = number(texts.get('mu2', ''), 1.0)
    friction = Friction(min(first, second), max(first, second), None)
    direction = np.array([number(each, 0.0) for each in texts.get('fdir1', '').split()])
    if len(direction) != 3:
        return friction
    # It is in the link's frame unless another is named, but is often written for the robot's.
    named = [value for key, value in settings['fdir1'].items() if key.endswith('expressed_in')]
    for frame in (frames.get(named[0], np.eye(4)) if named else link_frame, np.eye(4)):
        x, y, z = frame[:3, :3] @ direction
        if abs(z) < _MOST_GRIP_SLOPE * np.hypot(x, y):
            return friction._replace(grip_heading=atan2(y, x) + (first < second) * pi / 2)
    return friction
