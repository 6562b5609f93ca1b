"""A planar arm, as its users see it: the general arm, with poses of (x, y, yaw)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import cos, hypot, inf, pi, sin
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import MAX_VALUE, Motor, Skeleton, checked_positions
from diffdrive_odometry.arm.diagnosis import off_plane
from diffdrive_odometry.arm.joint import MAX_JOINTS, REVOLUTE, Joint, planar_links
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.targets import OrientationBand
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose

if TYPE_CHECKING:
    from diffdrive_odometry.arm.region import Region
    from diffdrive_odometry.arm.symbolic import Equations


class Arm:
    """A planar arm. Poses are in its base frame, at the first joint, in metres and radians.

    `positions` are those of `joints`, in order. Every method raises InputError for a wrong number
    of them, or for a value that is not finite.
    """

    def __init__(self, joints: Iterable[Joint]) -> None:
        """Take 1 to 64 joints of distinct names from the base outwards, or raise InputError."""
        self.joints = tuple(joints)
        self.joint_names = tuple(joint.name for joint in self.joints)
        if not 1 <= len(self.joints) <= MAX_JOINTS:
            raise InputError(f'an arm has 1 to {MAX_JOINTS} links, not {len(self.joints)}')
        frames = [f'frame_{index}' for index in range(len(self.joints) + 2)]
        motors = [Motor(joint.name, joint.lower, joint.upper) for joint in self.joints]
        skeleton = Skeleton(frames[0], planar_links(self.joints, frames), motors)
        self._spatial = SpatialArm(skeleton, frames[-1])
        self.size = self._spatial.layout.size  # the link lengths and the slides' travel, added up

    @classmethod
    def from_lengths(
        cls,
        lengths: Sequence[float],
        limits: Sequence[Sequence[float] | None] | None = None,
        joint_types: Sequence[str] | None = None,
    ) -> Arm:
        """Return an arm that lies along x at zero, from its links' lengths in metres.

        A joint's limits are (lower, upper) or None, and its type is 'revolute' or 'prismatic'.
        """
        limits = [None] * len(lengths) if limits is None else limits
        joint_types = [REVOLUTE] * len(lengths) if joint_types is None else joint_types
        if not len(lengths) == len(limits) == len(joint_types):
            raise InputError(
                f'got {len(lengths)} lengths, {len(limits)} limits and {len(joint_types)} joint '
                'types; give one of each for every link'
            )
        joints = []
        for index, (length, pair, joint_type) in enumerate(zip(lengths, limits, joint_types)):
            name = f'joint_{index + 1}'
            try:
                lower, upper = (-inf, inf) if pair is None else map(float, pair)
            except (TypeError, ValueError):
                raise InputError(f'the limits of {name} are {pair}; give (lower, upper)') from None
            joints.append(Joint(name, float(length), joint_type, lower, upper))
        return cls(joints)

    def up_to_link(self, index: int) -> Arm:
        """Return the arm whose tip is a link's frame. It takes a yaw if this one does."""
        arm = Arm([*self.joints[:index], replace(self.joints[index], length=0.0)])
        arm._spatial.takes_orientation = self._spatial.takes_orientation
        return arm

    def fk(self, positions: Sequence[float]) -> Pose:
        """Return the tip's pose. Limits are not checked."""
        return self.link_poses(positions)[-1]

    def link_poses(self, positions: Sequence[float]) -> list[Pose]:
        """Return each link's frame, which stands at its joint, and then the tip's."""
        poses = self._spatial.chain.poses(checked_positions(self.joint_names, positions))
        return [Pose(*pose.translation[:2], pose.yaw) for pose in poses]

    def jacobian(self, positions: Sequence[float]) -> NDArray[np.float64]:
        """Return the 3 x n derivative of the tip's (x, y, yaw) by the joint positions."""
        return self._spatial.jacobian(positions)[[0, 1, 5]]

    def ik(
        self,
        x: float,
        y: float,
        yaw: float | None = None,
        seed: Sequence[float] | None = None,
        *,
        z: float = 0.0,
        tilt: float = 0.0,
        yaw_band: float = 0.0,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        timeout: float | None = None,
    ) -> IkResult:
        """Return the joint positions that put the tip at (x, y), or why there are none.

        The yaw is ignored if it is None or the arm has fewer than three joints; otherwise any
        within `yaw_band` of it will do. `z` and `tilt` say by how many metres and radians a target
        in space is out of the arm's plane. The other arguments are those of `SpatialArm.ik`.
        """
        if not hypot(x, y, yaw or 0.0, z, tilt) <= MAX_VALUE:
            raise InputError(
                f'the target must be finite and below {MAX_VALUE:g}, not ({x}, {y}, {z}) with '
                f'the yaw {yaw}'
            )
        if not (position_tolerance > 0 and orientation_tolerance > 0 and yaw_band >= 0):
            raise InputError('tolerances must be positive, and the yaw band zero or positive')
        if yaw is None or not self._spatial.takes_orientation:
            yaw, tilt = None, 0.0
        if abs(z) > position_tolerance or abs(tilt) > orientation_tolerance:
            return off_plane(z, tilt, position_tolerance)
        rotation = band = None
        if yaw is not None and yaw_band < pi:
            rotation = 0.0, 0.0, sin(yaw / 2), cos(yaw / 2)
            if yaw_band:
                band, rotation = OrientationBand(rotation, (0.0, 0.0, yaw_band)), None
        return self._spatial.ik(
            (x, y, z),
            rotation,
            seed,
            band=band,
            position_tolerance=position_tolerance,
            orientation_tolerance=orientation_tolerance,
            timeout=timeout,
        )

    def reachable_region(self, tolerance: float | None = None) -> Region:
        """Return the points that the tip can reach, outlined to within `tolerance` metres.

        The default is 1/5,000 of the arm's length. Raises InputError if a slider has no limit.
        """
        return self._spatial.workspace(tolerance).region

    def equations(self, rational: bool = False) -> Equations:
        """Return the forward map as polynomials in each joint's cosine and sine. Needs sympy.

        With `rational`, they are ratios of polynomials in t = tan(position / 2).
        """
        try:
            from diffdrive_odometry.arm.symbolic import forward_map
        except ImportError:
            raise InputError(
                'the equations need sympy; install it with apt (python3-sympy) or pip'
            ) from None
        return forward_map(self.joints, rational)
