"""One self-contained HTML page about a calibration. It holds no script and loads nothing."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from diffdrive_odometry.calibration.arrays import Floats, Points
from diffdrive_odometry.calibration.fit.outcome import Outcome
from diffdrive_odometry.calibration.report import summary
from diffdrive_odometry.logs import plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PATHS = 6
_BEFORE_COLOUR = 'tab:orange'
_AFTER_COLOUR = plot.ODOMETRY_COLOUR

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Odometry calibration</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; margin: 1rem 0; width: 100%; max-width: 44rem; }
th, td { padding: .2rem .6rem; text-align: right; font-variant-numeric: tabular-nums; }
th:first-child, td:first-child { text-align: left; }
td:first-child, figcaption, p { overflow-wrap: anywhere; }
th { border-bottom: 2px solid #888; }
tbody tr:nth-child(even) { background: #f4f4f4; }
.figures { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); }
figure { margin: 0; }
img { width: 100%; }
figcaption { font-size: .875rem; color: #555; }
.warning, .note { padding: .5rem .8rem; border-left: 4px solid #888; background: #f4f4f4; }
.warning { border-color: #c60; background: #fff3e4; }
</style>
"""


def render(outcome: Outcome, config_name: str) -> str:
    """Return the page."""
    before, after = outcome.before.largest_error, outcome.after.largest_error
    return '\n'.join([
        _HEAD,
        '<h1>Odometry calibration</h1>',
        f'<p>Starting from <code>{escape(config_name)}</code>, the largest position error went '
        f'from <b>{1000 * before:.1f} mm</b> to <b>{1000 * after:.1f} mm</b>, on average. Each '
        'window of driving is judged with parameters that were fitted without it.</p>',
        *(f'<p class="warning">Warning: {escape(s)}.</p>' for s in summary.warnings(outcome)),
        *(f'<p class="note">Note: {escape(s)}.</p>' for s in summary.notes(outcome)),
        _table(summary.score_table(outcome)),
        '<h2>Error and covariance</h2>',
        _figures([_error_figure(outcome), _coverage_figure(outcome)]),
        '<h2>Paths, from the best window to the worst</h2>',
        _figures(_path_figure(outcome, index) for index in _windows_to_draw(outcome)),
        '<h2>Parameters</h2>',
        *map(_table, summary.parameter_tables(outcome)),
        '<h2>Windows</h2>',
        f'<details><summary>All {len(outcome.after.trials)}, with their largest errors</summary>',
        _table(_window_table(outcome)),
        '</details>\n</html>\n',
    ])  # fmt: skip


def _table(table: summary.Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return '<tr>' + ''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells) + '</tr>'

    body = '\n'.join(row('td', cells) for cells in table.rows)
    return f'<table><thead>{row("th", table.headings)}</thead><tbody>\n{body}\n</tbody></table>'


def _window_table(outcome: Outcome) -> summary.Table:
    rows = [
        (
            new.name,
            f'{new.distances[-1]:.1f} m',
            *(f'{1000 * trial.misses.max():.1f} mm' for trial in (old, new)),
        )
        for old, new in zip(outcome.before.trials, outcome.after.trials)
    ]
    return summary.Table(('Log', 'distance', 'before', 'after'), rows)


def _figures(figures: Iterable[str]) -> str:
    return '<div class="figures">\n' + '\n'.join(figures) + '\n</div>'


def _embedded(figure: Figure, description: str, caption: str) -> str:
    """Names from logs go in captions only, where they are plain text."""
    svg = BytesIO()
    figure.savefig(svg, format='svg', metadata={'Date': None})
    source = f'data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}'
    return (
        f'<figure><img alt="{description}" src="{source}">'
        f'<figcaption>{escape(caption)}</figcaption></figure>'
    )


def _error_figure(outcome: Outcome) -> str:
    figure = plot.new_figure(figsize=(5.5, 3.8))
    axes = figure.subplots()
    for label, score, colour in (
        ('before', outcome.before, _BEFORE_COLOUR),
        ('after', outcome.after, _AFTER_COLOUR),
    ):
        distances = np.hstack([trial.distances for trial in score.trials])
        misses = 1000 * np.hstack([trial.misses for trial in score.trials])
        bins = np.array_split(np.argsort(distances), min(25, len(distances)))
        centres = [distances[each].mean() for each in bins]
        low, median, high = np.array([np.percentile(misses[b], [10, 50, 90]) for b in bins]).T
        axes.fill_between(centres, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(centres, median, color=colour, label=label)
    axes.set(xlabel='distance driven (m)', ylabel='position error (mm)', xlim=0, ylim=0)
    axes.grid(visible=True, alpha=0.3)
    axes.legend(loc='upper left')
    caption = 'The median error, and the band that holds four fifths of the errors.'
    return _embedded(figure, 'Position error against distance', caption)


def _coverage_figure(outcome: Outcome) -> str:
    figure = plot.new_figure(figsize=(5.5, 3.8))
    axes = figure.subplots()
    percents = np.linspace(0, 99.5, 60)
    axes.plot([0, 100], [0, 100], '--', color=plot.REFERENCE_COLOUR, linewidth=1, label='ideal')
    for label, score, colour in (
        ('before', outcome.before, _BEFORE_COLOUR),
        ('after', outcome.after, _AFTER_COLOUR),
    ):
        held = [100 * score.coverage(percent / 100) for percent in percents]
        axes.plot(percents, held, color=colour, label=label)
    axes.set(xlabel="the ellipse's probability (%)", ylabel='errors within it (%)')
    axes.grid(visible=True, alpha=0.3)
    axes.legend(loc='best')
    caption = 'Below the diagonal the covariance is overconfident; above it, cautious.'
    return _embedded(figure, 'Coverage of the position ellipses', caption)


def _windows_to_draw(outcome: Outcome) -> list[int]:
    trials = outcome.after.trials
    # A spin on the spot draws as a dot.
    least = np.median([trial.distances[-1] for trial in trials]) / 2
    ranked = sorted(
        (index for index, trial in enumerate(trials) if trial.distances[-1] >= least),
        key=lambda index: trials[index].misses.max(),
    )
    places = np.linspace(0, len(ranked) - 1, min(_MOST_PATHS, len(ranked)))
    return [ranked[round(place)] for place in places]


def _path_figure(outcome: Outcome, index: int) -> str:
    old, new = outcome.before.trials[index], outcome.after.trials[index]
    figure = plot.new_figure(figsize=(4.2, 4.2))
    axes = figure.subplots()
    path = _xy(new.odometry.position)
    plot.draw_path(axes, _xy(old.odometry.position), 'before', color=_BEFORE_COLOUR)
    plot.draw_path(axes, path, 'after', color=_AFTER_COLOUR)
    reference = _xy(new.reference.position)
    plot.draw_path(axes, reference, 'reference', color=plot.REFERENCE_COLOUR, linestyle='--')
    plot.draw_ellipses(axes, path, new.covariances(outcome.after.noises[index]).T, count=8)
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1.0), ncol=2, frameon=False)
    caption = (
        f'{new.name}: {1000 * old.misses.max():.1f} mm before, '
        f'{1000 * new.misses.max():.1f} mm after'
    )
    return _embedded(figure, 'Paths before and after, with the reference', caption)


def _xy(points: Points) -> Floats:
    return np.c_[points.real, points.imag]
