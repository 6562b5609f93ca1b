"""Compares the sizes that different sources give for one robot."""

from collections.abc import Mapping, Sequence
from math import hypot, isclose
from statistics import fmean
from typing import Any

from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.urdf.base.wheels import Wheel
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE

_FIGURES = ('wheel_radius', 'wheel_separation', 'wheelbase', 'robot_radius')
_AGREEMENT = 0.005


def drawn_figures(driven: Sequence[Wheel], every: Sequence[Wheel]) -> dict[str, float]:
    """Return the sizes that the drawing gives to the driven wheels, among every wheel."""
    x, y = fmean(wheel.x for wheel in driven), fmean(wheel.y for wheel in driven)
    radii = [wheel.radius for wheel in driven if wheel.radius]
    steered, fixed = ([w.x for w in every if bool(w.swivel) is steers] for steers in (True, False))
    figures = {
        'wheel_radius': fmean(radii or [0.0]),
        'wheel_separation': 2 * fmean(abs(wheel.y - y) for wheel in driven),
        'wheelbase': 2 * fmean(abs(wheel.x - x) for wheel in driven),
        'robot_radius': fmean(hypot(wheel.x - x, wheel.y - y) for wheel in driven),
    }
    if steered and fixed:
        figures['wheelbase'] = abs(fmean(steered) - fmean(fixed))
    return {name: size for name, size in figures.items() if size > LENGTH_TOLERANCE}


def differing(
    first: Mapping[str, Any], second: Mapping[str, Any], tolerance: float = _AGREEMENT
) -> list[str]:
    """Return the names of the sizes that both give, and that differ by more than this share."""
    shared = (name for name in _FIGURES if first.get(name) and second.get(name))
    return [name for name in shared if not isclose(first[name], second[name], rel_tol=tolerance)]


def warn_of_disagreement(
    used: Mapping[str, Any], used_source: str, other: Mapping[str, Any], other_source: str
) -> None:
    """Give both sources' figures, where they differ."""
    if names := differing(used, other):
        LOGGER.warning(
            'using %s from %s, although %s has %s',
            ' and '.join(f'{name} {used[name]:.4g}' for name in names),
            used_source,
            other_source,
            ' and '.join(f'{other[name]:.4g}' for name in names),
        )
