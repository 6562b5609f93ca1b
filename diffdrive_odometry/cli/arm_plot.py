"""Draws postures, targets and paths of an arm in space, over its reach."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.plot import draw_region
from diffdrive_odometry.arm.region import Workspace
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.timing import Trajectory
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.geometry.spatial import Transform, Vector, rotate

_PANEL_INCHES = 6
_UPRIGHT = 0.5  # the least share of the base's z axis that lies along the picture's height
_REACH_COLOUR = '#7fa9cc'
_LINK_STYLE = {'marker': 'o', 'markerfacecolor': 'white', 'linewidth': 3}
_BASE_STYLE = {'linestyle': '', 'marker': 's', 'markevery': [0], 'color': 'k'}
_TARGET_STYLE = {
    'linestyle': '',
    'marker': 'x',
    'color': 'r',
    'markersize': 12,
    'markeredgewidth': 2,
}

Stroke = tuple[Sequence[Vector], dict[str, Any]]
"""Points in the base frame, and their style."""


def draw_scene(
    figure: Figure,
    arm: SpatialArm,
    postures: Mapping[str, Sequence[float]] | None = None,
    targets: Sequence[Vector] = (),
    trajectory: Trajectory | None = None,
    workspace: Workspace | None = None,
) -> None:
    """Draw the arm's plane, a view in space unless it is planar, and any trajectory's joints."""
    try:
        workspace = workspace or arm.workspace()
    except InputError as error:
        LOGGER.warning('not drawing the reachable region: %s', error)
    strokes: list[Stroke] = []
    for label, positions in (postures or {}).items():
        joints = [pose.translation for pose in arm.chain.poses(positions)]
        strokes.append(([(0.0, 0.0, 0.0), *joints], {'label': label, **_LINK_STYLE}))
    # The tool is not marked here, but tells on which side of a turret's axis the base is seen.
    tool = strokes[0][0][-1] if strokes else arm.fk([0.0] * len(arm.joints)).translation
    strokes.append(([(0.0, 0.0, 0.0), tool], {'label': 'base', **_BASE_STYLE}))
    if trajectory is not None:
        path = [arm.fk(positions).translation for positions in trajectory.positions]
        strokes.append((path, {'label': 'path', 'color': 'k'}))
    if targets:
        strokes.append((targets, {'label': 'target', **_TARGET_STYLE}))

    count = 1 + (not arm.layout.is_planar) + (trajectory is not None)
    figure.set_size_inches(count * _PANEL_INCHES, _PANEL_INCHES)
    _draw_plane(figure.add_subplot(1, count, 1), arm, strokes, workspace)
    if not arm.layout.is_planar:
        _draw_space(figure.add_subplot(1, count, 2, projection='3d'), strokes, workspace)
    if trajectory is not None:
        axes = figure.add_subplot(1, count, count)
        axes.plot(trajectory.times, trajectory.positions)
        axes.set(xlabel='time (s)', ylabel='position (rad or m)')
        axes.legend(arm.joint_names)


def _draw_plane(
    axes: Any, arm: SpatialArm, strokes: Sequence[Stroke], workspace: Workspace | None
) -> None:
    layout = arm.layout
    # A level arm is drawn in its base's own x and y.
    is_level = not layout.has_turret and layout.base_from_plane.tilt < 1e-9
    view_from_base = Transform() if is_level else layout.plane_from_base
    if workspace:
        plane = view_from_base @ layout.base_from_plane
        shoulder = layout.linkage.shoulder
        x, y, _ = plane.transform_point((shoulder.real, shoulder.imag, 0.0))
        draw_region(axes, workspace.region, Pose(x, y, plane.yaw), label='reach')
    for points, style in strokes:
        x_values, y_values, z_values = np.array(
            list(map(view_from_base.transform_point, points))
        ).T
        if layout.has_turret:  # each stroke is turned about the turret's axis into the plane
            x_values = _unturned(x_values + 1j * z_values, layout.side)
        axes.plot(x_values, y_values, **style)
    labels = ('x (m)', 'y (m)') if is_level else ('x in the plane (m)', 'y in the plane (m)')
    if layout.has_turret:
        labels = "distance from the turret's axis (m)", "height along the turret's axis (m)"
    axes.set(xlabel=labels[0], ylabel=labels[1])
    if rotate(view_from_base.rotation, (0.0, 0.0, 1.0))[1] < -_UPRIGHT:
        axes.invert_yaxis()  # so that up is up
    axes.set_aspect('equal', adjustable='datalim')
    axes.legend()


def _unturned(points: NDArray[np.complex128], side: float) -> NDArray[np.float64]:
    """Return distances from the axis, negative on the far side from the last point."""
    distances = np.sqrt(np.maximum(abs(points) ** 2 - side**2, 0.0))
    return np.where((points * points[-1].conjugate()).real < 0, -distances, distances)


def _draw_space(axes: Any, strokes: Sequence[Stroke], workspace: Workspace | None) -> None:
    for ring in workspace.outlines() if workspace else ():
        axes.plot(*ring.T, color=_REACH_COLOUR, linewidth=0.7)
    for points, style in strokes:
        axes.plot(*np.array(points).T, **style)
    axes.set(xlabel='x (m)', ylabel='y (m)', zlabel='z (m)')
    spans = [np.ptp(each) for each in (axes.get_xlim(), axes.get_ylim(), axes.get_zlim())]
    axes.set_box_aspect(spans, zoom=0.85)  # which leaves room for the z axis's label
