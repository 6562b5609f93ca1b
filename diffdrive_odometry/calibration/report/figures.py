"""The report's plots, each as an HTML figure with the picture inside it."""

from __future__ import annotations

from base64 import b64encode
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from diffdrive_odometry.calibration.report.tables import length
from diffdrive_odometry.calibration.validation.score import Scores
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.poses import Floats, Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PATHS = 6
_COLOURS = ('tab:orange', plot.ODOMETRY_COLOUR)  # before and after


def paths(scores: Scores, with_ellipses: bool) -> list[str]:
    """Return the paths of some drives, from the best to the worst."""
    tracks = scores.after.tracks
    # A spin on the spot draws as a dot.
    least = np.median([track.distances[-1] for track in tracks]) / 2
    ranked = sorted(
        (index for index, track in enumerate(tracks) if track.distances[-1] >= least),
        key=lambda index: tracks[index].position_errors.max(),
    )
    places = np.linspace(0, len(ranked) - 1, min(_MOST_PATHS, len(ranked)))
    return [_path(scores, ranked[round(place)], with_ellipses) for place in places]


def error_against_distance(scores: Scores) -> str:
    """Return how the error grows, before and after."""
    figure = plot.new_figure(figsize=(5.5, 3.8))
    axes = figure.subplots()
    for label, score, colour in zip(Scores._fields, scores, _COLOURS):
        distances = np.hstack([track.distances for track in score.tracks])
        position_errors = np.hstack([track.position_errors for track in score.tracks])
        bins = np.array_split(np.argsort(distances), min(25, len(distances)))
        centres = [distances[each].mean() for each in bins]
        low, median, high = np.array(
            [np.percentile(position_errors[b], [10, 50, 90]) for b in bins]
        ).T
        axes.fill_between(centres, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(centres, median, color=colour, label=label)
    axes.set(xlabel='distance driven (m)', ylabel='position error (m)', xlim=0, ylim=0)
    axes.grid(visible=True, alpha=0.3)
    axes.legend(loc='upper left')
    caption = 'The median error, and the band that holds four fifths of the errors.'
    return _embedded(figure, 'Position error against distance', caption)


def coverage(scores: Scores) -> str:
    """Return how often the ellipses hold the truth, before and after."""
    figure = plot.new_figure(figsize=(5.5, 3.8))
    axes = figure.subplots()
    percents = np.linspace(0, 99.5, 60)
    axes.plot([0, 100], [0, 100], '--', color=plot.REFERENCE_COLOUR, linewidth=1, label='ideal')
    for label, score, colour in zip(Scores._fields, scores, _COLOURS):
        held = [100 * score.coverage(percent / 100) for percent in percents]
        axes.plot(percents, held, color=colour, label=label)
    axes.set(xlabel="the ellipse's probability (%)", ylabel='errors within it (%)')
    axes.grid(visible=True, alpha=0.3)
    axes.legend(loc='best')
    caption = 'Below the diagonal the covariance is overconfident; above it, cautious.'
    return _embedded(figure, 'Coverage of the position ellipses', caption)


def _path(scores: Scores, index: int, with_ellipses: bool) -> str:
    old, new = scores.before.tracks[index], scores.after.tracks[index]
    figure = plot.new_figure(figsize=(4.2, 4.2) if len(scores.after.tracks) > 1 else (9.0, 5.0))
    axes = figure.subplots()
    # Each was aligned with the truth in a frame of its own.
    old_path = aligned(old.truth, new.truth, 0.0, old.odometry)
    path = _xy(new.odometry.position)
    plot.draw_path(axes, _xy(old_path.position), 'before', color=_COLOURS[0])
    plot.draw_path(axes, path, 'after', color=_COLOURS[1])
    truth = 'reference' if new.pairing.has_reference else 'by the gyroscope'
    plot.draw_path(
        axes, _xy(new.truth.position), truth, color=plot.REFERENCE_COLOUR, linestyle='--'
    )
    if with_ellipses:
        plot.draw_ellipses(axes, path, new.covariances(scores.after.noises[index]).T, count=8)
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1.0), ncol=2, frameon=False)
    before, after = (length(track.position_errors.max()) for track in (old, new))
    caption = f'{new.log_name}: {before} before, {after} after'
    return _embedded(figure, 'Paths before and after, with the true one', caption)


def _embedded(figure: Figure, description: str, caption: str) -> str:
    """Names from logs go in captions only, where they are plain text."""
    svg = BytesIO()
    figure.savefig(svg, format='svg', metadata={'Date': None})
    source = f'data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}'
    return (
        f'<figure><img alt="{description}" src="{source}">'
        f'<figcaption>{escape(caption)}</figcaption></figure>'
    )


def _xy(points: Points) -> Floats:
    return np.c_[points.real, points.imag]
