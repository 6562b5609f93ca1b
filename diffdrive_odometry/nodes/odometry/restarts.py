"""Keeps the pose and the online calibration across restarts, for `state_file`."""

from collections.abc import Iterator
import os
from pathlib import Path
from time import monotonic

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.base.state_keeper import StateKeeper
from diffdrive_odometry.nodes.odometry.diagnostics import Diagnostics, Problem
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_CHECK_PERIOD_S = 1.0


def keep_state(node: ConfiguredNode, odometry: Odometry, diagnostics: Diagnostics) -> StateKeeper:
    """Restore the odometry from `state_file` and keep saving it. Close the result at exit."""
    parameters = odometry.config.parameters
    path = Path(os.path.expanduser(parameters['state_file'])).absolute()
    # Not the computer's name, which a container changes at every start.
    keeper = StateKeeper(path, odometry, parameters['hardware_id'] or node.get_namespace())
    if keeper.restore():
        x, y, yaw = odometry.pose
        node.get_logger().info(f'carrying on from {path}, at x {x:.3f}, y {y:.3f}, yaw {yaw:.3f}')
    else:
        node.get_logger().info(f'starting at the origin, with {path} as state_file')

    def problems() -> Iterator[Problem]:
        if keeper.problem:
            yield Problem('state_file is not being saved', keeper.problem)

    diagnostics.watch(problems)
    node.create_timer(
        _CHECK_PERIOD_S, lambda: keeper.save_if_due(monotonic()), clock=node.steady_clock
    )
    return keeper
