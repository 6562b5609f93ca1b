"""Turns GNSS fixes into metres east and north of the first."""

from math import cos, isfinite, nan, radians, sin, sqrt

STATUS_UNKNOWN = -2  # NavSatStatus's default from Jazzy on; -1 is no fix

# WGS 84
_EQUATORIAL_RADIUS = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_GREATEST_HEIGHT = 10_000.0


class LocalPlane:
    """The plane that touches the Earth at a log's first fix. Unlike UTM's, its scale is true."""

    def __init__(self) -> None:
        self._origin: tuple[float, float, float] | None = None

    def locate(
        self, latitude_deg: float, longitude_deg: float, height: float = 0.0
    ) -> tuple[float, float]:
        """Return east and north; NaN for what receivers send while they have no fix."""
        is_on_earth = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360
        if not is_on_earth or not (latitude_deg or longitude_deg):
            return nan, nan
        latitude, longitude = radians(latitude_deg), radians(longitude_deg)
        if self._origin is None:
            is_plausible = isfinite(height) and abs(height) < _GREATEST_HEIGHT
            self._origin = latitude, longitude, height if is_plausible else 0.0
        # Every fix is put at the first one's height, since heights are the noisiest part.
        latitude_0, longitude_0, height = self._origin
        from_axis_0, from_equator_0 = _in_meridian(latitude_0, height)
        from_axis, from_equator = _in_meridian(latitude, height)
        east = from_axis * sin(longitude - longitude_0)
        outwards = from_axis * cos(longitude - longitude_0) - from_axis_0
        north = cos(latitude_0) * (from_equator - from_equator_0) - sin(latitude_0) * outwards
        return east, north


def _in_meridian(latitude: float, height: float) -> tuple[float, float]:
    """Return a point's distances from the Earth's axis and from the equator's plane."""
    normal = _EQUATORIAL_RADIUS / sqrt(1 - _ECCENTRICITY_SQUARED * sin(latitude) ** 2)
    return (
        (normal + height) * cos(latitude),
        (normal * (1 - _ECCENTRICITY_SQUARED) + height) * sin(latitude),
    )
