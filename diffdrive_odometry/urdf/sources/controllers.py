"""Reads a robot's parameter files, and chooses the drive controller that belongs to it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
import re
from typing import Any

from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.params.controllers.reading import (
    Controller,
    choose,
    find_controllers,
    joints_of,
)
from diffdrive_odometry.params.controllers.translation import Translation
from diffdrive_odometry.params.yaml_file import Sections, read_sections
from diffdrive_odometry.urdf.description.packages import missing_package
from diffdrive_odometry.urdf.sources.drivers import number, read_drive_settings
from diffdrive_odometry.urdf.sources.table import DEFAULT, ParameterTable, Rank, ValueSource

KNOWN_CONTROLLERS = 'diff_drive, steering, tricycle, mecanum or omni'
_PLACEHOLDER = re.compile(r'\$\([^)]*\)/?|\$\{[^}]*\}/?|<[^>]*>/?')  # for a launch file to fill
_SIZE_MULTIPLIER = re.compile(r'(radius|separation|base|track).*multiplier')


class ControllerFiles:
    """What a robot's ros2_control parameter files hold.

    Attributes:
        name: theirs, for messages and comments.
        controllers: the drive controllers of a kind that we know.
        driver: what the files say of the drive, if they have no such controller.
        numbers: every setting that is a number.
    """

    def __init__(self, paths: Sequence[Path], are_given: bool) -> None:
        """Read them in order, as ROS does.

        A fault in files that the user gives is an InputError. In those that a description names,
        it is only a warning.
        """
        self.paths: list[Path] = []
        self.sections: Sections = {}
        self.are_given = are_given
        for path in paths:
            with self._faults():
                if package := missing_package(str(path)):
                    raise InputError(f'{path.name} is in {package!r}, which was not found')
                if not are_given and not path.is_file():  # opening a pipe would block
                    raise InputError(f'there is no file {path}')
                for pattern, values in read_sections(path, is_foreign=True).items():
                    self.sections.setdefault(pattern, {}).update(values)
                self.paths.append(path)

        self.name = ' and '.join(path.name for path in self.paths)
        self.controllers = find_controllers(self.sections)
        settings = [item for values in self.sections.values() for item in values.items()]
        self.numbers = {name: value for name, value in settings if type(value) in (int, float)}
        self._driver_values = [] if self.controllers else settings
        types = [str(value) for key, value in self._driver_values if key.split('.')[-1] == 'type']
        source = ValueSource(Rank.DRIVER, self.name)
        self.driver = read_drive_settings(source, types, self._driver_values)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.are_given:
                raise
            LOGGER.warning(
                "the controllers' file that it names is left out (%s); "
                'give the right one with --controllers',
                error,
            )

    def imu_frames(self) -> list[str]:
        """Return the frames that imu_sensor_broadcaster is given."""
        sections = (
            values for pattern, values in self.sections.items() if 'imu' in pattern.lower()
        )
        return [_PLACEHOLDER.sub('', str(each.get('frame_id', ''))) for each in sections]

    def warn_of_unknown_driver(self) -> None:
        """Say how little is taken from files that have no known controller."""
        for name, value in self._driver_values:
            if _SIZE_MULTIPLIER.search(name) and number(value, 1.0) != 1:
                LOGGER.warning(
                    '%s has %s %s, which is not applied, as its controller is of an unknown '
                    'kind; multiply that size by it',
                    self.name,
                    name,
                    value,
                )
        if self.driver.sizes:
            outcome = f'so it gives only {" and ".join(self.driver.sizes)}'
        else:
            outcome = (
                'and no number that is known as a radius, track or wheelbase; compare the sizes '
                'that are written with those that the robot runs with'
            )
        if self.are_given:
            LOGGER.warning('%s has no %s controller, %s', self.name, KNOWN_CONTROLLERS, outcome)

    def drive(self, name: str | None, joints: Collection[str]) -> ParameterTable | None:
        """Return the named controller's parameters, or those of the one that has these joints."""
        controllers = [_with_joints(each, joints) for each in self.controllers]
        if not controllers:
            return None
        with errors_in(self.name):
            if not name and len(controllers) > 1:
                controllers = [c for c in controllers if drives(c, joints)] or controllers
            controller = choose(controllers, name, 'choose one with --controller NAME')
        with self._faults(), errors_in(self.name):
            translation = controller.translate()
            theirs = joints_of(translation.parameters)
            if not self.are_given and not set(theirs) <= set(joints):
                raise InputError(f'it is for other joints: {", ".join(theirs)}')
            controller.warn(translation)
            return self._table(controller, translation)
        return None

    def _table(self, controller: Controller, translation: Translation) -> ParameterTable:
        source = ValueSource(Rank.CONTROLLER, f'{controller.name} in {self.name}')
        table = ParameterTable()
        for ours, value in translation.parameters.items():
            theirs = translation.origins[ours]
            is_renamed = theirs != ours and theirs in controller.values
            if isinstance(value, str):
                value = _PLACEHOLDER.sub('', value)
            detail = f'{theirs} of {source}' if is_renamed else ''
            table.add({ours: value}, source.detailed(detail))
        # The owner turns the controller's transform off so that this node can publish it.
        table.replace({'enable_odom_tf': True}, DEFAULT)
        return table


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
