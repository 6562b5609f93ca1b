"""Draws the demo's results."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

from diffdrive_odometry.arm import Arm
from diffdrive_odometry.arm.plot import draw_arm, draw_region
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from tools.demo.course import STRETCH_M, Run


class Comparisons(NamedTuple):
    """Each is a robot's run without a feature, and with it."""

    learning: tuple[Run, Run]
    calibration: tuple[Run, Run]
    gyro: tuple[Run, Run]


def draw(
    path: Path,
    drive: str,
    run: Run,
    comparisons: Comparisons,
    arm: Arm,
    positions: Sequence[float],
    target: Pose,
) -> None:
    """Draw the learning robot, the run, the calibrated and the slipping robot, and the arm."""
    figure = plot.new_figure(figsize=(12, 7.6), dpi=90)
    panels = figure.subplot_mosaic(
        [['learning', 'learning', 'run'], ['log', 'slip', 'arm']], gridspec_kw={'wspace': 0.1}
    )
    run_axes, arm_axes = panels['run'], panels['arm']

    _draw_learning(panels['learning'], *comparisons.learning)
    _draw_run(run_axes, run, 'odometry')
    run_axes.set_title(f'{drive}: {run.largest_error_mm:.0f} mm off in {run.distance_m:.0f} m')
    _compare(panels['log'], 'calibrate', ('before', 'after'), comparisons.calibration)
    _compare(panels['slip'], 'slip', ('wheels alone', 'with the gyroscope'), comparisons.gyro)

    draw_region(arm_axes, arm.reachable_region(), label='reach')
    draw_arm(arm_axes, arm, positions, color='tab:orange', label='IK answer')
    arm_axes.plot(target.x, target.y, 'kx', markersize=10, label='target')
    arm_axes.set(title='the arm', xlabel='x (m)', ylabel='y (m)')
    arm_axes.set_aspect('equal', adjustable='datalim')

    for axes in figure.axes:
        axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.18), ncol=2, frameon=False)
    with atomic_output(path, 'wb') as file:
        figure.savefig(file, format='png')


def _draw_learning(axes: Axes, fixed: Run, learning: Run) -> None:
    axes.plot(*fixed.errors_over_stretches(), color='tab:red', label='the parameter file alone')
    axes.plot(
        *learning.errors_over_stretches(), color=plot.ODOMETRY_COLOUR, label='online calibration'
    )
    axes.set(xlabel='distance driven (m)', ylabel=f'error over the next {STRETCH_M:.0f} m (m)')
    axes.set_ylim(bottom=0)
    axes.set_title(
        f'learning from a localiser: {fixed.late_error_mm:.0f} mm off in {STRETCH_M:.0f} m, '
        f'then {learning.late_error_mm:.0f} mm'
    )


def _compare(axes: Axes, title: str, labels: tuple[str, str], runs: tuple[Run, Run]) -> None:
    (worse_label, better_label), (worse, better) = labels, runs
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
