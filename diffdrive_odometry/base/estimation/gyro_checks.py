"""Decides whether the gyroscope is at fault when it disagrees with the wheels.

The wheels may be the ones at fault, so mere disagreement is slip. The gyroscope is blamed only if
its gain against the wheels is that of a fault, or if its reading is stuck.
"""

from math import degrees, hypot

from diffdrive_odometry.base.estimation.gyro_faults import GainFit, GyroFault, fault_of_gain
from diffdrive_odometry.base.estimation.gyro_stream import GyroStream
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow

_LEAST_GAIN, _MOST_GAIN = GYRO_TUNING.gain_limits
_UNMISTAKABLE = (GyroFault.FLIPPED, GyroFault.DEGREES)  # no slip or wrong track lasts like these


class StuckCheck:
    """Finds a reading that stays constant although the wheels say that it should not."""

    def __init__(self, stream: GyroStream) -> None:
        """Start with a gyroscope that is not stuck."""
        self.fault: GyroFault | None = None
        self.apart_s = 0.0  # for which a constant reading has been apart from the wheels
        self._stream = stream
        self._held_value: float | None = None  # now, while the wheels do not object
        self._resting_value: float | None = None  # the last that it held so, as in a dead band

    def check_step(self, window: GyroWindow) -> None:
        """Judge the open window."""
        noise, rate = self._stream.noise, self._stream.rate
        if not noise.repeats:
            self.fault, self.apart_s = None, 0.0
            if self._held_value is not None:
                self._resting_value, self._held_value = self._held_value, None
        elif noise.is_stuck and not self.fault:
            # A zero that is common, or is all there has been, may be a dead band's.
            is_common = 10 * (noise.zeros - noise.repeats - 1) >= noise.count - noise.repeats - 1
            is_excused = rate == self._resting_value or (is_common and not rate)
            if is_excused or abs(window.mismatch) <= window.allowance:
                self._held_value = rate
            else:
                self.fault, self._held_value = GyroFault.FROZEN, None

    def check_window(self, window: GyroWindow, is_apart: bool, is_proven: bool) -> None:
        """Judge a window as it closes."""
        stream = self._stream
        is_constant = stream.noise.repeats * stream.period_s > window.duration_s / 2
        self.apart_s = self.apart_s + window.duration_s if is_constant and is_apart else 0.0
        if self.fault or (is_proven and self.apart_s > GYRO_TUNING.longest_spin_s):
            is_fast = abs(stream.rate) > GYRO_TUNING.violent_rate
            is_outrun = is_fast and window.mismatch * stream.rate < window.allowance
            self.fault = GyroFault.SATURATED if is_outrun else GyroFault.FROZEN
            self._held_value = None


class GyroChecks:
    """A dispute runs from when the sensors part until they have turned together again.

    While a fault is suspected the wheels steer, and once it has lasted it is named.
    """

    def __init__(self, stream: GyroStream, size_m: float) -> None:
        """Start with a gyroscope that is believed, though it has not yet proved itself.

        `size_m` is the wheels' distance from the base's origin.
        """
        self.is_proven = False
        self.is_apart = False  # in the open window, by more than any healthy gain explains
        self.has_recovered = False  # the last dispute was surely the gyroscope's fault
        self._stream, self._size_m = stream, size_m
        self._stuck = StuckCheck(stream)
        self._travel_m = 0.0
        # While they agreed: the fit, the turn without a break, the last rates and the speed.
        self._agreed = GainFit()
        self._agreed_turn = self._agreed_speed = 0.0
        self._agreed_rates = 0.0, 0.0
        self._wheels_broke_away = False
        self._begin_anew()

    def _begin_anew(self) -> None:
        self.suspected: GyroFault | None = None
        self.fault: GyroFault | None = None
        self.is_disputed = False
        self.is_unclear = False  # the data cannot say which of the two is wrong
        self._fit = GainFit()
        self._apart_s = 0.0

    def check_step(self, window: GyroWindow) -> None:
        """Judge the open window after a step."""
        was_stuck = self._stuck.fault
        self._stuck.check_step(window)
        if self._stuck.fault:
            self.suspected, self.is_disputed = self._stuck.fault, True
        elif was_stuck:
            self._end_dispute()

        size, allowance = abs(window.wheel_turn), window.allowance
        along = window.turn if window.wheel_turn > 0 else -window.turn
        self.is_apart = abs(along - size) > allowance and not (
            _LEAST_GAIN * size - allowance / 4 <= along <= _MOST_GAIN * size + allowance / 4
        )
        if self.is_apart and not (self.fault or self._stuck.fault):
            self.is_disputed = True
            is_wild = self._is_wild(window)
            self.suspected = GyroFault.DEGREES if is_wild else self._blame(self._fit_with(window))

    def check_window(self, window: GyroWindow, bias: float) -> None:
        """Judge a window as it closes. `bias` is the one in use, in rad/s."""
        self._travel_m += hypot(window.forward, window.sideways)
        self._stuck.check_window(window, self.is_apart, self.is_proven)
        if self._stuck.fault:
            self.suspected = self.fault = self._stuck.fault
            self.is_disputed = True
            return
        # The window in which a proven gyroscope first parts is a mixture of before and after.
        if not self.is_proven or (self.is_apart and self._apart_s):
            self._fit = self._fit_with(window)
        if self.is_apart:
            self._note_disagreement(window, bias)
        else:
            self._note_agreement(window)

    def _note_agreement(self, window: GyroWindow) -> None:
        duration_s, wheel_turn = window.duration_s, window.wheel_turn
        self._agreed_rates = wheel_turn / duration_s, window.turn / duration_s
        speed = hypot(window.forward, window.sideways) / duration_s
        self._agreed_speed += (speed - self._agreed_speed) / 3
        if abs(wheel_turn) > window.allowance and not fault_of_gain(window.turn / wheel_turn):
            self._agreed_turn += abs(wheel_turn)
            self._agreed = self._agreed.plus(duration_s, *self._agreed_rates)
        if self._agreed_turn > GYRO_TUNING.proof_turn or (self.is_proven and not self.fault):
            self.is_proven = True
            self._end_dispute()
        elif not self.fault:
            self.suspected = self._blame(self._fit)

    def _note_disagreement(self, window: GyroWindow, bias: float) -> None:
        duration_s, fit = window.duration_s, self._fit
        if not self._apart_s:
            wheel_rate, rate = self._agreed_rates
            by_wheels = abs(window.wheel_turn - wheel_rate * duration_s)
            self._wheels_broke_away = abs(window.turn - rate * duration_s) < by_wheels / 3
        self._agreed_turn = 0.0
        self._apart_s += duration_s
        soon_s, late_s = GYRO_TUNING.verdict_s
        has_lasted = fit.duration_s > late_s
        if self.fault in _UNMISTAKABLE and (self.is_proven or has_lasted):
            self.is_unclear &= not has_lasted
            return

        fault = self._blame(fit)
        if fit.duration_s > soon_s and self._is_mirrored(bias):
            fault = self.fault = GyroFault.FLIPPED
        elif fault is not self.fault:
            needed_s = soon_s if fault in (GyroFault.DEGREES, GyroFault.FROZEN) else late_s
            self.fault = fault if fit.duration_s > needed_s else None
        self.suspected = fault or (GyroFault.DEGREES if self._is_wild(window) else None)
        is_untested = not self.is_proven and bool(fit.duration_s or self._agreed_speed)
        # A spinning wheel can mirror a turn for a while, so only a lasting flip is sure.
        may_be_wheels = is_untested or self._stuck.apart_s > 0 or self.fault is GyroFault.FLIPPED
        self.is_unclear = may_be_wheels and self.fault is not GyroFault.DEGREES

    def _end_dispute(self) -> None:
        self.has_recovered |= self.fault is not None and not self.is_unclear
        self._begin_anew()

    def _fit_with(self, window: GyroWindow) -> GainFit:
        """Return the fit with a window added, unless that shows no true turn of the wheels."""
        duration_s, distance_m = window.duration_s, hypot(window.forward, window.sideways)
        slipped_m = abs(window.wheel_turn - window.turn) * self._size_m
        # A wheel that breaks away adds as much to the speed as to the turn; steering does not.
        gained_m = distance_m - self._agreed_speed * duration_s
        is_spinning = slipped_m / 2 < gained_m < 2 * slipped_m and self._agreed_speed > 0
        is_spinning &= self._apart_s < GYRO_TUNING.longest_spin_s
        # Nor does a pivot about one wheel prove anything: that one may be dead, or the other spin.
        is_pivot = 2 / 3 * distance_m < abs(window.wheel_turn) * self._size_m < 3 / 2 * distance_m
        if is_spinning or is_pivot or abs(window.wheel_turn) <= window.allowance:
            return self._fit
        if 0 < window.turn / window.wheel_turn < _LEAST_GAIN:  # a skid steer explains the rest
            slipped_m = abs(window.wheel_turn - window.turn / _LEAST_GAIN) * self._size_m
        slipped_m = max(slipped_m - window.noise * self._size_m, 0.0) if self.is_apart else 0.0
        slip = slipped_m / hypot(distance_m, window.wheel_turn * self._size_m)
        rates = window.wheel_turn / duration_s, window.turn / duration_s
        return self._fit.plus(duration_s, *rates, slip)

    def _blame(self, fit: GainFit) -> GyroFault | None:
        """Return the fault that explains a fit, if slip is too unlikely to."""
        fault, (needed_s, needed_for_axis_s) = fit.fault, GYRO_TUNING.usual_slip_s
        if fit.wheel_turn < GYRO_TUNING.proof_turn / 8:
            return None
        if self.is_proven:  # a mount or a scale does not go wrong in mid-run, but a driver may
            return fault if fault is GyroFault.DEGREES else None
        if fault is GyroFault.WRONG_AXIS:
            if self._may_be_on_blocks or fit.wheel_turn < GYRO_TUNING.proof_turn / 2:
                return None
            if self._stream.noise.has_changed:
                needed_s = needed_for_axis_s
            else:
                fault = GyroFault.FROZEN
        return fault if fit.slip_s > needed_s else None

    @property
    def _may_be_on_blocks(self) -> bool:
        return self._travel_m < GYRO_TUNING.least_travel_m

    def _is_wild(self, window: GyroWindow) -> bool:
        """Tell whether the reading may be in degrees, which cannot wait for a fit."""
        stream = self._stream
        if window.is_parked:  # no hand shakes a robot as the noise of degrees would
            is_new = self._may_be_on_blocks and not self.is_proven
            return is_new and stream.noise.least_variance > GYRO_TUNING.least_rate**2
        most = degrees(_LEAST_GAIN) / 2 * abs(window.wheel_turn) / window.duration_s
        most += GYRO_TUNING.violent_rate + window.allowance / GYRO_TUNING.check_period_s
        return abs(stream.rate) > most

    def _is_mirrored(self, bias: float) -> bool:
        """Tell whether the gain is just the opposite of what it should be."""
        fit = self._fit
        if fit.fault is not GyroFault.FLIPPED or self._wheels_broke_away:
            return False
        usual_gain = self._agreed.gain if self.is_proven else 1.0
        tolerance = GYRO_TUNING.gain_tolerance * usual_gain
        if self.is_proven:  # the bias may have flipped too
            tolerance += 2 * abs(bias) * fit.duration_s / fit.wheel_turn
        is_close = abs(fit.gain + usual_gain) < tolerance
        return is_close and -fit.correlation > GYRO_TUNING.signature_correlation
