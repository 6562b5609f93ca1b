"""Writes docs/parameters.md from the declarations: `python -m tools.parameter_reference`."""

from collections.abc import Iterable
from typing import get_args

from diffdrive_odometry.arm.config import PARAMETERS as ARM_PARAMETERS
from diffdrive_odometry.base.config import declarations
from diffdrive_odometry.base.config.gyro import GYRO_PARAMETERS
from diffdrive_odometry.base.config.noise import NOISE_PARAMETERS
from diffdrive_odometry.base.config.online_calibration import ONLINE_CALIBRATION_PARAMETERS
from diffdrive_odometry.base.model.scrub import SCRUB_PARAMETERS
from diffdrive_odometry.base.simulation import SIMULATOR_PARAMETERS
from diffdrive_odometry.params.declaration import Parameter
from tools.processes import ROOT

PATH = ROOT / 'docs' / 'parameters.md'

_INTRODUCTION = """\
# Parameters

<!-- Generated: edit the declarations, then `./dev run python3 -m tools.parameter_reference`. -->

Units are metres, radians and seconds; x is forward, y left and yaw anticlockwise. A whole number
serves wherever a number is expected. A *live* parameter can change while the node runs, with no
jump in the pose; the others are read-only. A dash means that there is no default.
"""

_SECTIONS = (
    (
        'Odometry: geometry',
        '[The odometry page](odometry.md#drives) says which of these each drive needs.',
        declarations.GEOMETRY,
    ),
    ('Odometry: wheels of a `custom` drive', '', declarations.CUSTOM_WHEELS),
    (
        'Odometry: corrections',
        'For any drive; [`calibrate`](calibration.md) writes them. In a preset, a wheel has the '
        'name of its joint, or without an encoder that of its steering joint. A front-driven '
        "car's rear wheels are `rear_axle`.",
        (*declarations.CORRECTIONS, *SCRUB_PARAMETERS),
    ),
    ('Odometry: input', '[The inputs page](inputs.md) has examples.', declarations.INPUT),
    ('Odometry: encoders', '', declarations.ENCODERS),
    ('Odometry: twist', '', declarations.TWIST),
    (
        'Odometry: noise',
        'Each is a standard deviation; [the kinematics page](kinematics.md#covariance) has the '
        'model. The defaults suit an uncalibrated indoor robot.',
        NOISE_PARAMETERS,
    ),
    (
        'Odometry: gyroscope',
        'The last four are standard deviations.',
        GYRO_PARAMETERS,
    ),
    ('Odometry: online calibration', '', ONLINE_CALIBRATION_PARAMETERS),
    ('Odometry: slip', '', declarations.SLIP),
    ('Odometry: output', '', declarations.OUTPUT),
    (
        'Odometry: start-up',
        'See [the description](urdf.md#without-a-file) and [restarts](restarts.md).',
        declarations.START_UP,
    ),
    ('Arm', '', ARM_PARAMETERS),
    ('Simulator', "It reads the odometry's parameters too.", SIMULATOR_PARAMETERS),
)
_KINDS = {bool: 'boolean', int: 'integer', float: 'number', str: 'text'}


def render() -> str:
    """Return the page."""
    parts = [_INTRODUCTION]
    for title, remark, parameters in _SECTIONS:
        parts += [f'## {title}\n', f'{remark}\n' if remark else '', _table(parameters)]
    return '\n'.join(filter(None, parts))


def _table(parameters: Iterable[Parameter]) -> str:
    rows = ['| name | type | default | live | meaning |', '|---|---|---|---|---|']
    for each in parameters:
        items = get_args(each.kind)
        kind = f'{_KINDS[items[0]]} list' if items else _KINDS[each.kind]
        kind = ', '.join(f'`{choice}`' for choice in each.choices) or kind
        default = str(each.default).lower() if each.kind is bool else str(each.default) or "''"
        default = '-' if each.default is None else f'`{default}`'
        live = 'yes' if each.live else ''
        rows.append(f'| `{each.name}` | {kind} | {default} | {live} | {each.description} |')
    return '\n'.join(rows) + '\n'


if __name__ == '__main__':
    PATH.write_text(render(), encoding='utf-8')
