"""One self-contained HTML page about a calibration. It holds no script and loads nothing."""

from collections.abc import Iterable, Sequence
from html import escape

from diffdrive_odometry.calibration.report import advice, figures, tables
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.validation.score import Scores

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
.verdict { font-size: 1.15rem; }
.verdict, .warning, .note { padding: .5rem .8rem; border-left: 4px solid #888;
  background: #f4f4f4; }
.warning { border-color: #c60; background: #fff3e4; }
</style>
"""


def render(calibration: Calibration, config_name: str) -> str:
    """Return the page."""
    pairing = calibration.pairing
    whole, held_out = calibration.whole[pairing], calibration.held_out[pairing]
    charts = [figures.error_against_distance(held_out)]
    if tables.judges_covariance(calibration):
        charts.append(figures.coverage(calibration.file_scores))
    return '\n'.join([
        _HEAD,
        f'<h1>Odometry calibration of <code>{escape(config_name)}</code></h1>',
        f'<p class="verdict"><b>{escape(advice.verdict(calibration))}</b></p>',
        '<h2>The whole drive</h2>',
        _figures(figures.paths(whole, tables.judges_covariance(calibration))),
        _table(tables.whole_drive_table(calibration)),
        *(f'<p class="warning">Warning: {escape(s)}.</p>' for s in advice.warnings(calibration)),
        *(f'<p class="note">Note: {escape(s)}.</p>' for s in advice.notes(calibration)),
        '<h2>Driving that was left out of the fit</h2>',
        '<p>Each part of the driving is judged with parameters that were fitted without it.</p>',
        _table(tables.held_out_table(calibration)),
        _figures(charts),
        '<h2>Parameters</h2>',
        *map(_table, tables.parameter_tables(calibration)),
        '<details><summary>The largest error in each part</summary>',
        _table(_part_table(held_out)),
        '</details>\n</html>\n',
    ])  # fmt: skip


def _table(table: tables.ReportTable) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return '<tr>' + ''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells) + '</tr>'

    body = '\n'.join(row('td', cells) for cells in table.rows)
    return f'<table><thead>{row("th", table.headings)}</thead><tbody>\n{body}\n</tbody></table>'


def _part_table(scores: Scores) -> tables.ReportTable:
    rows = [
        (
            new.log_name,
            f'{new.distances[-1]:.1f} m',
            *(tables.length(track.position_errors.max()) for track in (old, new)),
        )
        for old, new in zip(scores.before.tracks, scores.after.tracks)
    ]
    return tables.ReportTable(('Log', 'distance', 'before', 'after'), rows)


def _figures(each: Iterable[str]) -> str:
    return '<div class="figures">\n' + '\n'.join(each) + '\n</div>'
