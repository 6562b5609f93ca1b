"""What the user says beside the robot's files."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from diffdrive_odometry.errors import InputError, suggest

EVERY_WHEEL = ''  # in place of a wheel's joint
ROLLER_KINDS = ('none', 'mecanum', 'omni')


@dataclass(frozen=True)
class Flags:
    """The flags of `init`, which docs/urdf.md describes, in metres and radians."""

    xacro_arguments: Mapping[str, str] = field(default_factory=dict)
    controllers: Sequence[Path] = ()
    controller: str | None = None
    base_frame: str | None = None
    encoders: Sequence[str] = ()
    wheel_radii: Mapping[str, float] = field(default_factory=dict)  # by joint, or EVERY_WHEEL
    rollers: str | None = None  # one of ROLLER_KINDS
    roller_angles: Mapping[str, float] = field(default_factory=dict)  # likewise by joint
    arm_base: str | None = None
    arm_tip: str | None = None
    tip_offset: Sequence[float] | None = None
    no_arm: bool = False

    @property
    def ask_for_odometry(self) -> bool:
        """Whether a flag is about the wheels."""
        return bool(self.encoders or self.wheel_radii or self.rollers or self.roller_angles)

    @property
    def ask_for_arm(self) -> bool:
        """Whether a flag is about an arm that is wanted."""
        return bool(self.arm_base or self.arm_tip or self.tip_offset) and not self.no_arm


def check_joint_names(flag: str, names: Iterable[str], joints: Collection[str]) -> None:
    """Raise InputError if a flag names a joint that is not among these."""
    for name in names:
        if name not in (*joints, EVERY_WHEEL):
            raise InputError(f"{flag}: {name!r} is no wheel's joint; {suggest(name, joints)}")
