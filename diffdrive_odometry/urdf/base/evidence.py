"""Weighs all that is known of a base: the user's word, then the controller, then the drawing.

With no controller, the figures of a Gazebo plugin may refine the drawing's. Far from it they do
not count, since plugins are often copied from another robot and nobody notices. Those of a driver,
or of a controller that we do not know, count unless they may mean another length.
"""

from collections.abc import Mapping
from math import inf, isclose, sin
from statistics import fmean
from typing import Any

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.urdf.base.drive import drive_parameters
from diffdrive_odometry.urdf.base.figures import differing, drawn_figures, warn_of_disagreement
from diffdrive_odometry.urdf.base.reconciliation import lacking_figures, take_figures, take_place
from diffdrive_odometry.urdf.base.rollers import (
    ROLLERS_OF_DRIVE,
    Rollers,
    described_rollers,
    warn_of_other_rollers,
)
from diffdrive_odometry.urdf.base.selection import Answers, check_radii, survey
from diffdrive_odometry.urdf.base.wheels import EVERY_WHEEL, Wheel
from diffdrive_odometry.urdf.description.document import Document
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.claims import Claim
from diffdrive_odometry.urdf.sources.controllers import joints_of
from diffdrive_odometry.urdf.sources.gazebo import frictions
from diffdrive_odometry.urdf.sources.table import DRAWING, Draft

_MOST_REFINEMENT = 0.1  # of a drawn size, as a share
_MOST_REFINEMENT_UNMEASURED = 0.5  # a tyre whose mesh is lost may be anywhere along its axle
_MOST_CORRECTION = 0.4  # by the owner; beyond it, a figure may be of half the length, or twice it


class Evidence:
    """A description's wheels, and what else it says of them."""

    def __init__(
        self,
        document: Document,
        base: Body,
        wheels: list[Wheel],
        claims: list[Claim],
        answers: Answers,
    ) -> None:
        """`wheels` are as they were found in the drawing."""
        self._document, self._base, self._wheels, self._answers = document, base, wheels, answers
        self._claims = claims
        surfaces = frictions(document.root, base)
        self._rollers = described_rollers(wheels, surfaces, claims, document.arguments)

    def weigh(self, controller: Draft | None) -> Draft:
        """Return the odometry's checked parameters."""
        if controller and (flag := _contrary_flag(controller, self._answers)):
            source = controller.sources['drive']
            LOGGER.warning('%s is left out, as %s contradicts it', source, flag)
            controller = None
        draft = self._by_controller(controller) if controller else self._by_drawing()
        if self._answers.base_link:
            draft.sources['base_frame_id'] = '--base-frame'
        return draft

    def _by_controller(self, draft: Draft) -> Draft:
        source, joints = draft.sources['drive'], joints_of(draft.values)
        moving = {body.joint for body in self._base.walk()}
        if unknown := [joint for joint in joints if joint not in moving]:
            LOGGER.warning(
                '%s names %s, which the URDF has no moving joint for; check that both files '
                'are for this robot, and that joint_states has those names',
                source,
                ', '.join(unknown),
            )
        take_figures(draft, self._wheels)
        if unknown and (lacking := lacking_figures(draft, self._answers.radii)):
            raise InputError(
                f'{source} leaves {" and ".join(lacking)} to the URDF, which has other names for '
                'its joints; make the names alike, or leave out --controllers'
            )
        if not draft.values.get('wheel_radius') and not self._answers.radii:
            check_radii([wheel for wheel in self._wheels if wheel.name in joints])
        controller_alone(draft, self._answers)
        take_place(draft, self._wheels)
        self._take_base_frame(draft)
        has_positions = all(map(self._document.reports_position, joints))
        if has_positions and draft.values.get('feedback') == 'velocity':
            # Positions lose nothing when a message is lost.
            draft.set('feedback', 'auto', '<ros2_control>, which reports positions too')
        rollers = Rollers(source, ROLLERS_OF_DRIVE[draft.values['drive']])
        warn_of_other_rollers(rollers, self._rollers)
        for claim in self._claims:
            warn_of_disagreement(draft.values, source, claim.figures, claim.source)
        return draft

    def _take_base_frame(self, draft: Draft) -> None:
        link, theirs = self._base.link, draft.values.get('base_frame_id')
        if theirs and theirs != link and not self._answers.base_link:
            LOGGER.warning(
                'tracking %r, the top of the chassis in the URDF, although the controller '
                'tracks %r; to choose, give --base-frame',
                link,
                theirs,
            )
        draft.set('base_frame_id', link, DRAWING)

    def _by_drawing(self) -> Draft:
        hardware_joints = self._document.hardware_joints
        wheels = survey(self._wheels, hardware_joints, self._answers, self._claims, self._rollers)
        draft = drive_parameters(wheels, self._base.link)
        self._take_claimed_figures(draft, wheels)
        try:
            OdometryConfig.from_parameters(draft.values)
        except InputError as error:
            raise InputError(
                f'its wheels give no odometry ({error}); check --encoders and --rollers'
            ) from None
        return draft

    def _take_claimed_figures(self, draft: Draft, wheels: list[Wheel]) -> None:
        driven = [wheel for wheel in wheels if wheel.joint]
        unmeasured = next((wheel for wheel in driven if wheel.mesh_problem), None)
        if unmeasured:
            LOGGER.warning(
                '%s, so the radius is from %s, and the tyre is taken to be at its joint; '
                'check the track',
                unmeasured.mesh_problem,
                unmeasured.radius_source,
            )
        drawn = {**drawn_figures(driven, wheels), **draft.values}
        if self._answers.radii:
            del drawn['wheel_radius']
        tolerance = _MOST_REFINEMENT_UNMEASURED if unmeasured else _MOST_REFINEMENT
        source, unsettled = DRAWING, set(draft.values)
        if draft.values['drive'] == 'custom' and all(map(_faces_forward, wheels)):
            unsettled |= {'wheelbase', 'wheel_separation'}
        for claim in (_as_meant(each, drawn) for each in self._claims):
            usable = [name for name in differing(drawn, claim.figures) if name in unsettled]
            if claim.is_measured:  # also where it confirms the drawing
                unsettled -= claim.figures.keys()
            limit = max(tolerance, _MOST_CORRECTION) if claim.is_measured else tolerance
            if differing(drawn, claim.figures, limit):
                # Of a controller that we do not know, only the radius has a certain meaning.
                usable = [name for name in usable if claim.is_measured and name == 'wheel_radius']
            if usable and source == DRAWING:
                figures, source = {name: claim.figures[name] for name in usable}, claim.source
                warn_of_disagreement(figures, source, drawn, DRAWING)
                _adopt(figures, drawn, source, draft)
                drawn |= figures
            used_source = DRAWING if claim.source == source else source
            warn_of_disagreement(drawn, used_source, claim.figures, claim.source)


def _as_meant(claim: Claim, drawn: Mapping[str, Any]) -> Claim:
    """Many drivers of differential bases call the track their wheel base."""
    figures = dict(claim.figures)
    length = figures.pop('wheelbase', None)
    if drawn['drive'] != 'differential' or not length or 'wheel_separation' in figures:
        return claim
    if abs(length - drawn.get('wheelbase', inf)) <= abs(length - drawn['wheel_separation']):
        return claim
    return claim._replace(figures={**figures, 'wheel_separation': length})


def _faces_forward(wheel: Wheel) -> bool:
    return bool(wheel.swivel) or abs(sin(wheel.heading)) < ANGLE_TOLERANCE


def _adopt(
    figures: Mapping[str, float], drawn: Mapping[str, Any], source: str, draft: Draft
) -> None:
    if 'wheel_radius' in figures:  # it also stands for wheels that are drawn almost alike
        usual = draft.values['wheel_radius']
        radii = {name: value for name, value in draft.values.items() if name.endswith('.radius')}
        draft.drop(*(n for n in radii if isclose(radii[n], usual, rel_tol=_MOST_REFINEMENT)))
    for name, figure in figures.items():
        if name in draft.values:
            draft.set(name, figure, source)
        else:
            _stretch(draft, name, figure / drawn[name], source)


def _stretch(draft: Draft, name: str, factor: float, source: str) -> None:
    """A custom drive has no wheelbase or track, so its wheels move apart or together."""
    values = draft.values
    wheels = [f'wheels.{each}' for each in values['wheel_names']]
    if name == 'wheelbase':  # an axle that does not steer stays, since the robot turns about it
        key, about = 'x', [each for each in wheels if values[f'{each}.type'] == 'fixed'] or wheels
    else:  # the track is that of the wheels with encoders
        wheels = [each for each in wheels if f'{each}.joint' in values]
        key, about = 'y', wheels
    middle = fmean(values[f'{each}.{key}'] for each in about)
    for place in (f'{each}.{key}' for each in wheels):
        moved = middle + factor * (values[place] - middle)
        draft.set(place, moved, f'{DRAWING} and the {name} of {source}')


def controller_alone(draft: Draft, answers: Answers) -> Draft:
    """Check a controller's parameters, having put in what the user gives."""
    if flag := _contrary_flag(draft, answers):
        raise InputError(f'{flag} contradicts the controller; leave it out, or give --urdf')
    if answers.base_link:
        draft.set('base_frame_id', answers.base_link, '--base-frame')
    steering = draft.values.get('steering_names', ())
    joints = [joint for joint in joints_of(draft.values) if joint not in steering]
    for joint, radius in sorted(answers.radii.items()):
        if joint != EVERY_WHEEL and joint not in joints:
            raise InputError(
                f"--wheel-radius: {joint!r} is no wheel's joint; {suggest(joint, joints)}"
            )
        if joint == EVERY_WHEEL or 'wheel_radius' not in draft.values:
            draft.set('wheel_radius', radius, '--wheel-radius')
        else:
            multiplier = radius / draft.values['wheel_radius']
            draft.set(f'wheels.{joint}.radius_multiplier', multiplier, '--wheel-radius')
    try:
        OdometryConfig.from_parameters(draft.values)
    except InputError as error:
        raise InputError(f'{draft.sources["drive"]} gives no odometry: {error}') from None
    return draft


def _contrary_flag(controller: Draft, answers: Answers) -> str | None:
    if answers.roller_angles:
        return '--roller-angle'
    if answers.rollers not in (None, ROLLERS_OF_DRIVE[controller.values['drive']]):
        return '--rollers'
    if answers.encoders and set(answers.encoders) != set(joints_of(controller.values)):
        return '--encoders'
    return None
