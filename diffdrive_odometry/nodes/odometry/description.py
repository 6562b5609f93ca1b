"""Takes the geometry from the `robot_description` topic, for `use_robot_description`."""

from collections.abc import Iterator, Mapping
from time import monotonic
from typing import Any

from std_msgs.msg import String

from diffdrive_odometry.base.config.declarations import PARAMETERS
from diffdrive_odometry.cdr import Decoder
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.messages import DISCOVERY_S, LATCHED_QOS
from diffdrive_odometry.nodes.odometry.diagnostics import Problem, wait_to_start
from diffdrive_odometry.nodes.runtime import ConfiguredNode

TOPIC = 'robot_description'

_HOW_TO_MEND = (
    "Correct it, or write a parameter file with `init`. Flags are init's; beside "
    "'use_robot_description', set 'wheel_radius', 'base_frame_id', or 'drive' (differential, "
    'mecanum or omni) in their place'
)


def wait_for_description(node: ConfiguredNode, given: Mapping[str, Any]) -> dict[str, Any]:
    """Serve a starting node until a usable description comes, and return all its parameters.

    Raises:
        InputError: at once, if one of the `given` parameters has a bad value.
    """
    given = {name: value for name, value in given.items() if value not in (None, [])}
    for declaration in PARAMETERS:
        if declaration.name in given:
            declaration.convert(given[declaration.name])

    listener = _DescriptionListener(node.resolve_topic_name(TOPIC), given)
    subscription = node.create_subscription(String, TOPIC, listener.read, LATCHED_QOS, raw=True)
    node.get_logger().info(f"waiting for the robot's description on {listener.topic}")
    hardware_id = given.get('hardware_id', '')
    wait_to_start(node, lambda: listener.parameters, listener.problems, hardware_id)
    node.destroy_subscription(subscription)
    return listener.parameters


class _DescriptionListener:
    """Tries each description that comes, and tells why the node has not yet started."""

    def __init__(self, topic: str, given: Mapping[str, Any]) -> None:
        self.topic = topic
        self.parameters: dict[str, Any] = {}
        self._given = given
        self._fault = ''
        self._started_s = monotonic()

    def read(self, data: bytes) -> None:
        # Imported here, so that a node with a parameter file does not load scipy and urdfdom_py.
        from diffdrive_odometry.urdf.published import with_description

        try:
            self.parameters = with_description(self._given, Decoder('String').decode(data).data)
        except Exception as error:  # no message may end the node
            self._fault = str(error) if isinstance(error, InputError) else repr(error)

    def problems(self) -> Iterator[Problem]:
        if self._fault:
            text = f'the description on {self.topic} gives no odometry: {self._fault}. '
            yield Problem('bad robot description', text + _HOW_TO_MEND, is_error=True)
        elif monotonic() - self._started_s > DISCOVERY_S:
            text = (
                f"still waiting for the robot's description on {self.topic}; start "
                'robot_state_publisher in this namespace, remap the topic, or give a parameter '
                'file (config:=FILE)'
            )
            yield Problem('no robot description', text, is_error=True)
