"""Draws docs/arm_examples.png, from what the arm's examples plan with a real arm node."""

from importlib import import_module
import sys
from typing import Any

from matplotlib.figure import Figure
import numpy as np
import rclpy
from scipy.interpolate import CubicHermiteSpline

from diffdrive_odometry.arm import ArmConfig, SpatialArm
from diffdrive_odometry.nodes.arm_client import ArmClient
from diffdrive_odometry.nodes.messages import NANOSECONDS, to_nanoseconds
from tools.processes import ROOT, isolate, running

CONFIG = ROOT / 'config' / 'arm_turret.yaml'
PATH = ROOT / 'docs' / 'arm_examples.png'


def spline_of(trajectory: Any) -> CubicHermiteSpline:
    """Return the joint positions over time, as joint_trajectory_controller interpolates them."""
    points = trajectory.points
    return CubicHermiteSpline(
        [to_nanoseconds(point.time_from_start) / NANOSECONDS for point in points],
        [point.positions for point in points],
        [point.velocities for point in points],
    )


def tool_track(arm: SpatialArm, trajectory: Any) -> np.ndarray:
    """Return the tool's position every 2 ms."""
    spline = spline_of(trajectory)
    return np.array(
        [arm.fk(each).translation for each in spline(np.arange(0, spline.x[-1], 2e-3))]
    )


def draw_picking(axes: Any, arm: SpatialArm, trajectories: list[Any]) -> None:
    """Draw the tool's track, and the arm where it grips and releases."""
    for trajectory in trajectories:
        axes.plot(*tool_track(arm, trajectory).T, color='k')
    for trajectory, label in zip(trajectories, ('grips', 'releases')):
        poses = arm.chain.poses(trajectory.points[-1].positions)
        joints = np.array([(0.0, 0.0, 0.0), *(pose.translation for pose in poses)])
        axes.plot(*joints.T, marker='o', markerfacecolor='white', linewidth=3, label=label)
    axes.set(title='pick_and_place.py', xlabel='x (m)', ylabel='y (m)', zlabel='z (m)')
    axes.set_box_aspect(
        [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()), np.ptp(axes.get_zlim())]
    )
    axes.locator_params(nbins=4)
    axes.view_init(22, -68)
    axes.legend(loc='upper left')


def draw_paper(axes: Any, arm: SpatialArm, trajectories: list[Any], paper_z: float) -> None:
    """Draw where the pen touches the paper, coloured by its speed."""
    for trajectory in trajectories:
        track = tool_track(arm, trajectory)
        speeds = np.linalg.norm(np.gradient(track, 2e-3, axis=0), axis=1)
        touches = track[:, 2] < paper_z + 1e-4
        dots = axes.scatter(*track[touches, :2].T, c=speeds[touches], s=3, vmin=0, vmax=0.08)
    axes.set(title='draw.py', xlabel='x (m)', ylabel='y (m)', aspect='equal')
    axes.locator_params(nbins=5)
    axes.figure.colorbar(dots, ax=axes, label="the pen's speed (m/s)", shrink=0.8)


def main() -> None:
    """Write the picture."""
    isolate()
    sys.path.append(str(ROOT / 'examples'))
    picking, drawing = import_module('pick_and_place'), import_module('draw')
    rclpy.init()
    with running('diffdrive_odometry.nodes.arm', '--ros-args', '--params-file', CONFIG):
        client = ArmClient(rclpy.create_node('arm_picture'), timeout=30.0)
        picks, strokes = (
            [move for _, move in each.plan(client)[1:]] for each in (picking, drawing)
        )
    arm, figure = (
        ArmConfig.from_file(CONFIG).spatial_arm,
        Figure((10, 4.4), constrained_layout=True),
    )
    draw_picking(figure.add_subplot(1, 2, 1, projection='3d'), arm, picks)
    draw_paper(figure.add_subplot(1, 2, 2), arm, strokes, drawing.PAPER_Z)
    figure.savefig(PATH, dpi=90)


if __name__ == '__main__':
    main()
