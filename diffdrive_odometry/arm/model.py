"""The arm as its users see it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import hypot, inf, pi, sqrt
from operator import mul
from time import monotonic
from typing import TYPE_CHECKING

from diffdrive_odometry.arm.chain import MAX_VALUE, REVOLUTE, Chain, Joint, checked_positions
from diffdrive_odometry.arm.diagnosis import off_plane
from diffdrive_odometry.arm.linkage import Linkage
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.solver import Solver, solve_directly
from diffdrive_odometry.errors import InputError

if TYPE_CHECKING:
    from diffdrive_odometry.arm.region import Region
    from diffdrive_odometry.arm.symbolic import Equations

JOINTS_FOR_A_YAW = 3


class Arm(Chain):
    """A planar arm of revolute and prismatic joints. Units are metres and radians."""

    def __init__(self, joints: Iterable[Joint]) -> None:
        """Take the joints from the base outwards, or raise InputError."""
        super().__init__(joints)
        self._linkage = Linkage(self.joints)
        self.size = self._linkage.size  # the link lengths and the sliders' travel, added up
        directions = [joint.direction for joint in self.joints]
        self._directions = directions if -1 in directions else None
        self._takes_yaw = len(self.joints) >= JOINTS_FOR_A_YAW

    @classmethod
    def from_lengths(
        cls,
        lengths: Sequence[float],
        limits: Sequence[Sequence[float] | None] | None = None,
        joint_types: Sequence[str] | None = None,
    ) -> Arm:
        """Return an arm that lies along x at zero. A joint's limits are (lower, upper) or None."""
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
        arm._takes_yaw = self._takes_yaw
        return arm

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
        """Return the joint positions that put the tip at a target, nearest the seed first.

        The yaw is ignored if it is None or the arm has fewer than three joints; otherwise any
        within `yaw_band` of it will do. The seed defaults to zeros. `z` and `tilt` say how far a
        target in space is from the arm's plane. The tolerances apply only where there is no exact
        solution. A search ends after a fixed number of steps, or sooner after `timeout` seconds.
        Raises InputError for input that is not finite.
        """
        if not hypot(x, y, yaw or 0.0, z, tilt) <= MAX_VALUE:
            raise InputError(
                f'the target must be finite and below {MAX_VALUE:g}, not ({x}, {y}, {z}) with '
                f'the yaw {yaw}'
            )
        if not (position_tolerance > 0 and orientation_tolerance > 0 and yaw_band >= 0):
            raise InputError('tolerances must be positive, and the yaw band zero or positive')
        seed = (
            [0.0] * len(self.joints) if seed is None else checked_positions(self.joint_names, seed)
        )
        if yaw is None or not self._takes_yaw:
            yaw, tilt = None, 0.0
        if abs(z) > position_tolerance or abs(tilt) > orientation_tolerance:
            return off_plane(z, tilt, position_tolerance)
        if z:  # the plane gets what is left of the tolerance, but never less than rounding needs
            position_tolerance *= max(sqrt(1 - (z / position_tolerance) ** 2), 1e-6)

        linkage, point, directions = self._linkage, complex(x, y), self._directions
        if directions:
            seed = list(map(mul, directions, seed))
        yaw = None if yaw is None or yaw_band >= pi else float(yaw)
        deadline = inf if timeout is None else monotonic() + timeout
        tolerances = position_tolerance, orientation_tolerance
        if yaw is not None and yaw_band:
            result = Solver(linkage, point, seed, tolerances, deadline).solve_in_band(
                yaw, float(yaw_band)
            )
        else:
            result = solve_directly(linkage, point, yaw, seed)
            if not result.solutions:
                result = Solver(linkage, point, seed, tolerances, deadline).solve(yaw)
        if z and result.solutions:
            result = result._replace(residual=hypot(result.residual, z))
        if directions:
            solutions = [tuple(map(mul, directions, each)) for each in result.solutions]
            return result._replace(solutions=solutions)
        return result

    def reachable_region(self, tolerance: float | None = None) -> Region:
        """Return the points that the tip can reach, outlined to within `tolerance` metres.

        The default is 1/5,000 of the arm's length. Raises InputError if a slider has no limit.
        """
        from diffdrive_odometry.arm.region import reachable_region  # shapely is slow to import

        return reachable_region(self._linkage, tolerance)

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
