"""A calibration's figures as tables, for the terminal and for the report."""

from collections.abc import Callable, Mapping, Sequence
from math import floor, isfinite, log10
from typing import NamedTuple

from diffdrive_odometry.calibration.parameters.unknowns import Fitted
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.validation.score import Score, Scores

_MOST_LAGS_LISTED = 8
_MOUNT_LABELS = {'x': 'sensor x (m)', 'y': 'sensor y (m)', 'yaw': 'sensor yaw (rad)'}
_COVARIANCE_ROWS: dict[str, Callable[[Score], str]] = {
    'within the 95 % ellipse': lambda score: f'{100 * score.coverage(0.95):.0f} %',
    'within the 50 % ellipse': lambda score: f'{100 * score.coverage(0.5):.0f} %',
    'log-likelihood': lambda score: f'{score.log_likelihood:.2f}',
    'with the best constant covariance': lambda score: f'{score.constant_log_likelihood:.2f}',
}


class ReportTable(NamedTuple):
    """The first heading names the table; the first column names the rows."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        """Return aligned columns."""
        lines = [self.headings, *([f'  {name}', *rest] for name, *rest in self.rows)]
        first, *widths = (max(map(len, column)) for column in zip(*lines))
        return '\n'.join(
            '  '.join([name.ljust(first), *map(str.rjust, rest, widths)]).rstrip()
            for name, *rest in lines
        )


def parameter_tables(calibration: Calibration) -> list[ReportTable]:
    """Return the fitted values, each with its standard deviation."""
    lags = sorted(calibration.lags.items(), key=lambda item: item[1].value)
    if len(lags) > _MOST_LAGS_LISTED:
        picks = ('least', lags[0]), ('median', lags[len(lags) // 2]), ('most', lags[-1])
        lags = [(f'{name}, the {rank}', lag) for rank, (name, lag) in picks]
    reference = [(_MOUNT_LABELS[name], *rounded(each)) for name, each in calibration.mount.items()]
    reference += [(f'lag (s) in {name}', *rounded(each)) for name, each in lags]
    title = 'Geometry' if calibration.is_adopted else 'Geometry (not adopted)'
    tables = [
        fitted_table(title, calibration.geometry),
        ReportTable(('Reference sensor', 'fitted', 'std dev'), reference),
        fitted_table('Noise model', calibration.noise),
    ]
    return [table for table in tables if table.rows]


def fitted_table(title: str, values: Mapping[str, Fitted]) -> ReportTable:
    """Return parameters before and after."""
    rows = [(name, f'{each.start:.6g}', *rounded(each)) for name, each in values.items()]
    return ReportTable((title, 'start', 'fitted', 'std dev'), rows)


def whole_drive_table(calibration: Calibration) -> ReportTable:
    """Return the largest errors from end to end, with the geometry that was fitted to all."""
    rows = [
        _row(pairing.value, scores, lambda score: length(score.largest_error))
        for pairing, scores in calibration.whole.items()
    ]
    score = calibration.whole[calibration.pairing].after
    title = f'The whole drive, {score.distance:.1f} m: largest error'
    if len(score.tracks) > 1:
        title = f'{len(score.tracks)} whole drives of {score.distance:.1f} m: mean largest error'
    return ReportTable((title, 'before', 'after'), rows)


def held_out_table(calibration: Calibration) -> ReportTable:
    """Return before and after, on driving that the fit did not see."""
    scores = calibration.held_out[calibration.pairing]
    rows = [
        _row('mean largest position error', scores, lambda s: length(s.largest_error)),
        _row('rms position error', scores, lambda s: length(s.rms_error)),
    ]
    if isfinite(scores.after.largest_yaw_error):
        rows += [
            _row('mean largest yaw error', scores, lambda s: f'{s.largest_yaw_error:.4f} rad')
        ]
    if judges_covariance(calibration):
        rows += [
            _row(label, calibration.file_scores, describe)
            for label, describe in _COVARIANCE_ROWS.items()
        ]
    title = (
        f'Cross-validated, on {len(scores.after.tracks)} parts of {scores.after.distance:.1f} m'
    )
    return ReportTable((title, 'before', 'after'), rows)


def judges_covariance(calibration: Calibration) -> bool:
    """Tell whether there is a reference that is good enough to check the ellipses by."""
    return calibration.pairing.has_reference and not calibration.fit.reference_error.is_coarse


def length(metres: float) -> str:
    """Return a length in the unit that suits it."""
    return f'{1000 * metres:.1f} mm' if metres < 1 else f'{metres:.2f} m'


def rounded(fitted: Fitted) -> tuple[str, str]:
    """Return a value and its standard deviation, to two digits of the latter."""
    decimals = min(max(1 - floor(log10(max(fitted.deviation, 1e-12))), 0), 12)
    return f'{fitted.value:.{decimals}f}', f'{fitted.deviation:.{decimals}f}'


def _row(label: str, scores: Scores, describe: Callable[[Score], str]) -> tuple[str, str, str]:
    return label, describe(scores.before), describe(scores.after)
