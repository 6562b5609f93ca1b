"""The points that the tip can reach.

Starting at the tip, each joint in turn sweeps the region of the joints beyond it. A swept region
is the region itself together with all that its leading edges pass over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import acos, ceil, inf, pi, tau

import numpy as np
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry import LinearRing, Point, Polygon
from shapely.geometry.polygon import orient
from shapely.ops import unary_union
from shapely.validation import make_valid

from diffdrive_odometry.arm.linkage import Linkage
from diffdrive_odometry.errors import InputError

__all__ = ['Region']

DEFAULT_TOLERANCE = 2e-4  # of the arm's size
FINEST_TOLERANCE = 1e-6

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
        region = largest_part(swept.buffer(step, 2).simplify(step / 2))
        region = affinity.rotate(region, angle_offset, (0, 0), use_radians=True)
    return Region(region, tolerance, *radii(region), is_annulus=False)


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
        return _annulus(*radii(region), sag)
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


def radii(region: Polygon) -> tuple[float, float]:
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


def largest_part(geometry: Polygon) -> Polygon:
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
