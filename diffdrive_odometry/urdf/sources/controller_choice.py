"""Chooses the drive controller that belongs to a robot."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
import re
from typing import Any

from diffdrive_odometry.base.controllers.reading import (
    JOINT_LISTS,
    Controller,
    choose,
    find_controllers,
)
from diffdrive_odometry.base.controllers.settings import Settings
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.files import read_text
from diffdrive_odometry.parameter_file import MAX_CHARACTERS, Sections, read_sections
from diffdrive_odometry.urdf.reading.packages import Packages, missing_package
from diffdrive_odometry.urdf.sources.claims import Claim, read_claim
from diffdrive_odometry.urdf.writing import Draft

KNOWN_CONTROLLERS = 'diff_drive, steering, tricycle, mecanum or omni'
_PLACEHOLDER = re.compile(r'\$\([^)]*\)/?|\$\{[^}]*\}/?|<[^>]*>/?')  # for a launch file to fill
_MOST_FILES_TRIED = 300


class ControllerFiles:
    """What a robot's ros2_control parameter files hold."""

    def __init__(self, paths: Sequence[Path], are_required: bool) -> None:
        """Read them in order, as ROS does. Unless they are required, a fault is only a warning."""
        self.paths: list[Path] = []
        self.sections: Sections = {}
        self._are_required = are_required
        for path in paths:
            with self._faults():
                if package := missing_package(str(path)):
                    raise InputError(f'{path.name} is in {package!r}, which was not found')
                for pattern, values in read_sections(path, is_foreign=True).items():
                    self.sections.setdefault(pattern, {}).update(values)
                self.paths.append(path)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._are_required:
                raise
            LOGGER.warning(
                "the controllers' file that it names is left out (%s); "
                'give the right one with --controllers',
                error,
            )

    @property
    def name(self) -> str:
        """For messages and comments."""
        return ' and '.join(path.name for path in self.paths)

    def imu_frames(self) -> list[str]:
        """Return the frames that imu_sensor_broadcaster is given."""
        sections = (
            values for pattern, values in self.sections.items() if 'imu' in pattern.lower()
        )
        return [_PLACEHOLDER.sub('', str(each.get('frame_id', ''))) for each in sections]

    def claims(self) -> list[Claim]:
        """Return what the files say, if they have no controller that we know."""
        return [] if find_controllers(self.sections) else [_claim(self.name, self.sections)]

    def drive(self, name: str | None, joints: Collection[str]) -> Draft | None:
        """Return the named controller's parameters, or those of the one that has these joints."""
        controllers = [_with_joints(each, joints) for each in find_controllers(self.sections)]
        if not controllers:
            return None
        with errors_in(self.name):
            if not name and len(controllers) > 1:
                controllers = [c for c in controllers if _drives(c, joints)] or controllers
            controller = choose(controllers, name, 'choose one with --controller NAME')
        with self._faults(), errors_in(self.name):
            settings = controller.translate()
            theirs = joints_of(settings.parameters)
            if not self._are_required and not set(theirs) <= set(joints):
                raise InputError(f'it is for other joints: {", ".join(theirs)}')
            controller.warn(settings)
            return self._draft(controller, settings)
        return None

    def _draft(self, controller: Controller, settings: Settings) -> Draft:
        source = f'{controller.name} in {self.name}'
        draft = Draft()
        for ours, value in settings.parameters.items():
            theirs = settings.origins[ours]
            is_renamed = theirs != ours and theirs in controller.values
            if isinstance(value, str):
                value = _PLACEHOLDER.sub('', value)
            draft.set(ours, value, f'{theirs} of {source}' if is_renamed else source)
        return draft


def joints_of(parameters: dict[str, Any]) -> list[str]:
    """Return the joints that a preset's parameters name."""
    return [joint for name in JOINT_LISTS for joint in parameters.get(name) or ()]


def point_out_controllers(packages: Packages, joints: Collection[str]) -> None:
    """Warn if the robot's repository has a controller for these joints, which was not named."""
    found = []
    for path in islice(packages.neighbours('*.yaml'), _MOST_FILES_TRIED):
        with suppress(InputError):
            text = read_text(path, MAX_CHARACTERS)
            if 'test' not in path.parts[-3:] and any(joint in text for joint in joints):
                sections = read_sections(path, is_foreign=True)
                controllers = find_controllers(sections)
                is_ours = any('drive' in values for values in sections.values())
                has_sizes = not (controllers or is_ours) and _claim(path.name, sections).figures
                if has_sizes or any(_drives(each, joints) for each in controllers):
                    found.append(path)
    if found:
        LOGGER.warning(
            "a controller for these wheels was not read; for its owner's figures, give %s",
            ' or '.join(f'--controllers {path}' for path in found[:3]),
        )


def _claim(source: str, sections: Sections) -> Claim:
    settings = [item for values in sections.values() for item in values.items()]
    types = [str(value) for name, value in settings if name.split('.')[-1] == 'type']
    return read_claim(source, types, settings)._replace(is_measured=True)


def _drives(controller: Controller, joints: Collection[str]) -> bool:
    try:
        return set(joints_of(controller.translate().parameters)) <= set(joints)
    except InputError:
        return False


def _with_joints(controller: Controller, joints: Collection[str]) -> Controller:
    """Fill in joint names that have a placeholder for a prefix."""

    def filled(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(filled, item))
        if not isinstance(item, str) or (plain := _PLACEHOLDER.sub('', item)) in ('', item):
            return item
        matches = [joint for joint in joints if joint.endswith(plain)]
        return matches[0] if len(matches) == 1 else plain

    return controller._replace(values={k: filled(v) for k, v in controller.values.items()})
