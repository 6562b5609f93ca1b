"""Every parameter of the odometry. docs/parameters.md is generated from this."""

from math import tau
from typing import Any

from diffdrive_odometry.base.config.gyro import GYRO_PARAMETERS
from diffdrive_odometry.base.config.noise import NOISE_PARAMETERS
from diffdrive_odometry.base.config.online_calibration import ONLINE_CALIBRATION_PARAMETERS
from diffdrive_odometry.base.model.drives import DRIVES
from diffdrive_odometry.base.model.integration import INTEGRATORS
from diffdrive_odometry.base.model.scrub import SCRUB_PARAMETERS
from diffdrive_odometry.base.model.wheels import WHEEL_TYPES
from diffdrive_odometry.params.declaration import (
    Check,
    Parameter,
    between,
    non_negative,
    non_zero,
    not_empty,
    positive,
)

_LENGTH = between(1e-4, 1e3)
_COORDINATE = between(-1e3, 1e3)
_RATIO = between(-1e3, 1e3)


def _multiplier(factor: float) -> str | None:
    return None if 1e-3 <= abs(factor) <= 1e3 else 'must be from 0.001 to 1000, of either sign'


def _ticks(count: float) -> str | None:
    return None if 1e-6 <= abs(count) <= 1e15 else 'must be from 1e-6 to 1e15, of either sign'


def _radians(angle: float) -> str | None:
    return None if abs(angle) <= 2 * tau else 'must be in radians, within two turns of zero'


def _live(name: str, default: float | None, description: str, check: Check | None) -> Parameter:
    return Parameter(name, float, default, description, check, live=True)


def _names(name: str, description: str) -> Parameter:
    return Parameter(name, list[str], None, description, not_empty)


def _choice(name: str, default: str | None, description: str, choices: Any) -> Parameter:
    return Parameter(name, str, default, description, choices=tuple(choices))


GEOMETRY = (
    _choice(
        'drive',
        None,
        'The wheel layout. It decides which of the parameters below are needed',
        DRIVES,
    ),
    Parameter(
        'controller',
        str,
        None,
        'With no `drive`: the drive controller to read, in a ros2_control file that has several',
    ),
    _live(
        'wheel_radius',
        None,
        'The radius of every wheel, in m. A larger one reports more distance and more turn',
        _LENGTH,
    ),
    _live(
        'wheel_separation', None, 'The full track, in m. A larger one reports less turn', _LENGTH
    ),
    _live(
        'wheelbase',
        None,
        'From the rear axle to the front axle, in m. A larger one reports less turn',
        _LENGTH,
    ),
    _names('wheel_names', 'The wheel joints; for `custom`, the wheels'),
    _names('steering_names', 'The steering joints, for `ackermann` and `swerve`'),
    _names('left_wheel_names', 'The left wheel joints, for `differential`'),
    _names('right_wheel_names', 'The right wheel joints, for `differential`'),
    _live(
        'wheel_separation_multiplier',
        1.0,
        "Multiplies a `differential`'s track. Raise it if the odometry turns further than the "
        'robot',
        _multiplier,
    ),
    _live(
        'left_wheel_radius_multiplier',
        1.0,
        "Multiplies a `differential`'s left radius. Raising it bends the reported path to the "
        'right. A negative value is for a motor that counts backwards',
        _multiplier,
    ),
    _live(
        'right_wheel_radius_multiplier',
        1.0,
        'The same for the right radius. Raising it bends the reported path to the left',
        _multiplier,
    ),
    _choice(
        'traction_axle',
        'rear',
        "Which axle has an `ackermann`'s encoders. The wrong one misreports the speed in curves",
        ('rear', 'front'),
    ),
    _live(
        'robot_radius',
        None,
        "From an `omni`'s centre to each wheel, in m. A larger one reports less turn",
        _LENGTH,
    ),
    Parameter(
        'wheel_angles',
        list[float],
        None,
        'Where each `omni` wheel sits, in rad from x',
        _radians,
        live=True,
    ),
    _live(
        'tyre_offset',
        0.0,
        'How far each steered tyre is outboard of its steering axis, in m. `wheel_separation` is '
        'then measured between the axes',
        _COORDINATE,
    ),
    _live(
        'steering_coupling',
        0.0,
        "The radians that a wheel's encoder reads when its module is steered one radian "
        'anticlockwise and the wheel does not roll',
        _RATIO,
    ),
)

CUSTOM_WHEELS = (
    _choice('wheels.<name>.type', None, 'The kind of wheel', WHEEL_TYPES),
    _live(
        'wheels.<name>.x',
        None,
        'How far ahead of the base frame the wheel is (for a castor, its pivot), in m',
        _COORDINATE,
    ),
    _live(
        'wheels.<name>.y', None, 'How far to the left of the base frame it is, in m', _COORDINATE
    ),
    _live(
        'wheels.<name>.heading',
        0.0,
        'The direction in which it rolls when not steered, in rad from x',
        _radians,
    ),
    _live('wheels.<name>.radius', None, 'Replaces `wheel_radius` for this wheel, in m', _LENGTH),
    _live(
        'wheels.<name>.roller_angle',
        0.0,
        "From a Swedish wheel's heading to the axis of the roller on the floor, in rad",
        _radians,
    ),
    _live('wheels.<name>.trail', 0.0, "From a castor's pivot to its wheel, in m", between(0, 1e3)),
    Parameter(
        'wheels.<name>.joint',
        str,
        None,
        "Its encoder's joint, if any. If no wheel gives one, the wheels' names are their joints",
    ),
    Parameter('wheels.<name>.steering_joint', str, None, 'The joint that steers or swivels it'),
)

CORRECTIONS = (
    _live(
        'wheels.<name>.radius_multiplier',
        1.0,
        "Multiplies one wheel's radius, and so its travel; negative reverses it",
        _multiplier,
    ),
    _live('wheels.<name>.x_offset', 0.0, 'Moves it forward, in m', _COORDINATE),
    _live('wheels.<name>.y_offset', 0.0, 'Moves it to the left, in m', _COORDINATE),
    _live('wheels.<name>.heading_offset', 0.0, 'Turns it anticlockwise, in rad', _radians),
    _live(
        'wheels.<name>.roller_angle_offset',
        0.0,
        'Turns its rollers anticlockwise, in rad',
        _radians,
    ),
    _live(
        'wheels.<name>.tyre_offset',
        None,
        "Replaces `tyre_offset` for one wheel, and is positive to that wheel's left",
        _COORDINATE,
    ),
    _live(
        'wheels.<name>.steering_coupling',
        None,
        'Replaces `steering_coupling` for one wheel',
        _RATIO,
    ),
)

DRIVER_GEOMETRY = Parameter(
    'driver_geometry.<name>',
    float,
    None,
    'With `input: odometry` or `twist`: the value that the driver uses for the parameter '
    "`<name>`, as in `driver_geometry.wheel_radius`. Where it differs from this file's, the "
    "driver's motion is corrected. `calibrate` writes these",
    live=True,
)

INPUT = (
    _choice(
        'input',
        'joint_states',
        'What the driver publishes: JointState, encoder counts as std_msgs numbers, its own '
        'Odometry, or its measured Twist or TwistStamped',
        ('joint_states', 'ticks', 'odometry', 'twist'),
    ),
    _names(
        'tick_topics',
        'With `input: ticks`: one topic for each joint, in the order of `joint_order`, or one '
        'array topic for all',
    ),
    _names(
        'joint_order',
        'Whose values an array with no names holds: the ticks, or a JointState with an empty '
        '`name`. For ticks it defaults to the wheel joints (left before right), then the steering',
    ),
    DRIVER_GEOMETRY,
)

ENCODERS = (
    _choice(
        'feedback',
        'auto',
        'What is integrated. `auto` takes the positions if they ever change, and otherwise the '
        "velocities. With `increment`, a wheel's position is its count since the last message",
        ('auto', 'position', 'velocity', 'increment'),
    ),
    _live(
        'ticks_per_turn',
        None,
        "How much a wheel's position changes in one turn of the wheel, gearing included; negative "
        'flips. It replaces `position_scale`, which may then only be 1 or -1',
        _ticks,
    ),
    _live(
        'position_scale',
        1.0,
        "Multiplies a wheel's reported position to give radians; negative reverses it",
        non_zero,
    ),
    _live(
        'velocity_scale',
        1.0,
        "Multiplies a wheel's reported velocity to give rad/s; negative reverses it",
        non_zero,
    ),
    Parameter(
        'position_wrap',
        float,
        0.0,
        "The period after which a wheel's position repeats, in reported units. At 0, a usual "
        'period is recognised, with a warning',
        non_negative,
    ),
    _live(
        'joints.<name>.position_scale',
        None,
        'Replaces `position_scale` for one joint. Steering joints get no other scaling',
        non_zero,
    ),
    _live(
        'joints.<name>.velocity_scale', None, 'Replaces `velocity_scale` for one joint', non_zero
    ),
    Parameter(
        'joints.<name>.position_wrap',
        float,
        None,
        'Replaces `position_wrap` for one joint',
        non_negative,
    ),
    _live(
        'joints.<name>.position_offset',
        0.0,
        'Is added to a steering angle after scaling, in rad. Raising it bends the reported path '
        'of a car to the left',
        None,
    ),
    _live(
        'max_wheel_speed',
        20.0,
        'In m/s at the rim. A faster change is a glitch and adds no distance, so keep it above '
        'the top speed',
        positive,
    ),
    _live(
        'sample_timeout',
        0.5,
        'Seconds of silence that make a gap, across which velocities are not integrated. Raise '
        'it for a driver that pauses while the robot drives on',
        positive,
    ),
    _choice(
        'integration',
        'exact',
        '`exact` follows arcs. The others cut corners, and are for comparison',
        INTEGRATORS,
    ),
)

TWIST = (
    _live(
        'twist.smoothing',
        1.0,
        'Larger gives a smoother twist that lags more; 0 gives the raw difference of two samples',
        between(0.0, 10.0),
    ),
)

SLIP = (
    Parameter(
        'slip.enabled',
        bool,
        True,
        'Whether redundant wheels are compared. If false, a spinning wheel goes into the pose '
        'unnoticed',
        live=True,
    ),
    _live(
        'slip.min_distance',
        0.005,
        'Disagreement between wheels, in m, that is never slip, on top of what ticks explain. '
        'Raise it if backlash is reported as slip',
        non_negative,
    ),
    _live(
        'slip.exclusion_ratio',
        0.3,
        'Disagreement, as a share of the travel, at which a wheel is left out. A lower one '
        'leaves wheels out sooner',
        positive,
    ),
)

OUTPUT = (
    Parameter('odom_frame_id', str, 'odom', 'The frame that the pose is in', not_empty),
    Parameter('base_frame_id', str, 'base_link', "The robot's frame", not_empty),
    Parameter('tf_frame_prefix', str, '', "Goes before both frames; `~` is the node's namespace"),
    Parameter('enable_odom_tf', bool, True, 'Whether the pose is published on `/tf` too'),
    Parameter(
        'publish_rate',
        float,
        0.0,
        'The most messages a second, by their stamps; 0 for every sample. All are integrated',
        non_negative,
    ),
    Parameter(
        'stamp_by_arrival',
        bool,
        False,
        "Replaces the sensors' stamps with their time of arrival, for a driver that is on another "
        'clock. The twist then suffers from any jitter on the way',
    ),
    Parameter(
        'reset_on_time_jump',
        bool,
        False,
        'Whether the node zeroes the pose when time jumps back, as it does when a simulation is '
        'reset or a bag loops. Otherwise the pose is kept',
    ),
    Parameter(
        'check_odom_tf',
        bool,
        True,
        'Whether the node listens to `/tf` now and then, to warn if nobody publishes the '
        'transform or two nodes do. Turn it off on a robot that needs no transform',
    ),
    Parameter(
        'hardware_id',
        str,
        '',
        "Names this robot in `/diagnostics`; if empty, the computer's name and the namespace do",
    ),
)

START_UP = (
    Parameter(
        'use_robot_description',
        bool,
        False,
        'If true, the node waits for the topic `robot_description`, and takes from it every '
        'parameter of the geometry that is not set, as `init` would',
    ),
    Parameter(
        'state_file',
        str,
        '',
        'If set, the node keeps its pose and what online calibration has learnt in this file, and '
        'carries on from there after a restart. Otherwise it starts at the origin',
    ),
)

PARAMETERS = (
    *GEOMETRY,
    *CUSTOM_WHEELS,
    *CORRECTIONS,
    *SCRUB_PARAMETERS,
    *INPUT,
    *ENCODERS,
    *TWIST,
    *NOISE_PARAMETERS,
    *GYRO_PARAMETERS,
    *ONLINE_CALIBRATION_PARAMETERS,
    *SLIP,
    *OUTPUT,
    *START_UP,
)
