"""Turns GNSS fixes into metres east and north of the first."""

from collections.abc import Iterable
from math import cos, isfinite, nan, radians, sin, sqrt
from pathlib import Path

from diffdrive_odometry.errors import LOGGER

_STATUS_UNKNOWN = -2  # NavSatStatus's default from Jazzy on; -1 is no fix

# WGS 84
_EQUATORIAL_RADIUS = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3

_GREATEST_HEIGHT_M = 10_000.0


class GnssFixes:
    """Puts a receiver's fixes in the plane that touches the Earth at the first of them.

    Unlike UTM's, that plane's scale is true. A status of "unknown" counts as a fix, since many
    drivers never set the field, unless this driver is seen to set it.
    """

    def __init__(self, first_statuses: Iterable[float]) -> None:
        """Take the NavSatStatus values of the messages that have been read ahead."""
        self._sets_status = any(status >= 0 for status in first_statuses)
        self._has_used_unknown_status = False
        self._origin: tuple[float, float, float] | None = None

    def locate(
        self, latitude_deg: float, longitude_deg: float, status: float = 0, height: float = 0.0
    ) -> tuple[float, float]:
        """Return metres east and north; NaN for what receivers send while they have no fix."""
        self._sets_status |= status >= 0
        if status == _STATUS_UNKNOWN and not self._sets_status:
            self._has_used_unknown_status = True
        elif status < 0:
            return nan, nan
        is_on_earth = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360
        if not is_on_earth or not (latitude_deg or longitude_deg):
            return nan, nan
        latitude, longitude = radians(latitude_deg), radians(longitude_deg)
        if self._origin is None:
            is_plausible = isfinite(height) and abs(height) < _GREATEST_HEIGHT_M
            self._origin = latitude, longitude, height if is_plausible else 0.0
        # Every fix is put at the first one's height, since heights are the noisiest part.
        latitude_0, longitude_0, height = self._origin
        from_axis_0, from_equator_0 = _in_meridian(latitude_0, height)
        from_axis, from_equator = _in_meridian(latitude, height)
        east = from_axis * sin(longitude - longitude_0)
        outwards = from_axis * cos(longitude - longitude_0) - from_axis_0
        north = cos(latitude_0) * (from_equator - from_equator_0) - sin(latitude_0) * outwards
        return east, north

    def warn_of_unknown_status(self, log: Path, fixes: str) -> None:
        """Warn if any fix was used without a status. `fixes` names them for the user."""
        if self._has_used_unknown_status:
            message = '%s: %s leave their status unset (-2); they are taken as good'
            LOGGER.warning(message, log, fixes)


def _in_meridian(latitude: float, height: float) -> tuple[float, float]:
    """Return a point's distances from the Earth's axis and from the equator's plane."""
    normal = _EQUATORIAL_RADIUS / sqrt(1 - _ECCENTRICITY_SQUARED * sin(latitude) ** 2)
    return (
        (normal + height) * cos(latitude),
        (normal * (1 - _ECCENTRICITY_SQUARED) + height) * sin(latitude),
    )
