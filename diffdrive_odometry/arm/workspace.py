"""Where the tip of an arm in space can go: a region in its plane, which is turned and lifted."""

from dataclasses import dataclass
from itertools import product
from math import ceil, inf, pi, tau

import numpy as np
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry import box
from shapely.ops import unary_union

from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.region import Region, largest_part, radii, reachable_region
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Transform

_SECTION_SPACING_RAD = pi / 4
_SAMPLES = 200_000
_CELL = 0.01  # of the arm's size


@dataclass(frozen=True)
class Workspace:
    """A region in the arm's plane, and how far the turret and the lift carry it.

    Where the tool is off the axis of a roll, this is the reach of the nearest point on that axis.
    """

    region: Region  # its origin is the first joint in the plane
    turret_range: tuple[float, float] | None
    lift_range: tuple[float, float] | None
    sections: tuple[Transform, ...]  # the region's frame in the base's, across those ranges

    def outlines(self) -> list[NDArray[np.float64]]:
        """Return the region's boundary at each section, as closed rows of (x, y, z)."""
        rings = [ring.tolist() for ring in (self.region.outline, *self.region.holes)]
        return [
            np.array([section.transform_point((x, y, 0.0)) for x, y in ring])
            for section, ring in product(self.sections, rings)
        ]


def find_workspace(layout: ArmLayout, tolerance: float | None) -> Workspace:
    """Return the workspace, or raise InputError if it has no bounds."""
    for motor, joint in enumerate(layout.limits.motors):
        slides = any(each.slide and each.gains[motor] for each in layout.planar.described[0])
        if (slides or layout.lift_gains[motor]) and joint.upper - joint.lower == inf:
            raise InputError(f'the reach has no bounds; give {joint.name} both of its limits')
    planar = layout.planar
    region = _sampled(layout) if planar.is_coupled else reachable_region(planar.linkage, tolerance)

    turret_range, turns = None, [0.0]
    if layout.shape.turret is not None:
        turret_range = -inf, inf
        if layout.turret:
            joint, sign = layout.limits.motors[layout.turret[0]], layout.turret[1]
            turret_range = (joint.lower, joint.upper) if sign > 0 else (-joint.upper, -joint.lower)
        lower, upper = turret_range
        if upper - lower >= tau:
            lower, upper = 0.0, tau - _SECTION_SPACING_RAD
        turns = np.linspace(
            lower, upper, ceil((upper - lower) / _SECTION_SPACING_RAD) + 1
        ).tolist()
    lift_range = layout.lift_range if layout.shape.lifts else None
    sections = [
        layout.base_from_plane
        @ Transform.from_rotation_vector((0.0, turn, 0.0))
        @ Transform((planar.shoulder.real, planar.shoulder.imag, layout.side + lift))
        for turn, lift in product(turns, lift_range or [0.0])
    ]
    return Workspace(region, turret_range, lift_range, tuple(sections))


def _sampled(layout: ArmLayout) -> Region:
    """Outline the cells that random postures fall in: coupled joints cannot be swept in turn."""
    generator, planar = np.random.default_rng(0), layout.planar
    joints, tip = planar.described
    motors = np.zeros((len(layout.limits.motors), _SAMPLES))
    for motor in planar.motors:
        joint = layout.limits.motors[motor]
        lower = joint.lower if joint.lower > -inf else min(joint.upper, tau) - 2 * tau
        upper = min(joint.upper, lower + 2 * tau)
        shares = generator.uniform(-0.05, 1.05, _SAMPLES).clip(0, 1)  # some on each limit
        motors[motor] = lower + (upper - lower) * shares
    points = np.full(_SAMPLES, tip)
    for each in reversed(joints):
        motion = each.gains @ motors
        if each.slide:
            points = points + each.slide * motion
        else:
            points = each.place + (points - each.place) * np.exp(1j * motion)
    points -= planar.shoulder

    cell = _CELL * max(abs(points).max(), 1e-6)
    cells = np.unique((points / cell).round() * 1j)  # sorted by row, and then along it
    runs = np.split(cells, np.flatnonzero(np.diff(cells) != 1j) + 1)
    boxes = [
        box(r[0].imag - 0.5, -r[0].real - 0.5, r[-1].imag + 0.5, -r[0].real + 0.5) for r in runs
    ]
    # Growing and shrinking fills the cells that no sample happened to fall in.
    filled = largest_part(unary_union(boxes).buffer(2.0, 2).buffer(-1.9, 2).simplify(0.8))
    polygon = affinity.scale(filled, cell, cell, origin=(0, 0))
    return Region(polygon, 2 * cell, *radii(polygon), is_annulus=False)
