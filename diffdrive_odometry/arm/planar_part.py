"""The joints that move in the plane, as a linkage that the closed form can take.

With coupled hinges, each link's heading is a sum of motor positions. Links with the same sum stay
parallel, so they add up to one link, and those whose sum is zero only shift the shoulder. What is
left of a parallel linkage is an ordinary arm, with one joint for each motor.
"""

from cmath import phase, rect
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import Motor, Positions
from diffdrive_odometry.arm.linkage import PRISMATIC, REVOLUTE, Joint, Linkage
from diffdrive_odometry.geometry import wrap_angle

_NO_LENGTH_M = 1e-10


class PlanarJoint(NamedTuple):
    """A joint as it is seen in the plane, with the motors at zero."""

    name: str
    place: complex
    slide: complex  # its direction, or zero for a hinge
    gains: NDArray[np.float64]  # its motion, anticlockwise or forwards, for each motor's


class PlanarPart:
    """A planar linkage, and how its positions and the motors' give each other."""

    def __init__(
        self, joints: Sequence[PlanarJoint], tip: complex, yaw: float, motors: Sequence[Motor]
    ) -> None:
        """`tip` is the point that the joints carry. A last link of no length points at `yaw`."""
        self.described = joints, tip
        hinges = [joint.gains for joint in joints if not joint.slide]
        self.turns_tip = bool(np.any(sum(hinges)))
        if len(hinges) == len(joints) and not _is_one_to_one(joints):
            merged = _merge_parallel_links(joints, tip)
            joints = merged if _is_one_to_one(merged) else joints
        # If it is not, the linkage has more freedom than the arm, and only proves what is too far.
        self.is_one_to_one = _is_one_to_one(joints)

        self._gains = np.array([joint.gains for joint in joints])
        self.motors: list[int] = np.flatnonzero(self._gains.any(axis=0)).tolist()
        owners = [sole_motor(joint.gains) if self.is_one_to_one else None for joint in joints]
        self._owners = list(filter(None, owners))
        self.is_coupled = None in owners
        self._is_whole_arm = owners == [(index, 1.0) for index in range(len(motors))]
        if self.is_one_to_one:
            self._inverse = np.linalg.inv(self._gains[:, self.motors]).round()

        places, headings = _lay_out(joints, tip, yaw)
        self.shoulder = places[0]
        laid_out = []
        for joint, owner, (start, end), (before, heading) in zip(
            joints, owners, pairwise(places), pairwise([0.0, *headings])
        ):
            motor = motors[owner[0]] if owner else Motor(f'{joint.name} (coupled)', -inf, inf)
            kind, offset = PRISMATIC if joint.slide else REVOLUTE, wrap_angle(heading - before)
            length = abs(end - start) if abs(end - start) > _NO_LENGTH_M else 0.0
            sign = owner[1] if owner else 1.0
            laid_out.append(
                Joint(motor.name, length, kind, motor.lower, motor.upper, offset, sign)
            )
        self.linkage = Linkage(laid_out)

    def from_motors(self, positions: Positions) -> Positions:
        """Return the linkage's positions."""
        if self._is_whole_arm:
            return positions
        if self.is_coupled:
            return list((self._gains @ positions).tolist())
        return [sign * positions[motor] for motor, sign in self._owners]

    def to_motors(self, planar: Positions, others: Positions) -> Positions:
        """Return every motor's position, taking those outside the plane from `others`."""
        if self._is_whole_arm:
            return planar
        positions = list(others)
        if self.is_coupled:
            for motor, position in zip(self.motors, (self._inverse @ planar).tolist()):
                positions[motor] = position
        else:
            for (motor, sign), position in zip(self._owners, planar):
                positions[motor] = sign * position
        return positions

    def upper_and_forearm(self, positions: Positions) -> tuple[complex, complex]:
        """Return the links before and after the elbow, which are zero if there is none."""
        if self.linkage.hinges[:2] != [0, 1]:
            return 0j, 0j
        shoulder, elbow, *_ = self.from_motors(positions)
        _, upper_arm, forearm, *_ = self.linkage.segments
        return upper_arm.span * rect(1.0, shoulder), forearm.span * rect(1.0, shoulder + elbow)


def sole_motor(gains: NDArray[np.float64]) -> tuple[int, float] | None:
    """Return the motor that a joint follows exactly, and in which direction, if there is one."""
    (motors,) = np.nonzero(gains)
    if len(motors) == 1 and abs(gains[motors[0]]) == 1:
        return int(motors[0]), float(gains[motors[0]])
    return None


def _is_one_to_one(joints: Sequence[PlanarJoint]) -> bool:
    """Tell whether the joints give the motors, with whole turns of them giving whole turns."""
    gains = np.array([joint.gains for joint in joints], ndmin=2)
    gains = gains[:, gains.any(axis=0)]
    if gains.shape != (len(joints), len(joints)) or np.any(gains != gains.round()):
        return False
    if any(joint.slide for joint in joints) and not all(sole_motor(row) for row in gains):
        return False
    return bool(abs(round(np.linalg.det(gains))) == 1)


def _merge_parallel_links(hinges: Sequence[PlanarJoint], tip: complex) -> list[PlanarJoint]:
    """Return hinges that carry the tip as these do, with one link for each distinct heading."""
    headings = [tuple(each) for each in np.cumsum([hinge.gains for hinge in hinges], axis=0)]
    places = [*(hinge.place for hinge in hinges), tip]
    spans: dict[tuple[float, ...], complex] = {}
    for heading, (start, end) in zip(headings, pairwise(places)):
        # Each goes to the end, so that the last link is the one that the tip is fixed to.
        spans[heading] = spans.pop(heading, 0j) + end - start
    before = (0.0,) * len(headings[0])
    place, merged = places[0] + spans.pop(before, 0j), []
    for heading, span in spans.items():
        if abs(span) > _NO_LENGTH_M or heading == headings[-1]:
            name = hinges[headings.index(heading)].name
            merged.append(PlanarJoint(name, place, 0j, np.subtract(heading, before)))
            place, before = place + span, heading
    return merged


def _lay_out(
    joints: Sequence[PlanarJoint], tip: complex, yaw: float
) -> tuple[list[complex], list[float]]:
    """Return the place of each joint and of the tip, and the heading of each link."""
    places, headings = [tip], [yaw]
    for joint in reversed(joints):
        place, direction = joint.place, places[-1] - joint.place
        if joint.slide:
            # A linkage's slides run along their links. A slide does the same wherever it is.
            place = places[-1] - joint.slide * max(0.0, (direction / joint.slide).real)
            direction = joint.slide
        places.append(place)
        headings.append(phase(direction) if abs(direction) > _NO_LENGTH_M else headings[-1])
    return places[::-1], headings[:0:-1]
