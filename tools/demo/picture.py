"""Draws the demo's results."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from diffdrive_odometry.arm import Arm
from diffdrive_odometry.arm.plot import draw_arm, draw_region
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from tools.demo.course import Run


def draw(
    path: Path,
    drive: str,
    runs: tuple[Run, Run, Run, Run, Run],
    arm: Arm,
    positions: Sequence[float],
    target: Pose,
) -> None:
    """Draw the run, the miscalibrated robot, the slipping one, and the arm at its target."""
    run, before, after, by_wheels, with_gyro = runs
    figure = plot.new_figure(figsize=(15, 4.8), dpi=100)
    run_axes, calibration_axes, gyro_axes, arm_axes = figure.subplots(1, 4)

    _draw_run(run_axes, run, 'odometry')
    run_axes.set_title(f'{drive}: {run.largest_error_mm:.0f} mm off in {run.distance_m:.0f} m')

    _compare(calibration_axes, 'calibration', {'before': before, 'after': after})
    _compare(gyro_axes, 'slip', {'wheels alone': by_wheels, 'with the gyroscope': with_gyro})

    draw_region(arm_axes, arm.reachable_region(), label='reach')
    draw_arm(arm_axes, arm, positions, color='tab:orange', label='IK answer')
    arm_axes.plot(target.x, target.y, 'kx', markersize=10, label='target')
    arm_axes.set(title='the arm', xlabel='x (m)', ylabel='y (m)')
    arm_axes.set_aspect('equal', adjustable='datalim')

    for axes in figure.axes:
        axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.13), ncol=2, frameon=False)
    with atomic_output(path, 'wb') as file:
        figure.savefig(file, format='png')


def _compare(axes: Axes, title: str, runs: dict[str, Run]) -> None:
    (worse_label, worse), (better_label, better) = runs.items()
    plot.draw_path(axes, [pose[:2] for pose in worse.poses], worse_label, color='tab:red')
    _draw_run(axes, better, better_label)
    axes.set_title(
        f'{title}: {worse.largest_error_mm:.0f} mm off, then {better.largest_error_mm:.0f} mm'
    )


def _draw_run(axes: Axes, run: Run, label: str) -> None:
    xy = [pose[:2] for pose in run.poses]
    plot.draw_path(axes, xy, label, color=plot.ODOMETRY_COLOUR)
    truth = [pose[:2] for pose in run.truth]
    plot.draw_path(axes, truth, 'truth', color=plot.REFERENCE_COLOUR, linestyle='--')
    plot.draw_ellipses(axes, xy, run.covariances)
