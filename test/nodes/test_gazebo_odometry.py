"""Each shipped robot, on Gazebo's physics engine, through the real odometry node."""

from math import dist

from nav_msgs.msg import Odometry
import pytest
from sensor_msgs.msg import JointState

from diffdrive_odometry.nodes.messages import set_stamp, to_nanoseconds
from gazebo.figure_of_eight import distance_driven, record
from gazebo.shipped_robots import base_config, base_parameters

# Of the distance, for the largest error on the way: the two loops cancel much of it by the end.
ERROR_LIMITS = {'differential': 0.01, 'ackermann': 0.03, 'mecanum': 0.03}
BATCH = 20  # well within the node's queue


@pytest.mark.parametrize('drive', ERROR_LIMITS)
def test_odometry_follows_the_true_pose(ros, drive):
    samples = record(drive)
    ros.start('odometry', base_config(drive))

    error_m, distance_m = largest_error(ros, samples), distance_driven(samples)

    print(f'{drive}: {1000 * error_m:.1f} mm in {distance_m:.1f} m, {error_m / distance_m:.3%}')
    assert error_m < ERROR_LIMITS[drive] * distance_m


def test_a_wrong_track_fails_that_check(ros):
    samples = record('differential')
    track_m = 1.05 * base_parameters('differential')['wheel_separation']
    ros.start('odometry', base_config('differential'), {'wheel_separation': track_m})

    assert largest_error(ros, samples) > ERROR_LIMITS['differential'] * distance_driven(samples)


def largest_error(ros, samples):
    """Publish the joint states, and return the node's largest position error in metres."""
    estimates = ros.collect(Odometry, 'odom')
    publisher = ros.publisher(JointState, 'joint_states')
    for start in range(0, len(samples), BATCH):
        for sample in samples[start : start + BATCH]:
            publisher.publish(joint_state(sample))
        ros.spin_until(
            lambda sent_ns=sample.stamp_ns: (
                estimates and to_nanoseconds(estimates[-1].header.stamp) == sent_ns
            ),
            'the odometry to catch up',
        )

    assert len(estimates) > 0.9 * len(samples)
    truth = {sample.stamp_ns: sample.world_from_base[:2] for sample in samples}
    return max(
        dist(
            (estimate.pose.pose.position.x, estimate.pose.pose.position.y),
            truth[to_nanoseconds(estimate.header.stamp)],
        )
        for estimate in estimates
    )


def joint_state(sample):
    message = JointState(
        name=list(sample.positions),
        position=list(sample.positions.values()),
        velocity=list(sample.velocities.values()),
    )
    set_stamp(message.header.stamp, sample.stamp_ns)
    return message
