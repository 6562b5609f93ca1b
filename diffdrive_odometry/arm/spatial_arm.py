"""An arm of any supported shape, as its users see it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm import targets
from diffdrive_odometry.arm.chain import Motor, SerialChain, Skeleton, checked_positions
from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.reduction import solve_directly
from diffdrive_odometry.arm.result import Failure, IkResult, failed
from diffdrive_odometry.arm.search import Search
from diffdrive_odometry.arm.targets import Aim, Cone, Orientation, OrientationBand
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform

if TYPE_CHECKING:
    from diffdrive_odometry.arm.region import Workspace

_JOINTS_FOR_A_POSE = 3  # an arm of fewer ignores a target's quaternion or yaw


class SpatialArm:
    """An arm of any supported shape. Poses are in its base frame, in metres and radians.

    `positions` are those of `joints`, in order. Every method raises InputError for a wrong number
    of them, or for a value that is not finite.
    """

    def __init__(self, skeleton: Skeleton, tip: str) -> None:
        """Solve for the frame `tip`. Raises InputError unless a supported chain leads to it."""
        if tip not in skeleton.links:
            raise InputError(f'the arm has no link {tip!r:.80}; {suggest(tip, skeleton.links)}')
        self.skeleton, self.tip = skeleton, tip
        self.joints = skeleton.motors
        self.joint_names = tuple(motor.name for motor in self.joints)
        self.takes_orientation = len(self.joints) >= _JOINTS_FOR_A_POSE
        self.chain = SerialChain(skeleton.lineage(tip), len(self.joints))
        if not self.chain.gains.any():
            raise InputError(f'no joint moves {tip!r}; name a link that the arm carries')
        self.layout = ArmLayout(skeleton, self.chain)

    def up_to(self, link: str, joints: Iterable[Motor] | None = None) -> SpatialArm:
        """Return the arm whose tip is `link`, with other limits if `joints` are given.

        Joints beyond that link keep their seed.
        """
        skeleton = self.skeleton
        if joints is not None:
            skeleton = Skeleton(skeleton.base, skeleton.links.values(), joints)
        return SpatialArm(skeleton, link)

    def fk(self, positions: Sequence[float]) -> Transform:
        """Return the tip's pose. Limits are not checked."""
        return self.chain.poses(checked_positions(self.joint_names, positions))[-1]

    def link_poses(self, positions: Sequence[float]) -> dict[str, Transform]:
        """Return every frame's pose, by its name."""
        return self.skeleton.poses(checked_positions(self.joint_names, positions))

    def ik(
        self,
        position: Sequence[float],
        orientation: Orientation = None,
        seed: Sequence[float] | None = None,
        *,
        band: OrientationBand | None = None,
        elbow: str | None = None,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        timeout: float | None = None,
    ) -> IkResult:
        """Return the joint positions that put the tip at a target, or why there are none.

        Args:
            position: (x, y, z) in metres.
            orientation: A quaternion (x, y, z, w), a `Direction`, a `Pitch`, or None for any. An
                arm of fewer than three joints ignores a quaternion.
            seed: The solutions nearest to these positions come first. The default is zeros.
            band: The answer stays within this, as near to any quaternion as it can be.
            elbow: 'up' or 'down' in an upright plane; 'left' or 'right', seen from above, in a
                level one. None allows either.
            position_tolerance: Metres by which to miss a target that has no exact solution.
            orientation_tolerance: Radians, likewise.
            timeout: Seconds after which to give up a search, which otherwise has a fixed length.

        Raises:
            InputError: For bad input, but not for a target that is out of reach.
        """
        point, goal = targets.checked_target(position, orientation)
        if not (position_tolerance > 0 and orientation_tolerance > 0):
            raise InputError('tolerances must be positive')
        layout, names = self.layout, self.joint_names
        seed = [0.0] * len(names) if seed is None else checked_positions(names, seed)
        aim: Aim | None = None
        if isinstance(goal, targets.PARTIAL):
            aim = goal.cone(layout.outward(point))
        elif self.takes_orientation:
            aim = goal
        if elbow is not None and elbow not in layout.elbow_sides:
            sides = ' or '.join(map(repr, layout.elbow_sides))
            raise InputError(f"this arm's elbow cannot be {elbow!r:.80}; give {sides}")
        if band is None:
            result = solve_directly(layout, point, aim, seed, orientation_tolerance, elbow)
            if result.solutions:
                return result

        deadline = inf if timeout is None else monotonic() + timeout
        tolerances = position_tolerance, orientation_tolerance
        search = Search(layout, point, seed, tolerances, deadline, elbow)
        try:
            if band is None:
                return search.solve(aim)
            if isinstance(aim, Cone):
                raise InputError('give either a band, or a direction or pitch')
            return search.solve_in_band(aim, band.checked())
        except TimeoutError:
            return failed(Failure.TIMED_OUT, 'the search had found no solution; allow it longer')

    def jacobian(self, positions: Sequence[float]) -> NDArray[np.float64]:
        """Return the 6 x n matrix from joint velocities to the tip's (vx, vy, vz, wx, wy, wz).

        Both are in the base frame. A column includes every joint that its motor drives.
        """
        poses = self.chain.poses(checked_positions(self.joint_names, positions))
        return self.chain.jacobian(poses)

    def workspace(self, tolerance: float | None = None) -> Workspace:
        """Return where the tip can go, to within `tolerance` metres.

        Raises InputError if a slide has no limit.
        """
        from diffdrive_odometry.arm.region import find_workspace  # shapely is slow to import

        return find_workspace(self.layout, tolerance)
