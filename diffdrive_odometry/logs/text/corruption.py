"""Notices corruption that leaves valid numbers, by the rows around it.

A serial line drops digits, and a power loss cuts the last number short.
"""

from collections.abc import Sequence
from contextlib import suppress
from math import isfinite
import re

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.logs.text.values import SECOND_NS

_LEAST_JUMP = 5.0  # times the travel from the row before to the row after
_LARGEST_COUNT = 1e15  # above this, a float has no whole digits to compare
_OUTLIER_GATE = 4.0  # times the usual error of a prediction
_FEWEST_CELLS_TO_SHOW_A_FORMAT = 5
_DECIMALS_BEFORE_AN_EXPONENT = 4  # most languages write 0.0001, and then 9e-05


class CorruptionCheck:
    """Judges each joint sample by those before and after it."""

    def __init__(self) -> None:
        """Start before the first sample, which cannot be judged."""
        self._before: JointSample | None = None
        self._last_stamps_ns: dict[frozenset[str], int] = {}  # of publishers that take turns

    def judge(self, sample: JointSample, after: JointSample) -> str:
        """Say how a sample is corrupt, or return ''. Call it for each in turn, with the next."""
        before, problem = self._before, ''
        if before and before.stamp_ns <= after.stamp_ns:  # else the clock has started anew
            if before.stamp_ns - SECOND_NS <= sample.stamp_ns <= after.stamp_ns + SECOND_NS:
                problem = _lost_digits(before, sample, after)
            elif sample.names == before.names or not self._has_its_own_clock(sample):
                problem = 'its time is far from those of the rows around it'
        if sample.names != after.names:
            self._last_stamps_ns[frozenset(sample.names)] = sample.stamp_ns
        if not problem:
            self._before = sample
        return problem

    def _has_its_own_clock(self, sample: JointSample) -> bool:
        last_ns = self._last_stamps_ns.get(frozenset(sample.names), sample.stamp_ns)
        return abs(sample.stamp_ns - last_ns) <= SECOND_NS


def _lost_digits(before: JointSample, sample: JointSample, after: JointSample) -> str:
    for earlier, value, later in zip(before.positions, sample.positions, after.positions):
        if earlier and 0 < value / earlier < 0.5 and value * later > 0:
            is_comparable = before.names == sample.names == after.names
            if is_comparable and _lacks_digits(earlier, value, later):
                return f'{value:.15g} has lost digits, between {earlier:.15g} and {later:.15g}'
    return ''


def _lacks_digits(earlier: float, value: float, later: float) -> bool:
    """Tell whether digits of its neighbours, put into a value, would bring it between them.

    Only such a coincidence counts. Any other jump is the robot's, which the odometry judges.
    """
    low, high = sorted((abs(earlier), abs(later)))
    travel = high - low
    if low - abs(value) < _LEAST_JUMP * travel or not high < _LARGEST_COUNT:
        return False
    whole, fraction = divmod(abs(value), 1)
    digits = str(int(whole))
    if len(str(int(high))) - len(digits) >= len(digits) + bool(fraction):
        return False  # so few digits fit by chance, as where a counter wraps and comes back
    mended = (
        int(digits[:at] + model[at : at + len(model) - len(digits)] + digits[at:]) + fraction
        for model in (str(int(low)), str(int(high)))
        for at in range(len(digits) + 1)
    )
    return any(low - travel <= each <= high + travel for each in mended)


def is_cut_short(cell: str, earlier_cells: Sequence[str]) -> bool:
    """Tell whether a cell has lost its last digits, judging by the cells above it.

    It has if it lacks decimals that they all have, or if it is far from what they predict and more
    digits would bring it near.
    """
    cell, *earlier = (text.strip().replace(',', '.') for text in (cell, *earlier_cells))
    if not earlier or cell == earlier[-1]:
        return False
    if cell in ('', '-'):
        return cell not in earlier and '' not in earlier
    earlier = [text for text in earlier if _value(text) is not None]
    value = _value(cell)
    if value is None or not earlier:
        return False
    if _decimals(cell) < _fixed_decimals(earlier):
        return True
    expected, usual_error = _predict([float(text) for text in earlier])
    error = abs(value - expected)
    return error > _OUTLIER_GATE * usual_error and any(
        _OUTLIER_GATE * abs(whole - expected) < error
        for whole in _completions(cell, expected, earlier)
    )


def _predict(values: list[float]) -> tuple[float, float]:
    """Return the next value at the present pace, and how far off that usually is."""
    if len(values) == 1:
        return values[0], 0.0
    errors = sorted(abs(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:]))
    return 2 * values[-1] - values[-2], errors[3 * len(errors) // 4] if errors else 0.0


def _completions(cell: str, expected: float, earlier: list[str]) -> list[float]:
    """Return numbers that start with the cell's text, and are written like the earlier ones."""
    decimals = max(map(_decimals, earlier))
    models = [f'{expected:.{decimals}f}', earlier[-1]]
    texts = [cell + model[len(cell) :] for model in models]
    # The digits that were kept may have just turned over, as from 0.399 to 0.401 or 990 to 1006.
    for model in (models[0], f'{10 * expected:.{decimals}f}'):
        texts += [cell + re.sub(r'\d', digit, model[len(cell) :]) for digit in '09']
    if decimals >= _DECIMALS_BEFORE_AN_EXPONENT:
        texts.append(f'{cell}e-05')
    return [value for value in map(_value, texts) if value is not None]


def _fixed_decimals(cells: list[str]) -> int:
    """Return the number of decimals to which the cells are padded; 0 if they are not."""
    counts = set(map(_decimals, cells))
    is_padded = any(cell.endswith('0') for cell in cells)
    is_evident = len(cells) >= _FEWEST_CELLS_TO_SHOW_A_FORMAT
    return counts.pop() if len(counts) == 1 and is_padded and is_evident else 0


def _decimals(cell: str) -> int:
    return len(cell.partition('.')[2])


def _value(cell: str) -> float | None:
    with suppress(ValueError):
        if isfinite(value := float(cell)):
            return value
    return None
