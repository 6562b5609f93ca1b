"""Completes a controller's parameters from the drawing, and says where the two disagree.

The controller's sizes and directions win, since its owner measured them and drives by them. It
knows nothing of where the base frame is, so that comes from the drawing.
"""

from collections.abc import Mapping, Sequence
from math import cos
from statistics import fmean

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.model.wheels import Wheel as ModelWheel
from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.urdf.base.figures import drawn_figures, warn_of_disagreement
from diffdrive_odometry.urdf.base.wheels import Wheel, rolling_with
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE
from diffdrive_odometry.urdf.sources.controllers import joints_of
from diffdrive_odometry.urdf.sources.table import DRAWING, Draft

_NEEDED_FIGURES = {
    'differential': ('wheel_radius', 'wheel_separation'),
    'ackermann': ('wheel_radius', 'wheelbase', 'wheel_separation'),
    'mecanum': ('wheel_radius', 'wheelbase', 'wheel_separation'),
    'omni': ('wheel_radius', 'robot_radius'),
}
_LEAST_SIDE = 0.01  # a wheel nearer the middle than this is on neither side


def take_figures(draft: Draft, wheels: Sequence[Wheel]) -> None:
    """Fill in the sizes that the controller lacks, and compare the others."""
    values = draft.values
    steering = values.get('steering_names', ())
    driven = [wheel for wheel in wheels if wheel.spin and wheel.name in joints_of(values)]
    if not driven:
        return
    if values['drive'] == 'ackermann' and all(wheel.swivel for wheel in driven):
        _drive_the_steered_axle(draft, driven)
    drawn = drawn_figures(driven, [wheel for wheel in wheels if not wheel.is_castor])
    if steering and not any(wheel.swivel for wheel in wheels):
        drawn.pop('wheelbase', None)
    drawn = {name: drawn[name] for name in _NEEDED_FIGURES[values['drive']] if name in drawn}
    if values['drive'] == 'mecanum':
        _take_proportions(draft, drawn)
    for name in sorted(drawn.keys() - values.keys()):
        source = driven[0].radius_source if name == 'wheel_radius' else DRAWING
        draft.set(name, drawn[name], source)
    if draft.sources.get('wheel_separation') == DRAWING:
        _keep_measured_track(draft, driven)
    warn_of_disagreement(values, draft.sources['drive'], drawn, DRAWING)


def lacking_figures(draft: Draft, given_radii: Mapping[str, float]) -> list[str]:
    """Return the sizes that a controller needs, and that nothing has given yet."""
    values = draft.values
    known = {*values, *(['wheel_radius'] if given_radii else [])}
    if max(len(values.get(name, ())) for name in ('wheel_names', 'steering_names')) == 1:
        known.add('wheel_separation')  # a bicycle has no track
    return [name for name in _NEEDED_FIGURES[values['drive']] if name not in known]


def _keep_measured_track(draft: Draft, driven: Sequence[Wheel]) -> None:
    """Given no track, a ROS 1 controller takes its joints', and its multiplier is of that."""
    sides = [float(wheel.spin.origin[1]) for wheel in driven if wheel.spin]
    if draft.values.get('wheel_separation_multiplier', 1) != 1 and max(sides) > min(sides):
        source = "the URDF's joints, as the controller takes it"
        draft.set('wheel_separation', max(sides) - min(sides), source)


def _drive_the_steered_axle(draft: Draft, driven: Sequence[Wheel]) -> None:
    if draft.values.get('traction_axle') != 'front':
        LOGGER.warning(
            'the controller takes %r not to steer, but in the URDF it does; going by the URDF',
            driven[0].name,
        )
        draft.set('traction_axle', 'front', DRAWING)
        draft.drop(*(name for name in draft.values if name.startswith('wheels.')))
    for wheel in driven:
        if abs(wheel.tyre_offset) > LENGTH_TOLERANCE:
            draft.set(f'wheels.{wheel.name}.tyre_offset', wheel.tyre_offset, DRAWING)


def _take_proportions(draft: Draft, drawn: Mapping[str, float]) -> None:
    """Share out a mecanum controller's one length as the drawing does."""
    sides = 'wheelbase', 'wheel_separation'
    is_one_length = len({draft.sources.get(name) for name in sides}) == 1
    if (
        is_one_length
        and not _is_placed(draft)
        and all(n in drawn and n in draft.values for n in sides)
    ):
        stretch = sum(draft.values[name] for name in sides) / sum(drawn[name] for name in sides)
        for name in sides:
            draft.set(name, stretch * drawn[name], f'{draft.sources[name]}, shared as in the URDF')


def take_place(draft: Draft, wheels: Sequence[Wheel]) -> None:
    """Move the controller's wheels to where the drawing has them, if it agrees on their layout."""
    model = OdometryConfig.from_parameters(draft.values).kinematics.wheels
    by_joint = {wheel.name: wheel for wheel in wheels if wheel.spin}
    pairs = [(each, by_joint[each.joint]) for each in model if each.joint in by_joint]
    if not pairs or not _agree(pairs) or _is_placed(draft):
        return
    fixed = [wheel for wheel in wheels if not wheel.swivel and not wheel.is_castor]
    about = rolling_with([wheel for _, wheel in pairs], wheels)
    if draft.values['drive'] == 'ackermann':
        _check_steering(model, wheels, fixed)
        about = fixed
    for key in ('x', 'y') if about else ():
        if abs(offset := fmean(getattr(wheel, key) for wheel in about)) > LENGTH_TOLERANCE:
            for each in model:
                name = f'wheels.{each.name}.{key}_offset'
                draft.set(name, draft.values.get(name, 0.0) + offset, DRAWING)


def _is_placed(draft: Draft) -> bool:
    return draft.values['drive'] == 'mecanum' and any(
        n.startswith('wheels.') for n in draft.values
    )


def _agree(pairs: Sequence[tuple[ModelWheel, Wheel]]) -> bool:
    """Warn of each difference in layout, and tell whether the two share their axes."""
    alignments = {
        drawn.name: cos(model.heading - drawn.heading) * drawn.spin_scale * model.radius
        for model, drawn in pairs
    }
    if any(abs(cos(model.heading - drawn.heading)) < 0.9 for model, drawn in pairs):
        LOGGER.warning(
            "the URDF's wheels roll in other directions than the controller's; going by the "
            "controller, so check that the base frame's x axis points forward"
        )
        return False
    if mirrored := [name for name, alignment in alignments.items() if alignment < 0]:
        LOGGER.warning(
            "by the URDF's axes, %s would count the other way from the controller; going by the "
            'controller, so check that driving forward makes x grow',
            ', '.join(mirrored),
        )
    for key, places in (('y', ('left', 'right')), ('x', ('front', 'rear'))):
        ours, theirs = ([getattr(wheel, key) for wheel in side] for side in zip(*pairs))
        for (model, _), our, their in zip(pairs, ours, theirs):
            our, their = our - fmean(ours), their - fmean(theirs)
            if our * their < 0 and min(abs(our), abs(their)) > _LEAST_SIDE:
                LOGGER.warning(
                    '%r is at the %s for the controller, but at the %s in the URDF; going by '
                    'the controller, so check that turning left makes the yaw grow',
                    model.joint,
                    places[our < 0],
                    places[their < 0],
                )
                return False
    return True


def _check_steering(
    model: Sequence[ModelWheel], wheels: Sequence[Wheel], fixed: Sequence[Wheel]
) -> None:
    joints = {each.steering_joint for each in model}
    axle_x = fmean([each.x for each in fixed] or [0.0])
    if mirrored := [
        wheel.swivel.joint
        for wheel in wheels
        if wheel.swivel and wheel.swivel.joint in joints
        if (wheel.x - axle_x) * wheel.steering_scale < 0
    ]:
        LOGGER.warning(
            'a positive angle of %s turns left for the controller, but right in the URDF; '
            'going by the controller, so check that turning left makes the yaw grow',
            ', '.join(mirrored),
        )
