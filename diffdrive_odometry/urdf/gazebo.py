"""What a description's `<gazebo>` tags and hardware settings say of its drive."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from math import atan2, pi
from pathlib import Path
import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from diffdrive_odometry.urdf.document import Document
from diffdrive_odometry.urdf.tree import Array, Body

# By the names of Gazebo Classic's, Ignition's and Gazebo's own plugins.
_PLUGIN_DRIVES = {
    'mecanum': 'mecanum',
    'ackerman|tricycle': 'ackermann',
    'diff(erential)?.?drive|skid.?steer|tracked': 'differential',
    'planar.?move|force.?based.?move|omni': 'holonomic',
}
_FIGURES = {
    'wheelradius': ('wheel_radius', 1.0),
    'wheeldiameter': ('wheel_radius', 0.5),
    'wheelseparation': ('wheel_separation', 1.0),
    'wheelbase': ('wheelbase', 1.0),
}


class Friction(NamedTuple):
    """A surface's two coefficients, and the direction of the greater in the base frame."""

    least: float
    most: float
    grip_heading: float | None


class Plugin(NamedTuple):
    """A drive plugin, or a hardware interface that is given the robot's sizes."""

    name: str
    drive: str
    """A preset's name, 'holonomic', or '' if it does not tell."""
    joints: list[str]
    figures: dict[str, float]
    """Under our parameters' names."""


def drive_plugins(root: Element) -> list[Plugin]:
    """Return the plugins that move the robot, and then the hardware interfaces that size it."""
    plugins = []
    for element in root.findall('gazebo/plugin'):
        name = element.get('filename') or element.get('name', '')
        drives = (
            drive
            for text in (name, element.get('name', ''))
            for pattern, drive in _PLUGIN_DRIVES.items()
            if re.search(pattern, text, re.IGNORECASE)
        )
        if drive := next(drives, ''):
            plugins.append(_plugin(f'the Gazebo plugin {name}', drive, list(element)))
    for element in root.findall('ros2_control/hardware'):
        plugins.append(_plugin('<ros2_control>', '', element.findall('param')))
    return [plugin for plugin in plugins if plugin.drive or plugin.figures]


def _plugin(name: str, drive: str, settings: list[Element]) -> Plugin:
    plugin = Plugin(name, drive, [], {})
    for setting in settings:
        key, text = setting.get('name', setting.tag).replace('_', '').lower(), setting.text or ''
        if key.endswith('joint'):
            plugin.joints.append(text.strip())
        elif key in _FIGURES and (number := _number(text, 0.0)) > 0:
            ours, factor = _FIGURES[key]
            plugin.figures.setdefault(ours, factor * number)
    return plugin


def controller_files(document: Document) -> list[Path]:
    """Return the parameter files that the description hands to ros2_control."""
    elements = document.root.findall('gazebo/plugin/parameters')
    names = [name for each in elements if (name := (each.text or '').strip())]
    return list(dict.fromkeys(map(document.packages.file, names)))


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
    first = _number(texts.get('mu1', texts.get('mu', '')), 1.0)
    second = _number(texts.get('mu2', ''), 1.0)
    friction = Friction(min(first, second), max(first, second), None)
    direction = np.array([_number(each, 0.0) for each in texts.get('fdir1', '').split()])
    if len(direction) != 3:
        return friction
    # It is in the link's frame unless another is named, but is often written for the robot's.
    named = [value for key, value in settings['fdir1'].items() if key.endswith('expressed_in')]
    for frame in (frames.get(named[0], np.eye(4)) if named else link_frame, np.eye(4)):
        x, y, z = frame[:3, :3] @ direction
        if abs(z) < 0.1 * np.hypot(x, y):
            return friction._replace(grip_heading=atan2(y, x) + (first < second) * pi / 2)
    return friction


def _number(text: str, default: float) -> float:
    with suppress(ValueError):
        if np.isfinite(number := float(text)):
            return number
    return default
