"""Choose where ROS 2 comes from on this machine."""

from dataclasses import dataclass
from importlib.util import find_spec
import os
from pathlib import Path
import platform
import sys

from tools.dev.errors import SetupError

WHEEL_PYTHONS = ('3.10', '3.11', '3.12', '3.13')
PYTHON_VERSION = '{}.{}'.format(*sys.version_info)


@dataclass(frozen=True)
class Profile:
    """A kind of environment.

    `requirements` names files in tools/requirements. The wheels of a ROS 2 are listed there too,
    under the profile's name.
    """

    name: str
    requirements: tuple[str, ...]
    has_ros: bool = True
    pythons: tuple[str, ...] = ()  # empty: any

    @property
    def uses_wheels(self) -> bool:
        return self.has_ros and self is not SOURCED


SOURCED = Profile('sourced', ('develop',))
KILTED = Profile('kilted', ('develop',), pythons=WHEEL_PYTHONS)
JAZZY = Profile('jazzy', ('develop',), pythons=WHEEL_PYTHONS)
NO_ROS = Profile('no-ros', ('develop',), has_ros=False)
OLDEST = Profile('oldest', ('develop', 'oldest'), has_ros=False, pythons=('3.10',))
PROFILES = {profile.name: profile for profile in (SOURCED, KILTED, JAZZY, NO_ROS, OLDEST)}


def choose_profile() -> Profile:
    """Return the profile that DEV_PROFILE names, or else the best one for this machine."""
    name = os.environ.get('DEV_PROFILE')
    if not name:
        if ros_is_sourced():
            return SOURCED
        return KILTED if platform_has_wheels() else NO_ROS
    if name not in PROFILES:
        raise SetupError(f'DEV_PROFILE is {name!r}: use one of {", ".join(PROFILES)}')
    profile = PROFILES[name]
    if profile is SOURCED and not ros_is_sourced():
        raise SetupError('no ROS 2 is sourced: source its setup.bash, or unset DEV_PROFILE')
    if profile.uses_wheels and not platform_has_wheels():
        raise SetupError(f'{name} has wheels for x86_64 Linux only: unset DEV_PROFILE')
    return profile


def platform_has_wheels() -> bool:
    return (platform.system(), platform.machine()) == ('Linux', 'x86_64')


def ros_is_sourced() -> bool:
    """Tell whether this Python finds an rclpy other than one that `./dev` installed."""
    rclpy = find_spec('rclpy')
    return bool(rclpy and rclpy.origin and '.dev' not in Path(rclpy.origin).parts)
