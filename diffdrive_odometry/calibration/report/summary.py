"""An outcome as tables and sentences, for the terminal and for the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import floor, log10
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.fit.geometry import MISMATCH_ADVICE
from diffdrive_odometry.calibration.fit.outcome import Outcome
from diffdrive_odometry.calibration.fit.score import Score
from diffdrive_odometry.calibration.fit.unknowns import Fitted

_LEAST_GAIN = 0.02
_POOR_FIT = 0.25  # of the distance driven
_LEAST_DISTANCE = 0.5  # m; a spin on the spot drives none
_TOO_GOOD = 5e-5
_BACKWARDS = 2.8  # rad
_REFERENCE_LABELS = {
    'x': 'sensor x (m)',
    'y': 'sensor y (m)',
    'yaw': 'sensor yaw (rad)',
    'lag': 'lag behind the joints (s)',
}


class Table(NamedTuple):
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


def parameter_tables(outcome: Outcome) -> list[Table]:
    """Return the fitted values, each with its standard deviation."""
    reference = [
        (_REFERENCE_LABELS[name], *rounded(each)) for name, each in outcome.reference.items()
    ]
    tables = [
        fitted_table('Geometry', outcome.geometry),
        Table(('Reference (not written)', 'fitted', 'std dev'), reference),
        fitted_table('Noise model', outcome.noise),
    ]
    return [table for table in tables if table.rows]


def fitted_table(title: str, values: Mapping[str, Fitted]) -> Table:
    """Return parameters before and after."""
    rows = [(name, f'{each.start:.6g}', *rounded(each)) for name, each in values.items()]
    return Table((title, 'start', 'fitted', 'std dev'), rows)


def score_table(outcome: Outcome) -> Table:
    """Return before and after, on driving that the fit did not see."""

    def row(label: str, describe: Callable[[Score], str]) -> tuple[str, str, str]:
        return label, describe(outcome.before), describe(outcome.after)

    title = (
        f'Cross-validated, on {len(outcome.after.trials)} windows of {_distance(outcome):.1f} m'
    )
    return Table(
        (title, 'before', 'after'),
        [
            row('mean largest position error', lambda s: f'{1000 * s.largest_error:.1f} mm'),
            row('rms position error', lambda s: f'{1000 * s.rms_error:.1f} mm'),
            row('within the 95 % ellipse', lambda s: f'{100 * s.coverage(0.95):.0f} %'),
            row('within the 50 % ellipse', lambda s: f'{100 * s.coverage(0.5):.0f} %'),
            row('log-likelihood', lambda s: f'{s.log_likelihood:.2f}'),
            row('with the best constant covariance', lambda s: f'{s.constant_log_likelihood:.2f}'),
        ],
    )


def warnings(outcome: Outcome) -> Iterator[str]:
    """Yield what the user should act on."""
    before, after = outcome.before.largest_error, outcome.after.largest_error
    if after > _POOR_FIT * max(_distance(outcome), _LEAST_DISTANCE):
        yield f'the odometry still misses the reference by {after:.2f} m; {MISMATCH_ADVICE}'
    for unknown in outcome.undetermined:
        yield (
            f'this driving does not determine {unknown.name}, so it keeps its starting value; '
            f'{unknown.advice}'
        )
    if after > (1 - _LEAST_GAIN) * before:
        yield (
            f'the result is no better than the starting geometry ({1000 * after:.1f} mm against '
            f'{1000 * before:.1f} mm); keep that unless more varied driving says otherwise'
        )
    if after < _TOO_GOOD * _distance(outcome):
        yield (
            'the reference agrees with the wheels better than any real one could; if it is wheel '
            'odometry itself, choose an independent one with --reference-topic'
        )


def notes(outcome: Outcome) -> Iterator[str]:
    """Yield what was decided on the user's behalf."""
    if outcome.jump_count:
        yield f'jumps in the reference, across which nothing was compared: {outcome.jump_count}'
    if 'yaw' in outcome.reference and abs(outcome.reference['yaw'].value) > _BACKWARDS:
        yield (
            "the reference faces backwards; if its sensor does not, the wheels' left and right "
            "are swapped and 'position_scale' has the wrong sign"
        )
    if mount := outcome.absorbed_mount:
        yield (
            'the reference is so near the base frame that it was taken to be that frame, and the '
            'wheels were moved to suit; if it is a sensor beside it, add --reference-offset '
            f'{mount.x:.4f} {mount.y:.4f} {mount.yaw:.4f}'
        )


def comments(values: Mapping[str, Fitted]) -> dict[str, str]:
    """Return what to write beside each value in a parameter file."""
    return {name: f'+- {rounded(each)[1]}, was {each.start:.6g}' for name, each in values.items()}


def rounded(fitted: Fitted) -> tuple[str, str]:
    """Return a value and its standard deviation, to two digits of the latter."""
    decimals = min(max(1 - floor(log10(max(fitted.deviation, 1e-12))), 0), 12)
    return f'{fitted.value:.{decimals}f}', f'{fitted.deviation:.{decimals}f}'


def _distance(outcome: Outcome) -> float:
    return float(np.mean([trial.distances[-1] for trial in outcome.after.trials]))
