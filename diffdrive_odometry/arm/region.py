"""The points that the tip can reach: a region in the plane, which may be turned and lifted.

Starting at the tip, each joint in turn sweeps the region of the joints beyond it. A swept region
is the region itself together with all that its leading edges pass over.
"""

from cmath import phase, rect
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import acos, ceil, inf, pi, tau

import numpy as np
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry import Point, Polygon, box
from shapely.geometry.polygon import orient
from shapely.ops import unary_union
from shapely.validation import make_valid

from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.linkage import NO_LENGTH_M, Linkage, PlanarJoint
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Transform

__all__ = ['Region']

DEFAULT_TOLERANCE = 2e-4  # of the arm's size
FINEST_TOLERANCE = 1e-6
_SECTION_SPACING_RAD = pi / 4
_SAMPLES = 200_000
_CELL = 0.01  # of the arm's size

Ring = NDArray[np.complex128]


@dataclass(frozen=True)
class Region:
    """A connected region in the arm's base frame. Units are metres.

    `polygon` is within `tolerance` of the true region. Where `is_annulus` holds, the radii, the
    area and `contains` are exact.
    """

    polygon: Polygon
    tolerance: float
    inner_radius: float  # the least distance of the tip from the base frame's origin
    outer_radius: float
    is_annulus: bool

    @property
    def area(self) -> float:
        """Square metres, to within the tolerance times the length of the boundary."""
        if self.is_annulus:
            return pi * (self.outer_radius**2 - self.inner_radius**2)
        return float(self.polygon.area)

    @property
    def outline(self) -> NDArray[np.float64]:
        """The outer boundary, as rows of (x, y) that end where they began."""
        return np.array(self.polygon.exterior.coords)

    @property
    def holes(self) -> list[NDArray[np.float64]]:
        """The boundary of each hole, like `outline`."""
        return [np.array(ring.coords) for ring in self.polygon.interiors]

    def contains(self, x: float, y: float) -> bool:
        """Tell whether the tip can reach a point."""
        if self.is_annulus:
            return bool(self.inner_radius - 1e-12 <= np.hypot(x, y) <= self.outer_radius + 1e-12)
        return bool(self.polygon.intersects(Point(x, y)))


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
    linkage, (turret, lift, _) = layout.linkage, layout.outer_limits.motors
    slides = [each for each, joint in zip(linkage.limits.motors, linkage.joints) if joint.slide]
    for slide in (*slides, lift):
        if slide.upper - slide.lower == inf:
            raise InputError(f'the reach has no bounds; give {slide.name} both of its limits')
    region = _sampled(layout) if linkage.is_coupled else _swept(linkage, tolerance)

    turret_range = (turret.lower, turret.upper) if layout.has_turret else None
    lift_range = (lift.lower, lift.upper) if layout.shape.lifts else None
    lower, upper = turret.lower, turret.upper
    if upper - lower >= tau:
        lower, upper = 0.0, tau - _SECTION_SPACING_RAD
    turns = np.linspace(lower, upper, ceil((upper - lower) / _SECTION_SPACING_RAD) + 1)
    sections = [
        layout.base_from_plane
        @ Transform.from_rotation_vector((0.0, turn, 0.0))
        @ Transform((linkage.shoulder.real, linkage.shoulder.imag, layout.side + height))
        for turn, height in product(turns.tolist(), lift_range or [0.0])
    ]
    return Workspace(region, turret_range, lift_range, tuple(sections))


def _swept(linkage: Linkage, tolerance: float | None) -> Region:
    """Return the region of joints that are not coupled."""
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE * linkage.size
    if not FINEST_TOLERANCE * linkage.size <= tolerance < inf:
        raise InputError(
            f'the tolerance is {tolerance} m; give at least {FINEST_TOLERANCE * linkage.size:.2g}'
        )
    if all(turns and upper - lower >= tau for _, turns, lower, upper in linkage.limits.ranges):
        too_far, too_near = linkage.shortfall(0j)
        inner, outer, margin = max(too_near, 0.0), -too_far, tolerance / 2
        polygon = _annulus(0j, inner - margin, outer + margin, margin / 2)
        return Region(polygon, tolerance, inner, outer, is_annulus=True)

    # Each joint may add an equal share of the error: by chords, by growing and by simplifying.
    joints, lower, upper = list(linkage.joints), 0.0, 0.0
    step = min(tolerance, linkage.size / 10) / (len(joints) + 1) / 2
    region = Point(linkage.tip.real, linkage.tip.imag).buffer(step, 2)
    for motor in reversed(linkage.limits.motors):
        joint, lower, upper = joints.pop(), lower + motor.lower, upper + motor.upper
        is_hinge_pair = joints and not (joint.slide or joints[-1].slide)
        if is_hinge_pair and abs(joint.place - joints[-1].place) < NO_LENGTH_M:
            continue  # two hinges on one axis sweep as one, since an arc along itself is slow
        swept, lower, upper = _sweep(region, joint, lower, upper, step / 4), 0.0, 0.0
        # Growing a little closes the cracks between the pieces, and keeps thin parts from parting.
        region = _largest_part(swept.buffer(step, 2).simplify(step / 2))
    return Region(region, tolerance, *_radii(region, 0j), is_annulus=False)


def _sampled(layout: ArmLayout) -> Region:
    """Outline the cells that random postures fall in: coupled joints cannot be swept in turn."""
    generator, motors = np.random.default_rng(0), []
    for motor in layout.limits.motors:
        lower = motor.lower if motor.lower > -inf else min(motor.upper, tau) - 2 * tau
        shares = generator.uniform(-0.05, 1.05, _SAMPLES).clip(0, 1)  # some on each limit
        motors.append(lower + min(motor.upper - lower, 2 * tau) * shares)
    points = np.full(_SAMPLES, layout.linkage.tip)
    for joint in reversed(layout.linkage.joints):
        points = joint.moved(points, joint.gains @ motors)

    cell = _CELL * max(abs(points).max(), 1e-6)
    cells = np.unique((points / cell).round())  # sorted by column, and then along it
    runs = np.split(cells, np.flatnonzero(np.diff(cells) != 1j) + 1)
    corners = ((run[0] - (0.5 + 0.5j), run[-1] + (0.5 + 0.5j)) for run in runs)
    boxes = [box(low.real, low.imag, high.real, high.imag) for low, high in corners]
    # Growing and shrinking fills the cells that no sample happened to fall in.
    filled = _largest_part(unary_union(boxes).buffer(2.0, 2).buffer(-1.9, 2).simplify(0.8))
    polygon = affinity.scale(filled, cell, cell, origin=(0, 0))
    return Region(polygon, 2 * cell, *_radii(polygon, 0j), is_annulus=False)


def _sweep(region: Polygon, joint: PlanarJoint, lower: float, upper: float, sag: float) -> Polygon:
    """Return all that a region passes over as a joint moves, in chords that stray by `sag`."""
    if not joint.slide and upper - lower >= tau:
        return _annulus(joint.place, *_radii(region, joint.place), sag)

    def track(point: complex) -> Ring:
        chords = 1 if joint.slide else _chords(abs(point - joint.place), upper - lower, sag)
        return np.asarray(joint.moved(point, np.linspace(lower, upper, chords + 1)))

    rings = _rings(region)
    pieces = _enclosed(*(joint.moved(ring, lower) for ring in rings))
    for ring in rings if lower < upper else ():
        for edge in _leading_edges(ring, joint):  # each crosses any point's track only once
            start, end = joint.moved(edge, lower), joint.moved(edge, upper)
            # The outer arc moves out a little: chords that cut the edge would be slow to mend.
            outwards = 0j if joint.slide else rect(2 * sag, phase(edge[0] - joint.place))
            sides = start, track(edge[-1]), end[::-1], track(edge[0] + outwards)[::-1]
            pieces += _enclosed(np.concatenate(sides))
    return unary_union(pieces)


def _leading_edges(ring: Ring, joint: PlanarJoint) -> Iterator[Ring]:
    """Yield the stretches of a ring that face the way in which a joint moves it."""
    if not joint.slide:  # a side that passes the hinge changes there from leading to trailing
        starts, sides = ring[:-1], np.diff(ring)
        shares = ((joint.place - starts) * sides.conj()).real / np.maximum(abs(sides), 1e-99) ** 2
        (passing,) = np.nonzero((shares > 0) & (shares < 1))
        ring = np.insert(ring, passing + 1, (starts + shares * sides)[passing])
    leftwards = (ring / joint.slide).imag if joint.slide else -abs(ring - joint.place)
    leads = np.concatenate([[False], np.diff(leftwards) > 0, [False]])
    for start, end in np.flatnonzero(np.diff(leads)).reshape(-1, 2):
        yield ring[start : end + 1]


def _chords(radius: float, angle: float, sag: float) -> int:
    """Return how many chords follow an arc to within `sag`."""
    return ceil(angle / 2 / acos(1 - sag / max(radius, 4 * sag)))


def _annulus(centre: complex, inner: float, outer: float, sag: float) -> Polygon:
    circle = np.exp(1j * np.linspace(0, tau, _chords(outer, tau, sag), endpoint=False))
    radii = (outer, inner) if inner > sag else (outer,)
    return _enclosed(*(centre + radius * circle for radius in radii))[0]


def _radii(region: Polygon, centre: complex) -> tuple[float, float]:
    """Return the least and the greatest distance of a region from a point."""
    nearest = region.distance(Point(centre.real, centre.imag))
    return nearest, float(abs(_rings(region)[0] - centre).max())


def _rings(region: Polygon) -> list[Ring]:
    """Return the outline and the holes, each with the region on its left."""
    region = orient(region)
    return [np.array(ring.coords) @ [1, 1j] for ring in (region.exterior, *region.interiors)]


def _enclosed(*rings: Ring) -> list[Polygon]:
    """Return what an outline and its holes enclose, even if rounding makes them touch."""
    outline, *holes = (np.column_stack([ring.real, ring.imag]) for ring in rings)
    return list(_parts(make_valid(Polygon(outline, holes))))


def _largest_part(geometry: Polygon) -> Polygon:
    """Drop the specks that rounding can leave beside a region that is truly connected."""
    return max(_parts(make_valid(geometry)), key=lambda part: part.area)


def _parts(geometry: Polygon) -> Iterator[Polygon]:
    if geometry.geom_type == 'Polygon':
        yield geometry
    for part in getattr(geometry, 'geoms', ()):
        yield from _parts(part)
