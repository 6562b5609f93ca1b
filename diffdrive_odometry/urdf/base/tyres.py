"""Measures a tyre from a wheel's cylinders, spheres and meshes."""

from contextlib import suppress
from math import cos, radians
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import UNIT_VECTORS
from diffdrive_odometry.urdf.description.meshes import Meshes
from diffdrive_odometry.urdf.description.tree import Array, Body, LinkShape, rotated

MOST_LEAN = radians(20)  # camber, and the lean of a kingpin
_FEWEST_ROLLERS = 3
_MOST_OFF_AXIS = 0.25  # for the centre of a tyre, in radii; many are placed by eye
_LEAST_ROUNDNESS = 0.85  # the least reach from the axle over the greatest; an octagon has 0.92
_TREAD_DEPTH = 0.1  # in radii
_RADII_M = 0.003, 2.5  # beyond these, a mesh is in other units than it is taken to be
_DIRECTIONS = 72  # around the axle, in which a mesh's reach is measured
_MESH_DECIMALS = 5  # meshes hold seven digits at best


class TyreError(InputError):
    """A wheel has no tyre that can be measured."""


class Tyre(NamedTuple):
    """A tyre, with its centre in the base frame."""

    centre: Array
    radius: float
    shape: str  # what it was measured on, in words
    is_mesh: bool = False


def find_tyre(body: Body, axle: Array, meshes: Meshes) -> Tyre:
    """Return the largest round shape on a wheel's axle, or its ring of rollers.

    Raises:
        TyreError: if there is none, with the reason.
    """
    if not has_rollers(body):
        return _largest_shape(body, axle, meshes)
    roller = body.children[0]
    reach = _distance_from_axle(roller.origin, body)
    tyres = []
    with suppress(TyreError):
        radius = reach + _largest_shape(roller, roller.axis, meshes).radius
        centre = np.mean([each.origin for each in body.children], axis=0)
        tyres.append(Tyre(centre, round(radius, 6), "the URDF's rollers"))
    try:  # what lies within a ring of rollers is only a hub
        tyres.append(_largest_shape(body, axle, meshes, least_radius=reach))
    except TyreError:
        if not tyres:
            raise
    return max(tyres, key=lambda tyre: tyre.radius)


def has_rollers(body: Body) -> bool:
    """Tell whether a wheel's rollers have joints of their own."""
    return len(body.children) >= _FEWEST_ROLLERS and all(
        child.turns and not child.children for child in body.children
    )


def _largest_shape(body: Body, axle: Array, meshes: Meshes, least_radius: float = 0.0) -> Tyre:
    """Collision shapes count before visual ones."""
    spins = body.axis @ axle > cos(MOST_LEAN)  # else the tyre is fixed to a steering knuckle
    problems = []
    for role in ('collision', 'visual'):
        primitives, measured = [], []
        for shape in (each for each in body.shapes if each.role == role):
            centre = np.array(shape.base_from_shape.translation)
            if shape.kind != 'mesh':
                is_upright = shape.kind == 'sphere' or abs(shape.axis @ axle) > cos(MOST_LEAN)
                is_centred = _distance_from_axle(centre, body) < _MOST_OFF_AXIS * shape.radius
                if is_upright and (is_centred or not spins):
                    primitives.append(Tyre(centre, shape.radius, f"the URDF's {shape.kind}"))
            elif spins:
                try:
                    centre, radius = _measure(meshes.vertices(shape.mesh), shape, body)
                    measured.append(
                        Tyre(centre, radius, f'the mesh {shape.mesh_name}', is_mesh=True)
                    )
                except InputError as error:
                    problems.append(f'the mesh {shape.mesh_name} {error}')
        if tyres := [tyre for tyre in primitives + measured if tyre.radius > least_radius]:
            return max(tyres, key=lambda tyre: tyre.radius)
    raise TyreError(problems[0] if problems else 'it has no cylinder, sphere or mesh on its axle')


def _distance_from_axle(point: Array, body: Body) -> float:
    return float(np.linalg.norm(np.cross(point - body.origin, body.axis)))


def _measure(vertices: Array, mesh: LinkShape, body: Body) -> tuple[Array, float]:
    """Return the middle of the tread, and the radius of its outermost points."""
    across = np.linalg.svd(body.axis[None])[2][1:]  # two unit vectors square to the axle
    frame = mesh.base_from_shape
    mesh_axes = np.array([rotated(frame, unit) for unit in UNIT_VECTORS])
    points = (vertices * mesh.scale) @ mesh_axes + (frame.translation - body.origin)
    along, flat = points @ body.axis, points @ across.T
    distances = np.hypot(*flat.T)
    is_tread = distances >= _LEAST_ROUNDNESS * distances.max()
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    outer = flat[is_tread]
    reaches = np.array([(outer @ (np.cos(at), np.sin(at))).max() for at in angles])
    if not reaches.min() > _LEAST_ROUNDNESS * reaches.max():
        raise InputError("is not round about the joint's axis")
    # A tyre that is modelled a little off its axis reaches further on one side than on the other.
    off_axis = 2 * np.mean(reaches * (np.cos(angles), np.sin(angles)), axis=1)
    radius = float(np.hypot(*(outer - off_axis).T).max())
    if not _RADII_M[0] < radius < _RADII_M[1]:
        raise InputError(f'has a radius of {radius:.3g} m, so its scale is wrong')
    tread = along[distances >= (1 - _TREAD_DEPTH) * radius]
    middle = round(float(tread.min() + tread.max()) / 2, _MESH_DECIMALS)
    return body.origin + middle * body.axis, round(radius, _MESH_DECIMALS)
