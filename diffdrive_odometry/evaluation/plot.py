"""Draws paths and their covariance ellipses. matplotlib is imported on first use."""

from __future__ import annotations

from math import atan2, degrees, inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from diffdrive_odometry.dependencies import importing
from diffdrive_odometry.evaluation.metrics import ellipse_chi_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ODOMETRY_COLOUR = 'tab:blue'
REFERENCE_COLOUR = '0.2'

_LARGEST_FILLED_ELLIPSE = 0.3  # as a share of the path's extent


def new_figure(**options: Any) -> Figure:
    """Return a figure that needs no display; `options` go to matplotlib's Figure."""
    with importing('matplotlib', 'a plot'):
        from matplotlib.figure import Figure
    return Figure(**{'figsize': (7, 6), 'dpi': 120, 'constrained_layout': True, **options})


def draw_path(axes: Axes, xy: ArrayLike, label: str, **line_style: Any) -> None:
    """Draw an (n, 2) path, to the same scale in x and y, with a dot where it ends."""
    points = np.asarray(xy, dtype=float).reshape(-1, 2)
    style = {'linewidth': 1.3, 'marker': 'o', 'markersize': 4, 'markevery': [-1], **line_style}
    axes.plot(points[:, 0], points[:, 1], label=label, **style)
    axes.set_aspect('equal', adjustable='datalim')
    axes.set(xlabel='x (m)', ylabel='y (m)')
    axes.grid(visible=True, alpha=0.3)


def draw_ellipses(
    axes: Axes,
    xy: ArrayLike,
    covariances: ArrayLike,
    probability: float = 0.95,
    count: int = 12,
    color: str = ODOMETRY_COLOUR,
) -> None:
    """Draw position ellipses at even distances along a path, the last at its end.

    `covariances` has a row (xx, xy, xyaw, yy, yyaw, yawyaw) for each point. An ellipse that is
    large beside the path is only outlined, and may run out of the view, which stays on the path.
    """
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Ellipse

    points, rows = np.asarray(xy, dtype=float), np.asarray(covariances, dtype=float)
    distances = np.cumsum(np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))
    marks = np.searchsorted(distances, np.linspace(0, distances[-1], count + 1)[1:-1])
    largest = _LARGEST_FILLED_ELLIPSE * np.ptp(points, axis=0).max() or inf
    chi_square = ellipse_chi_square(probability)
    for number, index in enumerate(sorted({*marks.tolist(), len(points) - 1})):
        xx, covariance_xy, _, yy, _, _ = rows[index]
        variances, directions = np.linalg.eigh([[xx, covariance_xy], [covariance_xy, yy]])
        width, height = 2 * np.sqrt(chi_square * variances.clip(min=0))
        is_small = height <= largest
        ellipse = Ellipse(
            points[index],
            width,
            height,
            angle=degrees(atan2(directions[1, 0], directions[0, 0])),
            facecolor=to_rgba(color, 0.08 if is_small else 0.0),
            edgecolor=to_rgba(color, 0.5 if is_small else 0.3),
            linewidth=0.8,
            label=None if number else f'{100 * probability:g} % ellipse',
        )
        (axes.add_patch if is_small else axes.add_artist)(ellipse)
    axes.autoscale_view()
