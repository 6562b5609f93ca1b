"""Finds how the IMU is mounted."""

import re
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.table import DEFAULT, URDF, ParameterTable, rounded

_IMU_NAME = re.compile(r'(?<![a-z])imu|imu(?![a-z])|gyro', re.IGNORECASE)
_OTHER_SENSOR = re.compile(r'camera|optical|oak|zed|realsense|lidar|laser|os\d?_', re.IGNORECASE)


def add_gyro_mount(
    table: ParameterTable, description: Description, base: Body, frame_ids: list[str]
) -> None:
    """Enter the rotation of the IMU on the chassis, if there is one.

    `frame_ids` are those that the robot's IMU broadcasters put on their messages.
    """
    simulated = []
    for element in description.root.findall('gazebo'):
        for sensor in element.findall('sensor[@type="imu"]'):
            tags = [
                each for each in sensor.iter() if re.search('frame_?(id|name)', each.tag, re.I)
            ]
            simulated += [(each.text or '').strip() for each in tags] + [element.get('reference')]
    # Of a mount and the frame on it, the latter is the one that messages name.
    named = [link for link in reversed(base.frames) if _IMU_NAME.search(link)]
    named.sort(key=lambda link: not re.search('imu(_link|_frame)?$', link, re.IGNORECASE))
    links = [
        link for link in dict.fromkeys([*frame_ids, *simulated, *named]) if link in base.frames
    ]
    links = [link for link in links if not _OTHER_SENSOR.search(link)] or links
    if not links:
        return
    rotation, *others = (base.frames[link][:3, :3] for link in links)
    for link, other in zip(links[1:], others):
        if np.linalg.norm(other[2] - rotation[2]) > ANGLE_TOLERANCE:
            LOGGER.warning(
                "gyro.rotation is that of %r; if the IMU's messages are in %r, change it to %s",
                links[0],
                link,
                [round(angle, 4) + 0.0 for angle in _angles(other)],
            )
    table.add({'gyro.enabled': False}, DEFAULT)
    # Left unset it is level too, unless TF knows better of the frame that the messages name.
    if any(angles := rounded(_angles(rotation))):
        table.add({'gyro.rotation': angles}, URDF.detailed(f"the URDF's link {links[0]}"))


def _angles(rotation: np.ndarray) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # at a pitch of 90 degrees, any of the answers serves
        return list(map(float, Rotation.from_matrix(rotation).as_euler('xyz')))
