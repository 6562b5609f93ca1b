"""Writes a copy of a parameter file with some of the odometry's values changed."""

from collections.abc import Mapping
from pathlib import Path

from diffdrive_odometry.base.config import NODE_NAME
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs import check_not_an_input
from diffdrive_odometry.parameter_file import format_parameters, read_sections

_SIGNIFICANT_DIGITS = 7


def updated_file(
    path: Path, changes: Mapping[str, float], comments: Mapping[str, str], header: str
) -> str:
    """Return the file's text with `changes` made. Other values and other nodes are kept."""
    sections = read_sections(path)
    ours = [
        values
        for pattern, values in sections.items()
        if pattern.endswith(('/*', '/**', f'/{NODE_NAME}'))
    ]
    home = next(values for values in ours if 'drive' in values)
    for name, value in changes.items():
        # Whichever section wins, it must hold the new value.
        for values in [values for values in ours if name in values] or [home]:
            values[name] = float(f'{value:.{_SIGNIFICANT_DIGITS}g}')
    texts: list[str] = []
    for pattern, values in sections.items():
        is_ours = any(values is each for each in ours)
        texts.append(
            format_parameters(
                values, comments if is_ours else {}, '' if texts else header, pattern
            )
        )
    return '\n'.join(texts)


def check_output(output: Path, config: Path, may_replace_config: bool) -> None:
    """Refuse to write over the starting file, unless that was asked for."""
    try:
        check_not_an_input(output, [] if may_replace_config else [config])
    except InputError as error:
        raise InputError(f'{error}, or add --force') from None
