"""Warns of files in the robot's repository that may know better than its description."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
import re

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import read_text
from diffdrive_odometry.params.controllers.reading import joints_of
from diffdrive_odometry.params.yaml_file import MAX_CHARACTERS
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.sources.controllers import ControllerFiles, drives
from diffdrive_odometry.urdf.sources.drivers import number
from diffdrive_odometry.urdf.sources.table import SIZES, ParameterTable, rounded

_MOST_FILES_TRIED = 300
_NOT_THE_ROBOTS = {'test', 'examples'}  # folders
_SIZES_THE_DRIVE = re.compile('wheel|track|t[iy]re', re.IGNORECASE)
_GEOMETRY = {  # each with its value where a controller does not give it
    **dict.fromkeys(SIZES),
    'left_wheel_radius_multiplier': 1.0,
    'right_wheel_radius_multiplier': 1.0,
    'wheel_separation_multiplier': 1.0,
}


def warn_of_unread_files(
    description: Description, joints: Collection[str], has_controllers: bool
) -> None:
    """Warn of a controller for these joints, and of other values for the xacro arguments.

    Which file a robot is launched with only its launch file knows, so none is taken unasked.
    """
    sizes = [name for name in description.arguments if _SIZES_THE_DRIVE.search(name)]
    controllers, arguments = [], []
    for text, file in _neighbours(description, [*joints, *sizes]):
        has_drive = file.driver.sizes or any(drives(each, joints) for each in file.controllers)
        others = {
            name: value
            for name, value in file.numbers.items()
            if number(description.arguments.get(name), value) != value
        }
        if has_drive and any(joint in text for joint in joints):
            controllers.append(file.paths[0])
        elif others.keys() & sizes:
            arguments.append((file.paths[0], others))
    if controllers and not has_controllers:
        LOGGER.warning(
            "a controller for these wheels was not read; for its owner's sizes, give %s",
            ' or '.join(f'--controllers {path}' for path in controllers[:3]),
        )
    for path, values in arguments[:3]:
        LOGGER.warning(
            '%s has other values for the xacro arguments; if the robot is launched with those, '
            'give %s',
            path,
            ' '.join(f'--xacro-arg {name}:={value}' for name, value in values.items()),
        )


def warn_of_other_controllers(description: Description, used: ParameterTable) -> None:
    """Warn if another controller for the same joints has other sizes.

    The file that a description names is its simulation's, so the real robot may use the other.
    """
    ours = _GEOMETRY | used
    joints = joints_of(ours)
    for _, file in _neighbours(description, joints):
        for controller in (each for each in file.controllers if drives(each, joints)):
            theirs = _GEOMETRY | controller.translate().parameters
            other = [
                f'{name} {theirs[name]:.4g}'
                for name in _GEOMETRY
                if ours[name] and theirs[name] and ours[name] != rounded(theirs[name])
            ]
            if other:
                LOGGER.warning(
                    'using %s, which the URDF names; if the real robot runs with %s, give '
                    '--controllers %s',
                    used.sources['drive'],
                    ' and '.join(other),
                    file.paths[0],
                )


def _neighbours(
    description: Description, words: Collection[str]
) -> Iterator[tuple[str, ControllerFiles]]:
    """Yield the text and the content of other software's files that have any of these words."""
    for path in islice(description.packages.neighbours('*.yaml'), _MOST_FILES_TRIED):
        with suppress(InputError):
            text = read_text(path, MAX_CHARACTERS)
            if _NOT_THE_ROBOTS.isdisjoint(path.parts[-3:]) and any(word in text for word in words):
                file = ControllerFiles([path], are_given=True)
                if not any('drive' in values for values in file.sections.values()):
                    yield text, file
