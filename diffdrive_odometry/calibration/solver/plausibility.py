"""Refuses logs that the model does not fit, or fits only with a geometry that no robot has."""

from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import RADIUS, Role
from diffdrive_odometry.errors import InputError

_MOST_UNEXPLAINED = {'reference': 0.4, 'gyroscope': 0.75}
_OTHER_UNITS = 2.2  # times, for all sizes at once
# Without a reference, a wrong scale of the wheels or the gyroscope would pass for their spacing.
_LEAST_SPACING, _MOST_SPACING = 0.4, 5.0  # times the start; a skid steer's may well be 3


def check_follows(unexplained_share: float, sensor: str = 'reference') -> None:
    """Refuse a fit that leaves much of the motion unexplained."""
    if unexplained_share > _MOST_UNEXPLAINED[sensor]:
        raise InputError(f'the wheels do not follow the {sensor}; {_advice(sensor)}')


def check_sizes(predictor: Predictor, guess: Guess) -> None:
    """Refuse fitted sizes that no robot of this kind has."""
    driving = predictor.driving
    sensor = 'reference' if driving.has_reference else 'gyroscope'
    for unknown, value in zip(predictor.unknowns, guess.values):
        lowest, highest = unknown.bounds
        if unknown.role is Role.GEOMETRY and not 0.95 * lowest < value < 0.95 * highest:
            raise InputError(
                f'the wheels do not follow the {sensor}, whatever {unknown.name} is; '
                + _advice(sensor)
            )
    start, fitted = driving.config, predictor.config(guess)
    radius = next(iter(predictor.unknowns[RADIUS].slopes))
    factors = (
        fitted.parameters[radius] / start.parameters[radius],
        fitted.scrub.size / start.scrub.size,
    )
    if min(factors) > _OTHER_UNITS or max(factors) < 1 / _OTHER_UNITS:
        raise InputError(
            f'by the reference, the whole robot is {factors[0]:.3g} times its given size; give '
            "the reference's x and y, and the sizes in the parameter file, in metres"
        )
    if not (driving.has_reference or _LEAST_SPACING < factors[1] < _MOST_SPACING):
        raise InputError(
            f'the wheels turn the robot {factors[1]:.3g} times as far as the gyroscope says; '
            "check 'position_scale', 'gyro.scale' and 'gyro.rotation'"
        )


def _advice(sensor: str) -> str:
    wheels = "check the order of the joints and the sign and size of 'position_scale'"
    if sensor == 'gyroscope':
        return f"{wheels}, that 'gyro.rotation' is right, and that both are on one clock"
    return (
        f"{wheels}, that the reference is this robot's, level and on the joints' clock, and that "
        'the robot moves faster than the reference wanders'
    )
