"""The points that the tip can reach: a region in the plane, which may be turned and lifted.

Starting at the tip, each joint in turn sweeps the region of the joints beyond it. A swept region
is the region itself together with all that its leading edges pass over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import acos, ceil, inf, pi, tau

import numpy as np
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry import LinearRing, Point, Polygon, box
from shapely.geometry.polygon import orient
from shapely.ops import unary_union
from shapely.validation import make_valid

from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.linkage import Linkage
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Transform

__all__ = ['Region']

DEFAULT_TOLERANCE = 2e-4  # of the arm's size
FINEST_TOLERANCE = 1e-6
_SECTION_SPACING_RAD = pi / 4
_SAMPLES = 200_000
_CELL = 0.01  # of the arm's size

Path = NDArray[np.complex128]
_Sweep = tuple[bool, float, float, float, float]  # turns, angle_offset, length, lower, upper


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


def reachable_region(linkage: Linkage, tolerance: float | None) -> Region:
    """Return the region, or raise InputError if it has no bounds."""
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE * linkage.size
    if not FINEST_TOLERANCE * linkage.size <= tolerance < inf:
        raise InputError(
            f'the tolerance is {tolerance} m; give at least {FINEST_TOLERANCE * linkage.size:.2g}'
        )
    links = [
        (turns, joint.angle_offset, joint.length, lower, upper)
        for joint, (_, turns, lower, upper) in zip(linkage.joints, linkage.limits.ranges)
    ]
    for joint, (turns, _, _, lower, upper) in zip(linkage.joints, links):
        if not turns and upper - lower == inf:
            raise InputError(f'the reach has no bounds; give {joint.name} both of its limits')

    if all(turns and upper - lower >= tau for turns, _, _, lower, upper in links):
        lengths = [joint.length for joint in linkage.joints]
        inner, outer = max(2 * max(lengths) - sum(lengths), 0.0), sum(lengths)
        margin = tolerance / 2
        polygon = _annulus(inner - margin, outer + margin, margin / 2)
        return Region(polygon, tolerance, inner, outer, is_annulus=True)

    # Each joint may add an equal share of the error: by chords, by growing and by simplifying.
    step = min(tolerance, linkage.size / 10) / (len(links) + 1) / 2
    region = Point(0, 0).buffer(step, 2)
    for turns, angle_offset, length, lower, upper in reversed(_merge_coaxial(links)):
        region = affinity.translate(region, length)
        swept = _turn(region, lower, upper, step / 4) if turns else _slide(region, lower, upper)
        # Growing a little closes the cracks between the pieces, and keeps thin parts from parting.
        region = _largest_part(swept.buffer(step, 2).simplify(step / 2))
        region = affinity.rotate(region, angle_offset, (0, 0), use_radians=True)
    return Region(region, tolerance, *_radii(region), is_annulus=False)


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
    filled = _largest_part(unary_union(boxes).buffer(2.0, 2).buffer(-1.9, 2).simplify(0.8))
    polygon = affinity.scale(filled, cell, cell, origin=(0, 0))
    return Region(polygon, 2 * cell, *_radii(polygon), is_annulus=False)


def _merge_coaxial(links: list[_Sweep]) -> list[_Sweep]:
    """Join revolute joints that share an axis, since sweeping an arc along itself is slow."""
    merged = links[:1]
    for turns, angle_offset, length, lower, upper in links[1:]:
        turned, last_offset, last_length, last_lower, last_upper = merged[-1]
        if turns and turned and not last_length:
            merged.pop()
            angle_offset += last_offset
            lower, upper = lower + last_lower, upper + last_upper
        merged.append((turns, angle_offset, length, lower, upper))
    return merged


def _slide(region: Polygon, lower: float, upper: float) -> Polygon:
    pieces = [affinity.translate(region, lower)]
    for ring in _rings(region) if lower < upper else ():
        for run in _rising_runs(ring, ring.imag):
            pieces += _polygons(np.concatenate([run + lower, run[::-1] + upper]))
    return unary_union(pieces)


def _turn(region: Polygon, lower: float, upper: float, sag: float) -> Polygon:
    if upper - lower >= tau:
        return _annulus(*_radii(region), sag)
    pieces = [affinity.rotate(region, lower, (0, 0), use_radians=True)]
    for ring in map(_with_nearest_points, _rings(region)) if lower < upper else ():
        # A run that meets each circle once sweeps a simple polygon, if no chord cuts into it.
        for run in _rising_runs(ring, -abs(ring)):
            outermost, innermost = run[0] * (1 + 2 * sag / abs(run[0])), run[-1]
            sides = (
                run * np.exp(1j * lower),
                _arc(innermost, lower, upper, sag)[1:-1],
                run[::-1] * np.exp(1j * upper),
                _arc(outermost, upper, lower, sag),
            )
            pieces += _polygons(np.concatenate(sides))
    return unary_union(pieces)


def _rising_runs(ring: Path, heights: NDArray[np.floating]) -> Iterator[Path]:
    """Yield the stretches of a ring along which its height rises."""
    rises = np.concatenate([[False], np.diff(heights) > 0, [False]])
    for start, end in np.flatnonzero(np.diff(rises)).reshape(-1, 2):
        yield ring[start : end + 1]


def _with_nearest_points(ring: Path) -> Path:
    """Add a corner wherever an edge passes its nearest to the origin."""
    starts, edges = ring[:-1], np.diff(ring)
    shares = -(starts * edges.conj()).real / np.maximum(abs(edges) ** 2, 1e-300)
    (passing,) = np.nonzero((shares > 0) & (shares < 1))
    return np.insert(ring, passing + 1, (starts + shares * edges)[passing])


def _arc(point: complex, start: float, end: float, sag: float) -> Path:
    """Return where a point passes as it turns, in chords that stray by at most `sag`."""
    chord_angle = 2 * acos(1 - sag / max(abs(point), 4 * sag))
    return point * np.exp(1j * np.linspace(start, end, ceil(abs(end - start) / chord_angle) + 1))


def _annulus(inner: float, outer: float, sag: float) -> Polygon:
    shell, hole = (_rows(_arc(radius, 0, tau, sag)[:-1]) for radius in (outer, inner))
    return Polygon(shell, [hole] if inner > sag else [])


def _radii(region: Polygon) -> tuple[float, float]:
    """Return the least and the greatest distance of a region from the origin."""
    return region.distance(Point(0, 0)), float(abs(_path(region.exterior)).max())


def _polygons(path: Path) -> list[Polygon]:
    """Return what a closed path encloses, even if rounding makes it touch itself."""
    return list(_parts(make_valid(Polygon(_rows(path)))))


def _parts(geometry: Polygon) -> Iterator[Polygon]:
    if geometry.geom_type == 'Polygon':
        yield geometry
    for part in getattr(geometry, 'geoms', ()):
        yield from _parts(part)


def _largest_part(geometry: Polygon) -> Polygon:
    """Drop the specks that rounding can leave beside a region that is truly connected."""
    return max(_parts(make_valid(geometry)), key=lambda part: part.area)


def _rings(region: Polygon) -> list[Path]:
    """Return the boundaries, each with the region on its left."""
    region = orient(region)
    return [_path(ring) for ring in (region.exterior, *region.interiors)]


def _path(ring: LinearRing) -> Path:
    return np.array(ring.coords) @ [1, 1j]


def _rows(path: Path) -> NDArray[np.float64]:
    return np.column_stack([path.real, path.imag])
