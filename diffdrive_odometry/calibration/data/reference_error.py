"""The reference's own error, which must reach neither the geometry nor the odometry's noise.

The model is online calibration's (`base.estimation.localiser`), and so are the windows and the
likelihood. Here all the windows are scored at once. Calibration compares every pose, not one in
each window, so it also needs to know how much of the noise is white (jitter). The rest (wander)
lasts for a window at most.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from diffdrive_odometry.base.estimation import localiser
from diffdrive_odometry.base.estimation.error_model import LOCALISER_LAG, STATE_SIZE, RandomErrors
from diffdrive_odometry.base.estimation.error_model import TUNING as ONLINE_TUNING
from diffdrive_odometry.base.estimation.noise_learner import NoiseLearner, score_and_information
from diffdrive_odometry.base.model.projection import outer_products
from diffdrive_odometry.calibration.common.statistics import evenly, white_noise
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses, running_total
from diffdrive_odometry.geometry import Pose

_MOST_WINDOWS, _MOST_STEPS, _ITERATIONS = 300, 64, 25
_LEAST_NOISE = 0.01  # beside the first; it keeps an exact simulation's covariance regular
_OF_LOCALISER, _SLIP = slice(2), RandomErrors._fields.index('position_per_m')


@dataclass(frozen=True)
class ReferenceErrorModel:
    """Arrays hold two standard deviations: along one axis in m, and of the yaw in rad."""

    jitter: Floats
    wander: Floats
    correlation_s: float = inf
    """The time constant of the wander."""
    stamp_error_s: float = 0.0
    """The standard deviation of a localiser's stamps about its lag."""
    is_coarse: bool = False
    """Whether it wanders so far that it hides the odometry's error of position."""

    @property
    def deviations(self) -> Floats:
        """Of the jitter and the wander together."""
        return np.hypot(self.jitter, self.wander)

    @property
    def deviation_m(self) -> float:
        """The whole error along one axis."""
        return float(self.deviations[0])

    @property
    def is_localiser(self) -> bool:
        """Whether the error is too large for ground truth."""
        return self.deviation_m > TUNING.localiser_error_m

    def yaw_weight_m(self, size_m: float) -> float:
        """Return how many metres a radian counts as: the robot's size, or more by a localiser."""
        deviation_m, yaw_deviation = self.deviations.tolist()
        if not (self.is_localiser and yaw_deviation) or self.is_coarse:
            return size_m
        return max(size_m, deviation_m / yaw_deviation)

    def covariances_once_aligned(
        self,
        times_s: Floats,
        points: Points,
        anchor_times_s: Floats,
        anchor_points: Points,
        yaw_weight_m: float,
    ) -> Floats:
        """Return (6, n): the covariance of its errors once it has been aligned on some anchors.

        The anchors' own errors shift and turn everything else. `points` and `anchor_points` are
        where the poses and the anchors lie in the frame of the result.
        """
        arms, swings = anchor_points - anchor_points.mean(), -1j * (points - anchor_points.mean())
        among, yaws_among = self._covariances(anchor_times_s, anchor_times_s)
        across = self._covariances(times_s, anchor_times_s)[0]
        variance, yaw_variance = self.deviations**2
        shifted = variance - 2 * across.mean(axis=1) + among.mean()
        stiffness = float(np.sum(np.abs(arms) ** 2)) + len(arms) * yaw_weight_m**2 + 1e-12
        turned = (arms.conj() @ among @ arms).real + yaw_weight_m**4 * yaws_among.sum()
        turned /= stiffness**2
        linked = 1j * (across - among.mean(axis=0)) @ arms / stiffness
        x, y, zeros = swings.real, swings.imag, np.zeros(len(points))
        return np.array([
            shifted + turned * x * x + 2 * x * linked.real,
            turned * x * y + x * linked.imag + y * linked.real,
            zeros,
            shifted + turned * y * y + 2 * y * linked.imag,
            zeros,
            zeros + turned + yaw_variance,
        ])  # fmt: skip

    def stamp_covariances(self, times_s: Floats, path: Poses) -> Floats:
        """Return (6, n): what wrong stamps add, at each pose of a path and at its start."""
        velocity, rate = (np.gradient(each, times_s) * self.stamp_error_s for each in path)
        by_start = velocity[0] + 1j * rate[0] * (path.position - path.position[0])
        rows: Any = (velocity.real, velocity.imag, rate), (by_start.real, by_start.imag, rate[0])
        return np.array(outer_products(rows))

    def _covariances(self, first_s: Floats, second_s: Floats) -> Floats:
        """Return (2, m, n): between the errors at two sets of times, in position and in yaw."""
        apart_s = np.abs(first_s[:, None] - second_s)
        correlations = [apart_s == 0, np.exp(-apart_s / self.correlation_s)]
        return np.tensordot(np.square([self.jitter, self.wander]).T, correlations, 1)


def learn_reference_error(
    runs: Sequence[Indices], times_s: Floats, reference: Poses, odometry: Poses, size_m: float
) -> ReferenceErrorModel:
    """Return the reference's most likely error.

    `odometry` has the calibrated wheels' pose for each of the reference's, and `runs` holds those
    that no jump interrupts. Whether the reference is coarse is left to the caller.
    """
    windows = _ReferenceWindows(runs, times_s, reference, odometry, size_m)
    jitter = white_noise(reference, np.diff(windows.travels))
    if windows.has_yaw:  # where poses are far apart, the path's own bends pass for white noise
        jitter = np.minimum(jitter, windows.most_likely(0.0, inf)[_OF_LOCALISER])

    # Over a short window, slow wander looks like slip. So slip is held to a fair floor's, while
    # the windows grow with the noise that is found, as they do online.
    travel, longer = 0.0, min(localiser.window_travel(0.0), windows.longest_travel)
    while longer > 1.3 * travel:  # until they have settled
        travel, noise = longer, windows.most_likely(longer, TUNING.fair_floor_slip)
        longer = min(localiser.window_travel(noise[0] ** 2), windows.longest_travel)
    if windows.has_yaw and noise[_SLIP] >= TUNING.fair_floor_slip:  # as on a skid steer
        noise = windows.most_likely(travel, inf)

    deviations = noise[_OF_LOCALISER] * [1, windows.has_yaw]
    most_sway_m = TUNING.body_sway * size_m * windows.has_yaw
    is_smooth = jitter[0] < TUNING.smooth_jitter[0] + TUNING.smooth_jitter[1] * deviations[0]
    if deviations[0] < max(TUNING.localiser_error_m, is_smooth * most_sway_m):
        return ReferenceErrorModel(jitter, np.zeros(2))
    jitter = np.minimum(jitter, deviations)
    # A Gauss-Markov process renews about this share of its variance from one pose to the next.
    renewed = (jitter[0] / deviations[0]) ** 2
    correlation_s = 1 / max(renewed / float(np.median(np.diff(times_s))), windows.pace / travel)
    wander, stamp_error_s = np.sqrt(deviations**2 - jitter**2), noise[-1] * windows.has_yaw
    return ReferenceErrorModel(jitter, wander, correlation_s, stamp_error_s)


class _ReferenceWindows:
    """Compares the reference's motion with the wheels'. Travel is in metres plus radians.

    A noise is the roots of RandomErrors, and then the standard deviation of the stamps' lag.
    """

    def __init__(
        self,
        runs: Sequence[Indices],
        times_s: Floats,
        reference: Poses,
        odometry: Poses,
        size_m: float,
    ) -> None:
        is_known = np.isfinite(reference.yaw)
        self.has_yaw = bool(is_known[np.concatenate(runs)].mean() > 0.5)
        self._runs = [run[is_known[run]] if self.has_yaw else run for run in runs]
        self._odometry = odometry
        yaw = reference.yaw * (1.0 if self.has_yaw else np.nan)
        self._poses = np.c_[reference.position.real, reference.position.imag, yaw]
        self._first = np.r_[np.sqrt(NoiseLearner(size_m).variances), ONLINE_TUNING.localiser_lag_s]
        steps = odometry.steps()
        self._twists = np.gradient(running_total(steps), times_s, axis=1)
        self.travels = running_total(np.hypot(*steps[:2]) + np.abs(steps[2]))
        travel = sum(np.ptp(self.travels[run]) for run in runs)
        self.longest_travel = travel / TUNING.block_count
        self.pace = travel / sum(np.ptp(times_s[run]) for run in runs)

    def most_likely(self, travel: float, most_slip: float) -> Floats:
        """Return the noise that best explains windows of this travel, by Fisher scoring."""
        # Over several windows the wheels' noise grows, and the localiser's does not.
        windows = np.vstack([self._cut(travel, count) for count in (1, ONLINE_TUNING.long_window)])
        residuals, parts = self._compare(evenly(windows, _MOST_WINDOWS))
        noise = self._first
        for _ in range(_ITERATIONS):
            scaled = parts * noise[:, None, None] ** 2
            score, information = score_and_information(residuals, scaled, scaled.sum(axis=1))
            steps = (score.sum(axis=0) / (1 + information.sum(axis=0))).clip(-1, 1)
            noise = np.maximum(noise * np.exp(steps / 2), _LEAST_NOISE * self._first)
            noise[_SLIP] = min(noise[_SLIP], most_slip)
        return noise

    def _cut(self, travel: float, count: int) -> Indices:
        """Return (n, 3): the poses at which a window starts, and `count` more start and end."""
        found = []
        for run in self._runs:
            marks = self.travels[run] // travel if travel else self.travels[run]
            ends = run[np.unique(marks, return_index=True)[1]]
            firsts = np.arange(not self.has_yaw, len(ends) - count, 1 + count // 3)
            found.append(ends[np.c_[firsts - 1, firsts, firsts + count]])
        return np.vstack(found)

    def _compare(self, windows: Indices) -> tuple[Floats, Floats]:
        """Return each window's residual, and its covariance for one unit of each noise."""
        size, state = 2 + self.has_yaw, np.zeros(STATE_SIZE)
        residuals = np.zeros((len(windows), size))
        parts = np.zeros((len(windows), len(self._first), size, size))
        parts[:, 0] = np.eye(size)  # for a window that cannot be compared
        for index, (before, first, last) in enumerate(windows):
            earlier = None if self.has_yaw else self._stretch(before, first)
            if seen := localiser.observe(self._stretch(first, last), state, earlier):
                by_lag = seen.jacobian[:, LOCALISER_LAG] * self.has_yaw
                residuals[index] = seen.residual
                parts[index] = [*seen.noise_parts, np.outer(by_lag, by_lag)]
        return residuals, parts

    def _stretch(self, first: int, last: int) -> localiser.Stretch:
        steps = self._odometry.at(evenly(np.arange(first, last + 1), _MOST_STEPS)).steps()
        steps, twists = (
            np.c_[each.T, np.zeros((each.shape[1], 2))]  # the gyroscope's turn is in them already
            for each in (steps, self._twists[:, [first, last]])
        )
        start, end = (Pose(*self._poses[index].tolist()) for index in (first, last))
        return localiser.Stretch(start, end, steps, twists, 0.0)
