"""Keeps to the plain answer, the gyroscope less its bias at recent rests, until there is evidence.

A bias that is learnt from the wheels is only as good as they are, and their slip looks like bias.
"""

from collections import deque
from statistics import fmean, median

from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow


class BiasSafeguard:
    """Counts for how long the learnt bias has led the plain one. It must outlast any slip."""

    def __init__(self) -> None:
        """Start before any rest, with no evidence for either."""
        self.has_rested = False
        self.is_sure = False  # the learnt bias is very probably the better one
        self._lead_s = 0.0
        self._patience_s = GYRO_TUNING.patience_s[0]  # for which it must lead
        self._support_s = 0.0  # the driving that it has explained, less that which it has not
        self._lasting_slips = deque([0.0], maxlen=GYRO_TUNING.slip_memory)

    @property
    def share(self) -> float:
        """How far to go from the plain answer to the learnt one, from 0 to 1."""
        return min(max(2 * (self._lead_s / self._patience_s - 1), 0.0), 1.0)

    @property
    def is_contradicted(self) -> bool:
        """Whether what was learnt has failed to predict more than a quarter of the driving."""
        return self._support_s < 0

    def forget_lead(self) -> None:
        """Start the count again."""
        self._lead_s = self._support_s = 0.0

    def note_rest(self) -> None:
        """Note that a rest has measured the bias, which makes the plain answer hard to beat."""
        self.has_rested, self._lead_s, self._patience_s = True, 0.0, GYRO_TUNING.patience_s[1]

    def note_lasting_slip(self, rate: float) -> None:
        """Note the rate in rad/s that the wheels have left unexplained over several seconds."""
        self._lasting_slips.append(rate)

    def score(
        self, window: GyroWindow, is_expected: bool, difference: float, probability: float
    ) -> None:
        """Count one window of driving.

        Args:
            window: What the sensors reported.
            is_expected: Whether that was as the filter had predicted.
            difference: Between the learnt bias and the plain one, in rad/s.
            probability: That the learnt one is nearer to the truth.

        """
        duration_s = window.duration_s
        self._support_s += duration_s * (1 if is_expected else -3)
        to_lead, to_be_sure = GYRO_TUNING.confidence_needed
        self.is_sure = probability > to_be_sure
        leads = probability > (0.5 if self._lead_s else to_lead)
        # Slip does not average out as noise does, so it hides any bias that is smaller.
        leads &= abs(difference) > GYRO_TUNING.slip_margin * fmean(self._lasting_slips)
        if leads and is_expected:
            # Slip on setting off lasts for metres, which a fast vehicle soon has behind it.
            by_distance_s = abs(window.forward) / GYRO_TUNING.fast_speed
            gained_s = max(duration_s, 0.0 if self.has_rested else by_distance_s)
            self._lead_s = min(self._lead_s + gained_s, 3 * self._patience_s)
        elif not leads or self.share < 1:  # slip spares a bias that is in use
            self._lead_s = max(self._lead_s - 2 * duration_s, 0.0)
        if not (is_expected or self._lead_s):  # wheels that have slipped may slip as long again
            self._patience_s = min(self._patience_s + duration_s, GYRO_TUNING.patience_s[1])


class PlainYaws:
    """The wheels' yaw and the plain gyroscope's, each less the published one, in rad.

    A yaw between those two cannot be worse than both.
    """

    def __init__(self) -> None:
        """Start with all three equal."""
        self.wheels = self.gyro = 0.0

    def between(self, correction: float) -> float:
        """Return the part of a correction that takes the yaw no further beyond them."""
        lowest, highest = min(self.wheels, self.gyro, 0.0), max(self.wheels, self.gyro, 0.0)
        return min(max(correction, lowest), highest)

    def shrunk(self, correction: float, variance: float) -> float:
        """Return a correction that goes much beyond them only as far as that is significant.

        `variance` is the correction's own.
        """
        slack = GYRO_TUNING.plain_slack * (self.wheels - self.gyro)
        beyond = correction - median([self.wheels + slack, self.gyro - slack, correction])
        margin = GYRO_TUNING.beyond_plain**2 * max(variance, 0.0)
        return correction - beyond * margin / (margin + beyond**2) if beyond else correction

    def note_correction(self, correction: float) -> None:
        """Note that this has been added to the published yaw."""
        self.wheels -= correction
        self.gyro -= correction
