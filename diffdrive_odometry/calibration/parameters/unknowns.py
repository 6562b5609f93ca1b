"""The fit's unknowns, each zero at the starting geometry, and the parameters that they change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.evaluation.poses import Floats


class Role(Enum):
    """When an unknown is fitted."""

    CONSIDERED = auto()  # never, as these sensors cannot show it; its prior widens the others'
    REFERENCE = auto()  # a property of the reference; it is not written to the parameters
    GEOMETRY = auto()  # wherever the driving determines it
    FRAME = auto()  # a correction that moves all the wheels together, tried before the others
    CORRECTION = auto()  # only where the data calls for it


@dataclass(frozen=True)
class Unknown:
    """A share, an angle or a place in robot sizes: one unit is a gross error."""

    name: str
    role: Role
    slopes: Mapping[str, float] = field(default_factory=dict)
    """What one unit adds to each parameter."""
    prior: float = 0.03
    """Its standard deviation about zero, before any data."""
    bounds: tuple[float, float] = (-0.6, 0.6)
    advice: str = ''
    """What to drive to determine it."""
    search_range: float = 0.0
    """How far from zero to look for it, if that is further than `prior`."""
    tolerance: float = 0.0
    """How far off a carefully measured start is. A less certain fit must prove the start wrong."""


class Fitted(NamedTuple):
    """A fitted value, and its standard deviation."""

    start: float
    value: float
    deviation: float


class Index(IntEnum):
    """Every list of unknowns starts with these.

    Moving all the wheels one way looks exactly like moving the reference's sensor the other, so a
    fit takes only one of each pair.
    """

    MOUNT_YAW, MOUNT_X, MOUNT_Y, GYRO_SCALE, GYRO_LAG = range(5)
    WHEELS_X, WHEELS_Y, WHEELS_YAW, RADIUS = range(5, 9)


MOUNT = [Index.MOUNT_X, Index.MOUNT_Y, Index.MOUNT_YAW]
WHEELS = [Index.WHEELS_X, Index.WHEELS_Y, Index.WHEELS_YAW]


def starting_value(config: OdometryConfig, name: str) -> float:
    """Return a parameter's value, or the default of one that a wheel or joint leaves unset."""
    return config.parameters.get(name, 1.0 if name.endswith(('multiplier', 'scale')) else 0.0)


def changed_parameters(
    config: OdometryConfig, unknowns: Sequence[Unknown], values: Floats
) -> dict[str, Any]:
    """Return the parameters that these values of the unknowns change."""
    changed: dict[str, Any] = {}
    for unknown, value in zip(unknowns, values.tolist()):
        for name, slope in unknown.slopes.items():
            if value and slope:
                changed[name] = changed.get(name, starting_value(config, name)) + slope * value
    return changed


def fitted_parameters(
    config: OdometryConfig, unknowns: Sequence[Unknown], values: Floats, covariance: Floats
) -> dict[str, Fitted]:
    """Return the changed parameters with their uncertainty, the drive's own first."""
    fitted = {}
    changed = changed_parameters(config, unknowns, values)
    for name in sorted(changed, key=lambda name: name.count('.')):
        slopes = np.array([unknown.slopes.get(name, 0.0) for unknown in unknowns]) * (values != 0)
        deviation = float(np.sqrt(slopes @ covariance @ slopes))
        fitted[name] = Fitted(starting_value(config, name), changed[name], deviation)
    return fitted


def reconfigured(config: OdometryConfig, changed: Mapping[str, Any]) -> OdometryConfig:
    """Return a configuration with some parameters changed."""
    return OdometryConfig.from_parameters({**config.parameters, **changed})


def with_fitted(config: OdometryConfig, fitted: Mapping[str, Fitted]) -> OdometryConfig:
    """Return a configuration with fitted values in place."""
    return reconfigured(config, {name: each.value for name, each in fitted.items()})
