"""Refuses logs that the model does not fit, or fits only with a geometry that no robot has."""

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import Index, Role
from diffdrive_odometry.errors import InputError


def check_follows(unexplained_share: float, sensor: str = 'reference') -> None:
    """Refuse a fit that leaves much of the motion unexplained."""
    if unexplained_share > TUNING.most_unexplained[sensor == 'gyroscope']:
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
    radius = next(iter(predictor.unknowns[Index.RADIUS].slopes))
    factors = (
        fitted.parameters[radius] / start.parameters[radius],
        fitted.scrub.size / start.scrub.size,
    )
    if min(factors) > TUNING.other_units or max(factors) < 1 / TUNING.other_units:
        raise InputError(
            f'by the reference, the whole robot is {factors[0]:.3g} times its given size; give '
            "the reference's x and y, and the sizes in the parameter file, in metres"
        )
    # Without a reference, a wrong scale of either sensor would pass for the wheels' spacing.
    least, most = TUNING.spacing_by_gyro
    if not (driving.has_reference or least < factors[1] < most):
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
