"""The adapters for `input:`, in front of the odometry."""

from math import cos, inf, nan, sin, tau
from types import SimpleNamespace as Message

import pytest
from robots import DIFFERENTIAL, DRIVES, feed, shipped

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.base.config import declarations_for
from diffdrive_odometry.base.config.driver import driver_values
from diffdrive_odometry.base.inputs.adapters import create_adapter, with_names
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist

PERIOD_S = 0.02
TICKS = {'input': 'ticks', 'tick_topics': ['ticks'], 'ticks_per_turn': 1000}
ODOMETRY, TWIST = 'nav_msgs/msg/Odometry', 'geometry_msgs/msg/TwistStamped'


def robot(changes):
    return OdometryConfig.from_parameters({**DIFFERENTIAL, **changes})


def time_ns(step):
    return round((1 + step * PERIOD_S) * 1e9)


def header(step):
    sec, nanosec = divmod(time_ns(step), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec))


def twist_message(twist):
    return Message(linear=Message(x=twist.vx, y=twist.vy), angular=Message(z=twist.wz))


def odometry_message(step, pose, twist):
    turn = Message(x=0.0, y=0.0, z=sin(pose.yaw / 2), w=cos(pose.yaw / 2))
    pose = Message(pose=Message(position=Message(x=pose.x, y=pose.y), orientation=turn))
    return Message(header=header(step), pose=pose, twist=Message(twist=twist_message(twist)))


def drive(config, count=400):
    """Return (step, pose, twist) for a drive that sets off, swerves and reverses."""
    pose, rows = Pose(), []
    for step in range(count):
        t = step * PERIOD_S
        speed = 0.6 * sin(0.6 * t)
        twist = config.kinematics.nearest_possible(
            Twist(speed, 0.5 * speed * sin(t), speed * cos(0.9 * t))
        )
        pose @= Pose.exp(twist.scaled(PERIOD_S))
        rows.append((step, pose, twist))
    return rows


def run(config, rows):
    """Return the odometry, after it has read the driver's messages."""
    odometry = Odometry(config)
    if config.parameters['input'] == 'odometry':
        adapter, messages = create_adapter(config, ODOMETRY), [odometry_message(*r) for r in rows]
    else:
        adapter = create_adapter(config, TWIST)
        messages = [Message(header=header(s), twist=twist_message(t)) for s, _, t in rows]
    feed(odometry, (adapter.convert(message, None) for message in messages))
    return odometry


@pytest.mark.parametrize('kind', ['odometry', 'twist'])
@pytest.mark.parametrize('name', [name for name in DRIVES if name != 'custom'])
def test_the_drivers_motion_comes_back_on_every_drive(name, kind):
    config = shipped(name, {'input': kind})
    rows = drive(config)
    odometry = run(config, rows)
    assert odometry.pose == pytest.approx(rows[-1][1], abs=1e-6)
    assert not odometry.health(100).warnings


@pytest.mark.parametrize('kind', ['odometry', 'twist'])
@pytest.mark.parametrize(
    ('name', 'changes'),
    [
        ('differential', {'left_wheel_radius_multiplier': -1.0, 'ticks_per_turn': 90}),
        ('differential', {'scrub.turn': 0.1, 'wheel_separation_multiplier': 1.3}),
        ('swerve', {'tyre_offset': 0.03, 'steering_coupling': 0.2}),
        ('ackermann', {'traction_axle': 'front'}),
    ],
)
def test_the_configured_geometry_is_the_drivers(name, changes, kind):
    config = shipped(name, {'input': kind, **changes})
    rows = drive(config)
    assert run(config, rows).pose == pytest.approx(rows[-1][1], abs=1e-6)


@pytest.mark.parametrize('kind', ['odometry', 'twist'])
def test_geometry_that_differs_from_the_drivers_corrects_it(kind):
    before = robot({'input': kind})
    changes = {'wheel_radius': 0.104, 'wheel_separation': 0.54, 'noise.roll': 0.01}
    kept = driver_values(before.parameters, changes)
    assert kept == {'driver_geometry.wheel_radius': 0.1, 'driver_geometry.wheel_separation': 0.5}
    after = robot({'input': kind, **changes, **kept})
    assert driver_values(after.parameters, changes) == {}
    assert kept.keys() <= {each.name for each in declarations_for(after)}

    rows, truth = drive(before), Pose()
    for _, _, (vx, _, wz) in rows:
        truth @= Pose.exp(Twist(1.04 * vx, 0, 1.04 / 1.08 * wz).scaled(PERIOD_S))
    assert run(after, rows).pose == pytest.approx(truth, abs=1e-6)


def test_a_castor_with_a_sensor_needs_real_joints():
    with pytest.raises(InputError, match="castor's swivel"):
        shipped('custom', {'input': 'odometry'})


def test_odometry_with_only_a_pose_or_only_a_twist():
    config = robot({'input': 'odometry'})
    rows = drive(config)
    poses = [(step, pose, Twist()) for step, pose, _ in rows]
    twists = [(step, Pose(), twist) for step, _, twist in rows]
    assert run(config, poses).pose == pytest.approx(rows[-1][1], abs=1e-6)
    assert run(config, twists).pose == pytest.approx(rows[-1][1], abs=0.01)


@pytest.mark.parametrize('at', [30, 200])
@pytest.mark.parametrize('restart', [Pose(), Pose(40, -3, 2)])
def test_a_driver_that_resets_its_pose_moves_nothing(restart, at):
    config = robot({'input': 'odometry'})
    rows = drive(config)
    shift = restart @ rows[at][1].inverse()
    after = [(step, shift @ pose, twist) for step, pose, twist in rows[at + 1 :]]
    pose = run(config, [*rows[:at], (at, restart, rows[at][2]), *after]).pose
    assert pose == pytest.approx(rows[-1][1], abs=0.02)


@pytest.mark.parametrize('name', ['differential', 'ackermann'])
@pytest.mark.parametrize('bad', [nan, inf, 1e20])
def test_one_bad_odometry_message_costs_nothing(name, bad):
    config = shipped(name, {'input': 'odometry'})
    rows = drive(config, 100)
    rows[50] = (50, Pose(bad, 0, 0), Twist(0, 0, bad))
    assert run(config, rows).pose == pytest.approx(rows[-1][1], abs=1e-4)


@pytest.mark.parametrize('kind', ['Int8', 'UInt8', 'Int16', 'UInt16', 'Int32', 'UInt32', 'UInt64'])
def test_counts_wrap_as_their_type_does(kind):
    config, period = robot(TICKS), 2 ** int(kind.strip('UInt'))
    lowest = 0 if kind.startswith('U') else -period // 2
    adapter, odometry = create_adapter(config, f'std_msgs/msg/{kind}MultiArray'), Odometry(config)
    for step in range(101):
        counts = [(change - 100) % period + lowest for change in (20 * step, 200 - 20 * step)]
        odometry.update(adapter.convert(Message(data=counts), time_ns(step)))
    assert odometry.pose.yaw == pytest.approx(Pose.exp(Twist(wz=-2 * 2 * tau * 0.1 / 0.5)).yaw)
    assert not odometry.health(100).warnings


@pytest.mark.parametrize('feedback', ['auto', 'increment'])
def test_a_topic_for_each_wheel(feedback):
    config = robot({**TICKS, 'tick_topics': ['a', 'b'], 'feedback': feedback})
    adapters = [create_adapter(config, 'std_msgs/msg/UInt16', index) for index in range(2)]
    odometry = Odometry(config)
    for step in range(101):
        count = -10 * (min(step, 1) if feedback == 'increment' else step) % 2**16
        for index, adapter in enumerate(adapters):
            odometry.update(adapter.convert(Message(data=count), time_ns(step) + 1000 * index))
    assert odometry.pose == pytest.approx((-tau * 0.1, 0, 0), abs=1e-4)


def test_lost_counts_cost_no_distance():
    config = robot({**TICKS, 'tick_topics': ['a', 'b']})
    adapters = [create_adapter(config, 'std_msgs/msg/Int32', index) for index in range(2)]
    odometry = Odometry(config)
    for step in range(101):
        for index, adapter in enumerate(adapters):
            if (step, index) not in ((50, 0), (51, 1)):  # so the two pair up out of step
                arrival_ns = time_ns(step) + 1000 * index
                odometry.update(adapter.convert(Message(data=10 * step), arrival_ns))
    assert odometry.pose == pytest.approx((tau * 0.1, 0, 0), abs=1e-4)


def test_joint_order_names_the_counts_of_an_array():
    message = Message(data=[1, 2, 3])
    with pytest.raises(InputError, match=r'holds 3 counts.*joint_order'):
        create_adapter(robot(TICKS), 'std_msgs/msg/Int32MultiArray').convert(message, 1)
    config = robot({**TICKS, 'joint_order': ['right', 'brush', 'left']})
    sample = create_adapter(config, 'std_msgs/msg/Int32MultiArray').convert(message, 1)
    assert dict(zip(sample.names, sample.positions)) == {'right': 1, 'brush': 2, 'left': 3}


def test_a_joint_state_with_no_names():
    sample = JointSample(1, [], [0.5, 0.7])
    assert with_names(sample, ['a', 'b'], '--flag').names == ['a', 'b']
    for order in (None, ['a']):
        with pytest.raises(InputError, match=r'2 joints.*--flag'):
            with_names(sample, order, '--flag')


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'input': 'ticks', 'ticks_per_turn': 90}, "'tick_topics' must list.*left, right"),
        ({**TICKS, 'tick_topics': ['a', 'b', 'c']}, "'tick_topics' must list"),
        ({**TICKS, 'tick_topics': ['a', 'a']}, "'tick_topics' must list"),
        ({**TICKS, 'ticks_per_turn': None}, "'ticks_per_turn' is missing"),
        ({**TICKS, 'feedback': 'velocity'}, 'no velocities'),
        ({'joint_order': ['left', 'rihgt']}, "must name the joint 'right'"),
        ({'input': 'twist', 'feedback': 'position'}, 'does not suit input: twist'),
        ({'input': 'odometry', 'feedback': 'increment'}, 'does not suit input: odometry'),
        ({'driver_geometry.wheel_raduis': 0.1}, "did you mean 'wheel_radius'"),
        ({'driver_geometry.wheel_radius': -1}, "'driver_geometry.wheel_radius' is -1"),
    ],
)
def test_parameters_that_do_not_fit_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        robot(changes)
