"""Writes a copy of a parameter file with some of the odometry's values changed."""

from collections.abc import Mapping
from pathlib import Path

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.config import NODE_NAME
from diffdrive_odometry.base.config.driver import BODY_INPUTS, driver_parameters, driver_values
from diffdrive_odometry.calibration.parameters.unknowns import Fitted, with_fitted
from diffdrive_odometry.calibration.report.driver_figures import (
    corrected_controller,
    firmware_figures,
)
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.report.tables import ReportTable, length, rounded
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.params.controllers.reading import read_self_contained
from diffdrive_odometry.params.yaml_file import format_parameters

_SIGNIFICANT_DIGITS = 7


def calibrated_file(path: Path, calibration: Calibration) -> str:
    """Return the starting file's text, with a calibration's changes."""
    before, after = (length(s.largest_error) for s in calibration.held_out[calibration.pairing])
    mount = calibration.fit.predictor.mount(calibration.fit.guess)
    lags_s = {
        n: lag.value * (abs(lag.value) > lag.deviation) + 0.0
        for n, lag in calibration.lags.items()
    }
    header = [
        'Written by `calibrate`. Each +- is a standard deviation.',
        f'Cross-validated position error: {before} before, {after} after.'
        if calibration.is_adopted
        else 'The fitted geometry was no better than the start, which is kept.',
        *(f'Not determined, and left as it was: {each.name}' for each in calibration.undetermined),
        # `replay` reads these.
        *(ReferenceSensor(mount, lag_s).note(name) for name, lag_s in lags_s.items()),
    ]
    return updated_file(
        path, calibration.fit.predictor.driving.config, calibration.written, '\n'.join(header)
    )


def updated_file(
    path: Path, start: OdometryConfig, changes: Mapping[str, Fitted], header: str
) -> str:
    """Return the file's text with `changes` made. Other values and other nodes are kept.

    Where the input is a driver's own odometry, the file also keeps the geometry that made that.
    """
    sections = read_self_contained(path)
    comments = {n: f'+- {rounded(each)[1]}, was {each.start:.6g}' for n, each in changes.items()}
    ours = [
        values
        for pattern, values in sections.items()
        if pattern.endswith(('/*', '/**', f'/{NODE_NAME}'))
    ]
    home = next(values for values in ours if 'drive' in values)
    for name, fitted in changes.items():
        # Whichever section wins, it must hold the new value.
        for values in [values for values in ours if name in values] or [home]:
            values[name] = float(f'{fitted.value:.{_SIGNIFICANT_DIGITS}g}')
    home.update(driver_values(start.parameters, changes))
    texts: list[str] = []
    for pattern, values in sections.items():
        is_ours = any(values is each for each in ours)
        texts.append(
            format_parameters(
                values, comments if is_ours else {}, '' if texts else header, pattern
            )
        )
    return '\n'.join(texts)


def driver_advice(path: Path, start: OdometryConfig, changes: Mapping[str, Fitted]) -> str:
    """Return what to set in the file's ros2_control controller, or in the firmware; else ''."""
    corrected = with_fitted(start, changes)
    if start.parameters['input'] not in BODY_INPUTS:
        values = corrected_controller(path, corrected)
        return values and f'So that commands gain too, set these in the controller:\n\n{values}'
    now = firmware_figures(OdometryConfig.from_parameters(driver_parameters(start.parameters)))
    rows = [
        (name, f'{now[name]:.6g}', f'{value:.6g}')
        for name, value in firmware_figures(corrected).items()
    ]
    table = ReportTable(('For the firmware (m, rad)', 'now', 'corrected'), rows)
    return (
        f'{table.as_text()}\n\n'
        "The new file corrects the driver's odometry as it stands. If you put these figures in\n"
        "the firmware too, delete the file's driver_geometry, or the correction is made twice.\n"
    )
