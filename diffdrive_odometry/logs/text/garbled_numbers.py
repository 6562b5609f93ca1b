"""Notices a row that a serial line has garbled into other numbers, by the rows on both sides."""

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.logs.text.values import SECOND_NS

_LEAST_LEAP = 5.0  # times the travel from the row before to the row after
_LARGEST_COUNT = 1e15


def garbling(before: JointSample, sample: JointSample, after: JointSample) -> str:
    """Say how the middle one of three samples is garbled; '' if it is not."""
    if before.stamp_ns > after.stamp_ns:  # the clock has started anew
        return ''
    if not before.stamp_ns - SECOND_NS <= sample.stamp_ns <= after.stamp_ns + SECOND_NS:
        return 'its time is far from those of the rows around it'
    for earlier, value, later in zip(before.positions, sample.positions, after.positions):
        is_shrunk = earlier and 0 < value / earlier < 0.5
        is_comparable = is_shrunk and before.names == sample.names == after.names
        if is_comparable and value * later > 0 and _lacks_digits(earlier, value, later):
            return f'{value:.15g} has lost digits, between {earlier:.15g} and {later:.15g}'
    return ''


def _lacks_digits(earlier: float, value: float, later: float) -> bool:
    """Tell whether digits of its neighbours, put into a value, would bring it between them.

    Only such a coincidence counts. Any other leap is the robot's, for the odometry to judge.
    """
    low, high = sorted((abs(earlier), abs(later)))
    travel = high - low
    if low - abs(value) < _LEAST_LEAP * travel or not high < _LARGEST_COUNT:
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
