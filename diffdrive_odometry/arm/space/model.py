"""An arm in space, as its users see it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from math import dist, hypot, inf
from time import monotonic
from typing import TYPE_CHECKING

from diffdrive_odometry.arm.chain import MAX_VALUE, checked_positions
from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.model import JOINTS_FOR_A_YAW
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.solver import solve_directly
from diffdrive_odometry.arm.space import reduction
from diffdrive_odometry.arm.space.banded import BandedSearch
from diffdrive_odometry.arm.space.layout import Layout
from diffdrive_odometry.arm.space.orientation import OrientationBand
from diffdrive_odometry.arm.space.reduction import locate_wrist, solve_ideal
from diffdrive_odometry.arm.space.refinement import Refiner
from diffdrive_odometry.arm.space.search import Search
from diffdrive_odometry.arm.space.skeleton import Motor, SerialChain, Skeleton
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector

if TYPE_CHECKING:
    from diffdrive_odometry.arm.space.workspace import Workspace

_LIGHT_TURN_WEIGHT = 0.02  # so that the position comes first


class SpatialArm:
    """An arm of any supported shape. Poses are in its base frame, in metres and radians."""

    def __init__(self, skeleton: Skeleton, tip: str) -> None:
        """Solve for the frame `tip`, or raise InputError."""
        if tip not in skeleton.links:
            raise InputError(f'the arm has no link {tip!r:.80}; {suggest(tip, skeleton.links)}')
        self.skeleton, self.tip = skeleton, tip
        self.joints = skeleton.motors
        self.joint_names = tuple(motor.name for motor in self.joints)
        self.takes_orientation = len(self.joints) >= JOINTS_FOR_A_YAW
        self.chain = SerialChain(skeleton.lineage(tip), len(self.joints))
        if not self.chain.gains.any():
            raise InputError(f'no joint moves {tip!r}; name a link that the arm carries')
        layout = self.layout = Layout(skeleton, self.chain)
        self.refiner = Refiner(skeleton, self.chain, layout.size)
        # The closed forms are the whole answer for a pose; for a point, if it is the wrist's.
        self._is_ideal_for_poses = layout.is_ideal and layout.is_separable
        self._is_ideal_for_points = self._is_ideal_for_poses and not layout.tool_offset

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
        orientation: Sequence[float] | None = None,
        seed: Sequence[float] | None = None,
        *,
        band: OrientationBand | None = None,
        position_tolerance: float = 1e-6,
        orientation_tolerance: float = 1e-6,
        timeout: float | None = None,
    ) -> IkResult:
        """Return the joint positions that put the tip at a target, nearest the seed first.

        The orientation is a quaternion (x, y, z, w). It is ignored if it is None or the arm has
        fewer than three joints. With a `band`, the answer is always within it, and as near to the
        orientation as it can be. The other arguments are as for `Arm.ik`.
        """
        point, rotation = checked_target(position, orientation)
        if not (position_tolerance > 0 and orientation_tolerance > 0):
            raise InputError('tolerances must be positive')
        names = self.joint_names
        seed = [0.0] * len(names) if seed is None else checked_positions(names, seed)
        rotation = rotation if self.takes_orientation else None
        tolerances = position_tolerance, orientation_tolerance
        deadline = inf if timeout is None else monotonic() + timeout
        if band is not None:
            return BandedSearch(self, point, band, seed, tolerances, deadline).solve(rotation)
        return self.solve(point, rotation, seed, tolerances, deadline)

    def solve(
        self,
        position: Vector,
        rotation: Quaternion | None,
        seed: Positions,
        tolerances: tuple[float, float],
        deadline: float = inf,
    ) -> IkResult:
        """Do the work of `ik`, for input that is already checked."""
        layout = self.layout
        start = layout.limits.clamp(seed)
        if self._is_ideal_for_poses if rotation else self._is_ideal_for_points:
            solutions = solve_ideal(layout, locate_wrist(layout, position, rotation), start)
            if solutions:
                if len(solutions) > 1:
                    solutions.sort(key=partial(dist, seed))
                return IkResult(solutions)
        target = position, rotation
        return Search(layout, self.refiner, target, start, tolerances, deadline).solve()

    def solve_nearby(
        self,
        position: Vector,
        rotation: Quaternion | None,
        seed: Positions,
        tolerances: tuple[float, float],
    ) -> IkResult:
        """Like `solve` for a target close to the seed's pose, where one descent usually does."""
        if not (self._is_ideal_for_poses if rotation else self._is_ideal_for_points):
            metres, radians = tolerances
            weight = min(max(metres / self.layout.size / radians, _LIGHT_TURN_WEIGHT), 1.0)
            attempt = self.refiner.refine(position, rotation, seed, weight)
            if attempt.residual <= metres / 10 and attempt.yaw_residual <= radians:
                return IkResult([tuple(attempt.positions)], attempt.residual, attempt.yaw_residual)
        return self.solve(position, rotation, seed, tolerances)

    def nearest_orientation(
        self, target: Transform, seed: Positions, max_miss_m: float
    ) -> Iterator[tuple[float, ...]]:
        """Yield postures at the target's position, ignoring any tilt that the arm cannot give."""
        layout, refine, limits = self.layout, self.refiner.refine, self.layout.limits
        seed = limits.clamp(seed)
        starts: list[Positions] = []
        if layout.is_separable:
            planar, planar_seed = layout.planar, layout.planar.from_motors(seed)
            for seen in reduction.facing_views(layout, locate_wrist(layout, *target), seed):
                yaw, _ = reduction.planar_yaw(layout, seen)
                result = solve_directly(planar.linkage, seen.point, yaw, planar_seed)
                if not result and len(planar_seed) < JOINTS_FOR_A_YAW:
                    result = solve_directly(planar.linkage, seen.point, None, planar_seed)
                for each in result.solutions:
                    posture = planar.to_motors(each, seen.positions)
                    starts.append(
                        limits.fit(posture, seed) or limits.clamp(limits.centred(posture))
                    )
        else:
            starts.append(refine(*target, seed, _LIGHT_TURN_WEIGHT).positions)
        for start in sorted(starts, key=partial(dist, seed)):
            attempt = refine(target.translation, None, start)
            if attempt.residual <= max_miss_m:
                yield tuple(attempt.positions)

    def tilt_out_of_plane(self, position: Vector, rotation: Quaternion, seed: Positions) -> float:
        """Return the radians by which a pose leans as no joint can, however long the links are."""
        wrist = locate_wrist(self.layout, position, rotation)
        return min(seen.tilt for seen in reduction.facing_views(self.layout, wrist, seed))

    def workspace(self, tolerance: float | None = None) -> Workspace:
        """Return where the tip can go. Raises InputError if a slide has no limit."""
        from diffdrive_odometry.arm.space.workspace import find_workspace  # shapely is slow

        return find_workspace(self.layout, tolerance)


def checked_target(
    position: Sequence[float], orientation: Sequence[float] | None
) -> tuple[Vector, Quaternion | None]:
    """Return a finite position and any quaternion at unit length, or raise InputError."""
    if len(position) != 3 or not hypot(*position) <= MAX_VALUE:
        raise InputError(
            f'the target is at {tuple(position)}; give three finite metres below {MAX_VALUE:g}'
        )
    x, y, z = position
    point = float(x), float(y), float(z)
    if orientation is None:
        return point, None
    norm = hypot(*orientation)
    if len(orientation) != 4 or not 0 < norm < inf:
        raise InputError(
            f'the orientation is {tuple(orientation)}; give a quaternion (x, y, z, w)'
        )
    x, y, z, w = orientation
    return point, (x / norm, y / norm, z / norm, w / norm)
