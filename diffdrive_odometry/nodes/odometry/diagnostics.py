"""The node's status on `/diagnostics`, and its problems in the log."""

from collections.abc import Callable, Iterable, Mapping
from socket import gethostname
from time import monotonic, time_ns
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from diffdrive_odometry.nodes.messages import set_stamp
from diffdrive_odometry.nodes.runtime import ConfiguredNode, spin_until

# Just under a second, so that a check's brief samples of a topic drift against a slow publisher.
_PERIOD_S = 0.97
_REMINDER_PERIOD_S = 10.0


class Problem(NamedTuple):
    """Something that is wrong now."""

    cause: str  # a few words that stay the same for as long as it lasts
    text: str  # what is wrong, and the fix
    is_error: bool = False  # there is no usable odometry; otherwise it is a warning
    needs_logging: bool = True  # the library logs its own warnings


Check = Callable[[], Iterable[Problem]]
Values = Callable[[], Mapping[str, object]]


class Diagnostics:
    """Runs each check once a second, and publishes what they find.

    A problem is logged when it appears, every ten seconds while it lasts, and when it ends.
    """

    def __init__(
        self, node: ConfiguredNode, hardware_id: str = '', stamp_ns: Callable[[], int] = time_ns
    ) -> None:
        """Start reporting. An empty `hardware_id` stands for the host and the namespace."""
        self._node = node
        self._name = f'{node.get_fully_qualified_name().lstrip("/")}: odometry'
        self._hardware_id = hardware_id or gethostname() + node.get_namespace().rstrip('/')
        self._stamp_ns = stamp_ns
        self._checks: list[Check] = []
        self._values: list[Values] = []
        self._logged_at_s: dict[str, float] = {}  # by cause
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._timer = node.create_timer(_PERIOD_S, self._report, clock=node.steady_clock)

    def watch(self, check: Check) -> None:
        """Add a function that returns the problems that one part has now."""
        self._checks.append(check)

    def show(self, values: Values) -> None:
        """Add a function that returns keys and values to publish."""
        self._values.append(values)

    def close(self) -> None:
        """Stop reporting."""
        self._node.destroy_timer(self._timer)
        self._node.destroy_publisher(self._publisher)

    def _report(self) -> None:
        problems = [problem for check in self._checks for problem in check()]
        problems.sort(key=lambda problem: not problem.is_error)
        self._log({each.cause: each for each in problems if each.needs_logging})
        level = DiagnosticStatus.OK
        if problems:
            level = DiagnosticStatus.ERROR if problems[0].is_error else DiagnosticStatus.WARN
        values = {key: value for each in self._values for key, value in each().items()}
        status = DiagnosticStatus(
            level=level,
            name=self._name,
            message='. '.join(problem.text for problem in problems) or 'OK',
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header.stamp, self._stamp_ns())
        self._publisher.publish(message)

    def _log(self, problems: Mapping[str, Problem]) -> None:
        logger, now_s = self._node.get_logger(), monotonic()
        for cause in self._logged_at_s.keys() - problems.keys():
            del self._logged_at_s[cause]
            logger.info(f'no longer a problem: {cause}')
        for cause, problem in problems.items():
            logged_at_s = self._logged_at_s.get(cause)
            if logged_at_s is None or now_s - logged_at_s >= _REMINDER_PERIOD_S:
                self._logged_at_s[cause] = now_s
                if problem.is_error:
                    logger.error(problem.text)
                else:
                    logger.warning(problem.text)


def wait_to_start(
    node: ConfiguredNode, is_ready: Callable[[], object], check: Check, hardware_id: str = ''
) -> None:
    """Serve a node that is not yet configured until `is_ready()`, reporting what `check` finds."""
    diagnostics = Diagnostics(node, hardware_id)
    diagnostics.watch(check)
    spin_until(node, is_ready)
    diagnostics.close()
