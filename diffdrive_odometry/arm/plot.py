"""Draws an arm and its reach on matplotlib axes."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
import numpy as np
from shapely.geometry.polygon import orient

from diffdrive_odometry.arm.planar_arm import Arm
from diffdrive_odometry.arm.region import Region
from diffdrive_odometry.geometry import Pose

__all__ = ['draw_arm', 'draw_region']

_ORIGIN = Pose()


def draw_arm(
    axes: Axes, arm: Arm, positions: Sequence[float], base: Pose = _ORIGIN, **style: Any
) -> None:
    """Draw one posture, with the arm's base frame at `base`. `style` goes to `Axes.plot`."""
    poses = [base] + [base @ pose for pose in arm.link_poses(positions)]
    style = {'marker': 'o', 'markerfacecolor': 'white', 'linewidth': 3, **style}
    axes.plot([pose.x for pose in poses], [pose.y for pose in poses], **style)


def draw_region(axes: Axes, region: Region, base: Pose = _ORIGIN, **style: Any) -> None:
    """Shade a region, with the arm's base frame at `base`. `style` goes to `PathPatch`."""
    polygon = orient(region.polygon)  # matplotlib tells holes by their direction
    rings = [
        Path(np.array([base.transform_point(*point) for point in ring.coords]), closed=True)
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    style = {'facecolor': '#dcebf7', 'edgecolor': '#7fa9cc', **style}
    axes.add_patch(PathPatch(Path.make_compound_path(*rings), **style))
    axes.autoscale_view()
