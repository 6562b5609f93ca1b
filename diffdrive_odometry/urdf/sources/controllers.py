"""Chooses the drive controller that belongs to a robot."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
import re
from typing import Any

from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.params.controllers.reading import (
    JOINT_LISTS,
    Controller,
    choose,
    find_controllers,
)
from diffdrive_odometry.params.controllers.translation import Translation
from diffdrive_odometry.params.yaml_file import Sections, read_sections
from diffdrive_odometry.urdf.description.packages import missing_package
from diffdrive_odometry.urdf.sources.claims import Claim, number, read_claim
from diffdrive_odometry.urdf.sources.table import Draft

KNOWN_CONTROLLERS = 'diff_drive, steering, tricycle, mecanum or omni'
_PLACEHOLDER = re.compile(r'\$\([^)]*\)/?|\$\{[^}]*\}/?|<[^>]*>/?')  # for a launch file to fill
_SIZE_MULTIPLIER = re.compile(r'(radius|separation|base|track).*multiplier')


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

    def plain_numbers(self) -> dict[str, str]:
        """Return what a launch file may hand to xacro, from files with no known controller."""
        if find_controllers(self.sections):
            return {}
        settings = (item for values in self.sections.values() for item in values.items())
        return {name: str(value) for name, value in settings if type(value) in (int, float)}

    def claims(self) -> list[Claim]:
        """Return what the files say, if they have no controller that we know."""
        if find_controllers(self.sections):
            return []
        for values in self.sections.values():
            for name, value in values.items():
                if _SIZE_MULTIPLIER.search(name) and number(value, 1.0) != 1:
                    LOGGER.warning(
                        '%s has %s %s, which is not applied, as its controller is of an unknown '
                        'kind; multiply that size by it',
                        self.name,
                        name,
                        value,
                    )
        return [claim_of(self.name, self.sections)]

    def drive(self, name: str | None, joints: Collection[str]) -> Draft | None:
        """Return the named controller's parameters, or those of the one that has these joints."""
        controllers = [_with_joints(each, joints) for each in find_controllers(self.sections)]
        if not controllers:
            return None
        with errors_in(self.name):
            if not name and len(controllers) > 1:
                controllers = [c for c in controllers if drives(c, joints)] or controllers
            controller = choose(controllers, name, 'choose one with --controller NAME')
        with self._faults(), errors_in(self.name):
            settings = controller.translate()
            theirs = joints_of(settings.parameters)
            if not self._are_required and not set(theirs) <= set(joints):
                raise InputError(f'it is for other joints: {", ".join(theirs)}')
            controller.warn(settings)
            return self._draft(controller, settings)
        return None

    def _draft(self, controller: Controller, settings: Translation) -> Draft:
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


def claim_of(source: str, sections: Sections) -> Claim:
    """Return what a file of unknown controllers says of the drive."""
    settings = [item for values in sections.values() for item in values.items()]
    types = [str(value) for name, value in settings if name.split('.')[-1] == 'type']
    return read_claim(source, types, settings)._replace(is_measured=True)


def drives(controller: Controller, joints: Collection[str]) -> bool:
    """Tell whether all of a controller's joints are among these."""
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
