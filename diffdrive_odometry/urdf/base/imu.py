"""Finds how the IMU is mounted."""

import re

from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.table import DEFAULT, URDF, ParameterTable, rounded

_IMU_NAME = re.compile(r'(?<![a-z])imu|imu(?![a-z])|gyro', re.IGNORECASE)
_FRAME_TAG = re.compile('frame_?(id|name)', re.IGNORECASE)
_OTHER_SENSOR = re.compile(r'camera|optical|oak|zed|realsense|lidar|laser|os\d?_', re.IGNORECASE)


def add_gyro_mount(
    table: ParameterTable, description: Description, base: Body, frame_ids: list[str]
) -> None:
    """Enter the rotation of the IMU on the chassis, if there is one.

    `frame_ids` are those that the robot's IMU broadcasters put on their messages.
    """
    links = _imu_links(description, base, frame_ids)
    if not links:
        return
    link, *others = links
    for other in others:
        if (base.frames[other] @ base.frames[link].inverse()).tilt > ANGLE_TOLERANCE:
            LOGGER.warning(
                "gyro.rotation is that of %r; if the IMU's messages are in %r, change it to %s",
                link,
                other,
                [round(angle, 4) + 0.0 for angle in base.frames[other].rpy],
            )
    table.add({'gyro.enabled': False}, DEFAULT)
    # A level IMU's rotation is left unset, so that TF decides if the messages name another frame.
    if any(angles := rounded(list(base.frames[link].rpy))):
        table.add({'gyro.rotation': angles}, URDF.detailed(f"the URDF's link {link}"))


def _imu_links(description: Description, base: Body, frame_ids: list[str]) -> list[str]:
    """Return the links of the chassis that may be the IMU's frame, the likeliest first."""
    simulated = []
    for element in description.root.findall('gazebo'):
        for sensor in element.findall('sensor[@type="imu"]'):
            tags = (each for each in sensor.iter() if _FRAME_TAG.search(each.tag))
            simulated += [(each.text or '').strip() for each in tags]
            simulated.append(element.get('reference', ''))
    # Of a mount and the frame on it, the latter is the one that messages name.
    named = [link for link in reversed(base.frames) if _IMU_NAME.search(link)]
    named.sort(key=lambda link: not re.search('imu(_link|_frame)?$', link, re.IGNORECASE))
    candidates = dict.fromkeys([*frame_ids, *simulated, *named])
    links = [link for link in candidates if link in base.frames]
    return [link for link in links if not _OTHER_SENSOR.search(link)] or links
