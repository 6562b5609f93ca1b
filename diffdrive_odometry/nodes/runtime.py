"""What every node shares: start-up, parameters and a clean exit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
import logging
from pathlib import Path
import signal
import sys
from tempfile import TemporaryDirectory
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.time_source import TimeSource

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.nodes.executors import create_executor
from diffdrive_odometry.nodes.polling import PollingNode
from diffdrive_odometry.params.controllers.reading import find_controllers
from diffdrive_odometry.params.declaration import NAME, Parameter, expanded_prefix
from diffdrive_odometry.params.yaml_file import (
    Sections,
    applies_to,
    format_parameters,
    read_sections,
    wrong_node_message,
)

Config = TypeVar('Config')

_STOP_CHECK_PERIOD_S = 0.2
_stop_signals: list[int] = []  # those that the process has received
_file_sections: Sections = {}  # all that the process's parameter files hold, for any node


class ConfiguredNode(PollingNode, Generic[Config]):
    """A node whose parameters become one checked `config`, at start-up and on each change.

    It does not follow `/clock`, which at Gazebo's 1 kHz costs a quarter of a core. Under
    `use_sim_time` its own clock therefore stands still: take time from message stamps.
    """

    def __init__(self, name: str, build_config: Callable[[Mapping[str, Any]], Config]) -> None:
        """Read the parameters; `build_config` raises InputError for bad ones."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        LOGGER.handlers = [_RosLogHandler(self)]
        LOGGER.propagate = False
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.uses_sim_time = bool(self.get_parameter('use_sim_time').value)

        self._build_config = build_config
        self._values = {key: each.value for key, each in self.get_parameters_by_prefix('').items()}
        try:
            self._values = self.complete(self._values, _file_sections)
            if isinstance(prefix := self._values.get('tf_frame_prefix'), str) and '~' in prefix:
                self._values['tf_frame_prefix'] = expanded_prefix(prefix, self.get_namespace())
            self.config = build_config(self._values)
        except InputError as error:
            raise _ConfigError(str(error), self.get_fully_qualified_name()) from None

    def create_subscription(
        self, msg_type: Any, topic: str, callback: Any, *args: Any, **kwargs: Any
    ) -> Any:
        """Subscribe, but not for rclpy's time source, which takes None to mean no subscription."""
        if isinstance(getattr(callback, '__self__', None), TimeSource):
            return None
        return super().create_subscription(msg_type, topic, callback, *args, **kwargs)

    def complete(self, values: dict[str, Any], sections: Sections) -> dict[str, Any]:
        """Return the node's values, with any that it takes from other nodes' sections."""
        return values

    def declare(self, declarations: Iterable[Parameter]) -> None:
        """Show each parameter to ROS with its description, and start accepting changes."""
        self._declared = {each.name: each for each in declarations if NAME not in each.name}
        for name, declaration in self._declared.items():
            given = self._values.get(name)
            if self.has_parameter(name):
                self.undeclare_parameter(name)
            descriptor = ParameterDescriptor(
                description=declaration.description,
                additional_constraints=', '.join(declaration.choices),
                read_only=not declaration.live,
                dynamic_typing=True,  # so that 1 serves for 1.0, and a parameter may be unset
            )
            value = declaration.default if given is None else declaration.convert(given)
            self.declare_parameter(name, value, descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._on_set_parameters)

    def reconfigure(self, config: Config) -> None:
        """Adopt changed live parameters, or raise InputError to refuse them."""

    def _on_set_parameters(self, changes: Sequence[Any]) -> SetParametersResult:
        changed = {change.name: change.value for change in changes}
        try:
            for name, value in changed.items():
                if name not in self._declared and value != self._values.get(name):
                    raise InputError(f'{name!r} cannot change while running; restart the node')
            config = self._build_config({**self._values, **changed})
            self.reconfigure(config)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values.update(changed)
        self.config = config
        return SetParametersResult(successful=True)


def run(
    create_node: Callable[[], Node], create_executor: Callable[[], Executor] = create_executor
) -> int:
    """Run a node until Ctrl-C or SIGTERM, and return the exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _frame: _stop_signals.append(received))
    try:
        node = _start(create_node)
    except InputError as error:
        print(f'error: {error}', file=sys.stderr)
        return 1

    executor = create_executor()
    executor.add_node(node)
    while not _stop_signals:
        try:
            executor.spin_once(timeout_sec=_STOP_CHECK_PERIOD_S)
        except UnicodeError as error:  # raised while rclpy converts a message, before any callback
            node.get_logger().error(f'dropped a message: {error}', throttle_duration_sec=10.0)

    executor.shutdown()
    _shut_down(node)
    return 0


def spin_until(node: Node, condition: Callable[[], object]) -> None:
    """Serve a node that is still starting until a condition holds. Ctrl-C ends the process."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not (condition() or _stop_signals):
        executor.spin_once(timeout_sec=_STOP_CHECK_PERIOD_S)
    executor.remove_node(node)
    executor.shutdown()
    if _stop_signals:
        _shut_down(node)
        sys.exit(0)


def _shut_down(node: Node) -> None:
    # `ros2 launch` passes on the Ctrl-C that the terminal has already delivered.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    node.destroy_node()
    rclpy.shutdown()


def _start(create_node: Callable[[], Node]) -> Node:
    files = _init_ros(list(sys.argv))
    for sections in files.values():
        for pattern, values in sections.items():
            _file_sections.setdefault(pattern, {}).update(values)
    try:
        return create_node()
    except _ConfigError as error:
        for path, sections in files.items():
            is_ours = any(applies_to(pattern, error.node_name) for pattern in sections)
            if not is_ours and not find_controllers(sections):
                raise InputError(wrong_node_message(path, sections, error.node_name)) from None
        raise


def _init_ros(arguments: list[str]) -> dict[str, Sections]:
    """Start ROS on clean copies of the parameter files, and return what the files hold.

    ROS's own reader refuses `[1, 0.5]` and YAML anchors. This way a file means to a node just
    what it means to the command line.
    """
    files = {}
    with TemporaryDirectory() as folder:
        for index, path in enumerate(arguments[1:], start=1):
            if arguments[index - 1] == '--params-file':
                files[path] = read_sections(path)
                texts = (format_parameters(each, node=node) for node, each in files[path].items())
                arguments[index] = f'{folder}/{index}.yaml'
                Path(arguments[index]).write_text(''.join(texts), encoding='utf-8')
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:  # rclpy's argument errors share no narrower base
            raise InputError(f'ROS could not start: {" ".join(str(error).split())}') from None
    return files


class _ConfigError(InputError):
    """A bad configuration, with the full name of the node that it was meant for."""

    def __init__(self, message: str, node_name: str) -> None:
        super().__init__(message)
        self.node_name = node_name


class _RosLogHandler(logging.Handler):
    """Sends the library's warnings to a node's log."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())
