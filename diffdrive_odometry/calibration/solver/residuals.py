"""The residuals of the fit: the wheels against the reference, the gyroscope and one another."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from diffdrive_odometry.calibration.common.statistics import independent_share, robust_deviation
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.wheel_model import redundancy
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import Index
from diffdrive_odometry.evaluation.alignment import umeyama_alignment
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses, running_total, wrap

_POSES_COMPARED = 3000
_CONSTRAINT_SPANS = 4  # in a window
_MOST_TURN_SPANS = 4000
_LEAST_ERROR = 1e-4  # m, rad or a share; it keeps a flawless simulation from infinite weights


class ResidualWeights(NamedTuple):
    """For each residual of a block."""

    times_s: Floats
    scales: Floats
    """Its standard deviation."""
    shares: Floats
    """What it is worth beside an independent observation."""
    encoder_share: float = 1.0
    """The most of the errors' variance that the encoders' own noise could account for."""


class ResidualBlock(Protocol):
    """Residuals of one kind. Their weights are fixed at the guess that they are made with."""

    weights: ResidualWeights

    def errors(self, guess: Guess) -> Floats:
        """Return the errors in one row. NaN counts as no error."""


class PathResiduals:
    """Each window of the path is aligned with the reference by least squares.

    So neither the reference's frame nor the noise of any one pose matters, and a reference
    without yaw is enough.
    """

    def __init__(
        self, predictor: Predictor, guess: Guess, windows: Sequence[Window], by_gyro: bool
    ) -> None:
        """Compare at some of each window's poses."""
        most_held = max(len(window.poses) for window in windows)
        count = min(max(_POSES_COMPARED // len(windows), 12), most_held)
        self._poses = np.array([each.spread(count) for each in windows])
        self._predictor, self._by_gyro = predictor, by_gyro
        self._reference = predictor.driving.reference.at(self._poses)
        self._yaw_weight_m = predictor.size(guess)

        offsets, yaws = self._aligned_errors(guess)
        window_errors_m = np.sqrt(np.mean(np.abs(offsets) ** 2, axis=1, keepdims=True) / 2)
        self.position_error_m = max(float(np.median(window_errors_m)), _LEAST_ERROR)
        yaw_error = max(robust_deviation(yaws), _LEAST_ERROR)
        self._yaw_weight_m = self.position_error_m / yaw_error
        # Halfway between trusting all windows alike and each by its own error: one that holds a
        # small jump then counts by its error, not by the square of it.
        spread = np.sqrt(np.maximum(window_errors_m / self.position_error_m, 0.25))
        scales = spread * np.ones(count) * self.position_error_m
        share = independent_share(np.hstack([offsets.real / scales, offsets.imag / scales]))
        times_s = predictor.driving.pose_times_s[self._poses]
        times_s[:, -1] -= 1e-6  # the next window starts with the same pose
        self.weights = ResidualWeights(
            np.tile(times_s.ravel(), 3),
            np.ravel([scales, scales, scales / self._yaw_weight_m]),
            max(share, TUNING.observations_in_a_window / count) * np.isfinite(self.errors(guess)),
            1 / max(self.unexplained_share(guess) / TUNING.encoder_noise[0], 1.0) ** 2,
        )

    def errors(self, guess: Guess) -> Floats:
        """Return the errors in x, in y and in yaw."""
        offsets, yaws = self._aligned_errors(guess)
        return np.ravel([offsets.real, offsets.imag, yaws])

    def unexplained_share(self, guess: Guess) -> float:
        """Return the position errors beside the size of the windows, in a typical window."""
        turned = self._predictor.size(guess) * self._sensor_poses(guess).yaw
        extents = np.var(self._reference.position, axis=1) + np.var(turned, axis=1)
        errors = np.mean(np.abs(self._aligned_errors(guess)[0]) ** 2, axis=1)
        return float(np.sqrt(np.median(errors / (extents + _LEAST_ERROR**2))))

    def yaw_variance(self, guess: Guess) -> float:
        """Return the variance that the yaw gathers over all the windows; zero if it is unknown."""
        yaws = self._aligned_errors(guess)[1]
        return len(yaws) * robust_deviation(wrap(yaws[:, -1] - yaws[:, 0])) ** 2

    def mount_yaw(self, guess: Guess) -> float:
        """Return the angle between the reference's yaw and the wheels', judged by the paths."""
        odometry = self._sensor_poses(guess)
        _, turn = umeyama_alignment(odometry, self._reference, 0.0)
        rotations = np.nan_to_num(np.exp(1j * (self._reference.yaw - odometry.yaw - turn)))
        return float(np.angle(rotations.sum(axis=1) @ np.var(odometry.position, axis=1)))

    def _sensor_poses(self, guess: Guess) -> Poses:
        return self._predictor.sensor_poses(guess, self._poses, self._by_gyro)

    def _aligned_errors(self, guess: Guess) -> tuple[Points, Floats]:
        odometry, reference = self._sensor_poses(guess), self._reference
        shift, turn = umeyama_alignment(odometry, reference, self._yaw_weight_m)
        # Seen from the reference's frame, an error keeps its sign as the unknowns change.
        offsets = odometry.position * np.exp(1j * turn) + shift - reference.position
        return offsets, wrap(odometry.yaw + turn - reference.yaw)


class TurnResiduals:
    """The wheels' turn and the gyroscope's, over spans of a few seconds."""

    def __init__(self, predictor: Predictor, guess: Guess) -> None:
        """Compare wherever the gyroscope has samples."""
        self._predictor = predictor
        driving = predictor.driving
        span_s = max(TUNING.turn_span_s, np.ptp(driving.spans_s, axis=1).sum() / _MOST_TURN_SPANS)
        edges_s = [
            np.linspace(start_s, end_s, max(round((end_s - start_s) / span_s), 1) + 1)
            for start_s, end_s in driving.spans_s
        ]
        self._edges_s = np.concatenate(edges_s)
        self._first_gain = self._turn_gain(guess)
        errors = self.errors(guess)
        errors[np.cumsum([len(each) for each in edges_s[:-1]], dtype=int) - 1] = np.nan

        rotated = self._span_sums(np.abs(driving.wheels.rotations).mean(axis=0))
        is_used = np.isfinite(errors) & (rotated > 0.02 * rotated.mean())
        # The wheels' error grows with their travel.
        spread = np.sqrt(rotated / max(rotated.mean(), 1e-9) + 0.25)
        sizes = (errors / spread)[is_used]
        scale = max(robust_deviation(sizes), _LEAST_ERROR)
        share = independent_share(sizes[None] / scale)
        centres_s = (self._edges_s[1:] + self._edges_s[:-1]) / 2
        encoder_share = min(TUNING.encoder_noise[1] / scale, 1.0) ** 2
        self.weights = ResidualWeights(centres_s, scale * spread, share * is_used, encoder_share)

    def errors(self, guess: Guess) -> Floats:
        """Return how much further the wheels turn than the gyroscope does, in its own units.

        In radians, shrinking both would pass for making them agree. So would shrinking the wheels'
        turn, and their slip with it, while a free bias makes up the mean (regression dilution).
        Where no rest fixes the bias, the error is therefore kept at the wheels' first scale.
        """
        wheels, gyro = self.turns(guess)
        errors = (wheels - gyro) / (1 + guess.values[Index.GYRO_SCALE])
        if self._predictor.driving.lacks_rest:
            errors *= self._first_gain / self._turn_gain(guess)
        return errors

    def unexplained_share(self, guess: Guess) -> float:
        """Return the errors beside the turns themselves."""
        wheels, gyro = np.array(self.turns(guess))[:, self.weights.shares > 0]
        sizes = np.maximum(np.abs(wheels), np.abs(gyro)) + TUNING.encoder_noise[1]
        return float(np.abs(wheels - gyro).sum() / sizes.sum()) if len(sizes) else np.inf

    def yaw_variance(self, guess: Guess) -> float:
        """Return the variance that the wheels' yaw gathers over all the driving."""
        return float(np.sum(self.errors(guess)[self.weights.shares > 0] ** 2))

    def turns(self, guess: Guess) -> tuple[Floats, Floats]:
        """Return the turn in each span by the wheels, and by the gyroscope."""
        by_wheels = self._span_sums(self._predictor.wheel_motion(guess).steps[2])
        return by_wheels, self._predictor.gyro_turns(guess, self._edges_s)

    def _turn_gain(self, guess: Guess) -> float:
        """Return the turn that an error of one radian at each wheel makes, scrub included."""
        motion, config = self._predictor.wheel_motion(guess), self._predictor.config(guess)
        radius = np.mean([abs(wheel.radius) for wheel in config.kinematics.encoded_wheels])
        scrubbed, rolled = (np.abs(each[2]).sum() + 1e-9 for each in (motion.steps, motion.rolled))
        return float(radius * np.sqrt(np.mean(motion.gains[2] ** 2)) * scrubbed / rolled)

    def _span_sums(self, increments: Floats) -> Floats:
        times_s = self._predictor.driving.wheels.times_s
        return np.diff(np.interp(self._edges_s, times_s, running_total(increments)))


class ConstraintResiduals:
    """Where wheels are redundant, how far each disagrees with the body's motion."""

    def __init__(self, predictor: Predictor, guess: Guess, windows: Sequence[Window]) -> None:
        """Compare over a few spans of each window."""
        self._predictor = predictor
        driving = predictor.driving
        times_s = driving.pose_times_s[
            np.array([w.spread(_CONSTRAINT_SPANS + 1) for w in windows])
        ]
        samples = np.searchsorted(driving.wheels.times_s, times_s)
        self._ends: Indices = samples.clip(max=len(driving.wheels.times_s) - 1)
        self._last: tuple[Floats, Floats] | None = None

        violations = self.errors(guess).reshape(-1, len(windows), _CONSTRAINT_SPANS)
        scale = max(float(np.median(np.sqrt(np.mean(violations**2, axis=(0, 2))))), _LEAST_ERROR)
        share = (
            redundancy(driving.config) * TUNING.observations_in_a_window / violations[:, 0].size
        )
        centres_s = np.tile(((times_s[:, 1:] + times_s[:, :-1]) / 2).ravel(), len(violations))
        self.weights = ResidualWeights(
            centres_s, np.full(violations.size, scale), np.full(violations.size, share)
        )

    def errors(self, guess: Guess) -> Floats:
        """Return the violations, as shares of the wheels' travel."""
        motion = self._predictor.wheel_motion(guess)
        if self._last is None or self._last[0] is not motion.steps:
            rolled = motion.measured[: len(self._predictor.origin.wheel_encoders)]
            travels = self._span_sums(np.abs(rolled).mean(axis=0)).mean(axis=1, keepdims=True)
            violations = self._span_sums(motion.constraint_residuals()) / np.maximum(travels, 1e-9)
            self._last = motion.steps, violations.ravel()
        return self._last[1]

    def _span_sums(self, increments: Floats) -> Floats:
        return np.diff(running_total(increments)[..., self._ends])
