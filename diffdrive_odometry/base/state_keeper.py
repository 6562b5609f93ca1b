"""Restores an odometry from its state file, and saves it often enough but no more."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from math import hypot, inf
from pathlib import Path
from typing import Any

from diffdrive_odometry.base.estimation.odometry import Odometry
from diffdrive_odometry.base.state_file import (
    ForeignFileError,
    OdometryState,
    RobotIdentity,
    read_state,
    set_aside,
    write_state,
)
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose


@dataclass(frozen=True)
class SaveSchedule:
    """The least time between two writes. A state that has not changed is never written."""

    stopped_s: float = 2.0  # for a robot that has just stopped, as it has before most power cuts
    driving_s: float = 5.0  # a kill loses at most this much driving
    parked_s: float = 60.0  # for less than motion, such as an encoder that dithers by a tick
    motion_m: float = 0.01  # a change of pose that counts as motion
    motion_rad: float = 0.01


SCHEDULE = SaveSchedule()


class StateKeeper:
    """Keeps one odometry's pose and online calibration in a file. Nothing here raises.

    Attributes:
        problem: Why the state is not being saved, with the fix; '' while all is well.
    """

    def __init__(self, path: Path, odometry: Odometry, robot_name: str = '') -> None:
        """Touch no file yet. `robot_name` sets apart robots that have the same configuration."""
        self.problem = ''
        self._path, self._odometry, self._robot_name = path, odometry, robot_name
        self._saved: OdometryState | None = None
        self._saved_at_s = -inf
        self._restored_calibration: dict[str, Any] | None = None
        self._last_pose = odometry.pose
        self._has_driven = False  # since it was last saved at rest
        # An SD card can take a second to sync, and samples must not wait for that.
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None

    def restore(self) -> bool:
        """Carry on from the file, and tell whether it had a pose. A bad one gets a warning."""
        try:
            state = read_state(self._path)
            if state is None:
                return False
            if difference := self._state().robot.difference(state.robot):
                raise InputError(f"it is another robot's: {difference}")
            self._odometry.set_pose(state.pose, state.pose_covariance)
        except ForeignFileError as error:
            LOGGER.warning('starting afresh, as state_file cannot be used: %s', error)
            return False
        except InputError as error:
            self._reject(error)
            return False

        if state.calibration is not None:
            try:
                self._odometry.restore_calibration(state.calibration)
                self._restored_calibration = state.calibration
            except InputError as error:
                LOGGER.warning('%s: %s', self._path, error)
        self._saved, self._last_pose = self._state(), state.pose
        return True

    def save_if_due(self, now_s: float) -> None:
        """Start a write if one is due. Call this about once a second, with a steady clock."""
        if self._writing and not self._writing.done():
            return
        pose = self._odometry.pose
        is_moving = _has_moved(self._last_pose, pose)
        self._last_pose = pose
        self._has_driven |= not self._saved or _has_moved(self._saved.pose, pose)
        if not self._has_driven:
            period_s = SCHEDULE.parked_s
        else:
            period_s = SCHEDULE.driving_s if is_moving else SCHEDULE.stopped_s
        if now_s - self._saved_at_s >= period_s:
            self._saved_at_s, self._has_driven = now_s, is_moving
            self._writing = self._writer.submit(self._write, self._state())

    def wait(self) -> None:
        """Return once any write that was started has ended."""
        if self._writing:
            self._writing.result()

    def close(self) -> None:
        """Save the state a last time."""
        self._writer.shutdown()
        self._write(self._state())
        if self.problem:
            LOGGER.warning('%s', self.problem)

    def _state(self) -> OdometryState:
        odometry = self._odometry
        return OdometryState(
            RobotIdentity.of(odometry.config, self._robot_name),
            odometry.pose,
            odometry.pose_covariance,
            # What was learnt earlier outlives a run that has online calibration off.
            odometry.export_calibration() or self._restored_calibration,
        )

    def _write(self, state: OdometryState) -> None:
        try:
            if state != self._saved:
                write_state(self._path, state)
        except InputError as error:
            self._saved, self.problem = None, f'state_file is not being saved: {error}'
        else:
            self._saved, self.problem = state, ''

    def _reject(self, reason: InputError) -> None:
        try:
            outcome = f'it is kept as {set_aside(self._path)}'
        except InputError as error:
            outcome = f'it could not be set aside ({error})'
        LOGGER.warning('starting afresh, without %s: %s; %s', self._path, reason, outcome)


def _has_moved(before: Pose, after: Pose) -> bool:
    step = before.inverse() @ after
    return hypot(step.x, step.y) > SCHEDULE.motion_m or abs(step.yaw) > SCHEDULE.motion_rad
