"""Measures a tyre from a wheel's cylinders, spheres and meshes."""

from collections.abc import Iterator
from math import cos, radians
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.urdf.description.meshes import Meshes
from diffdrive_odometry.urdf.description.tree import Array, Body, PlacedMesh

MESH = 'the mesh'
MOST_LEAN = radians(20)  # camber, and the lean of a kingpin
_MOST_OFF_AXIS = 0.25  # for the centre of a tyre, in radii; many are placed by eye
_LEAST_ROUNDNESS = 0.85  # the least reach from the axle over the greatest; an octagon has 0.92
_TREAD_DEPTH = 0.1  # in radii
_RADII_M = 0.003, 2.5  # beyond these, a mesh is in other units than it is taken to be
_DIRECTIONS = 72  # around the axle, in which a mesh's reach is measured
_MESH_DECIMALS = 5  # meshes hold seven digits at best


class Tyre(NamedTuple):
    """A tyre, with its centre in the base frame."""

    centre: Array
    radius: float
    origin: str  # the shape that it was measured on, in words


def find_tyre(body: Body, axle: Array, meshes: Meshes, least_radius: float = 0.0) -> Tyre:
    """Return the largest round shape on the axle; collision shapes count before visual ones.

    If there is none, raise InputError with the reason.
    """
    problems = []
    for is_collision in (True, False):
        tyres = list(_primitives(body, axle, is_collision))
        for mesh in body.meshes:
            if mesh.is_collision == is_collision and body.axis @ axle > cos(MOST_LEAN):
                name = mesh.reference.rpartition('/')[2]
                try:
                    vertices = meshes.vertices(mesh.reference)
                    tyres.append(Tyre(*_measure(vertices, mesh, body), f'{MESH} {name}'))
                except InputError as error:
                    problems.append(f'{MESH} {name} {error}')
        if tyres := [tyre for tyre in tyres if tyre.radius > least_radius]:
            return max(tyres, key=lambda tyre: tyre.radius)
    raise InputError(problems[0] if problems else 'it has no cylinder, sphere or mesh on its axle')


def distance_from_axle(point: Array, body: Body) -> float:
    """Return how far a point is from the axis of a body's joint."""
    return float(np.linalg.norm(np.cross(point - body.origin, body.axis)))


def _primitives(body: Body, axle: Array, is_collision: bool) -> Iterator[Tyre]:
    spins = body.axis @ axle > cos(MOST_LEAN)  # else the tyre is fixed to a steering knuckle
    for shape in body.shapes:
        is_upright = shape.axis is None or abs(shape.axis @ axle) > cos(MOST_LEAN)
        is_centred = distance_from_axle(shape.centre, body) < _MOST_OFF_AXIS * shape.radius
        if shape.is_collision == is_collision and is_upright and (is_centred or not spins):
            kind = 'sphere' if shape.axis is None else 'cylinder'
            yield Tyre(shape.centre, shape.radius, f"the URDF's {kind}")


def _measure(vertices: Array, mesh: PlacedMesh, body: Body) -> tuple[Array, float]:
    """Return the middle of the tread, and the radius of its outermost points."""
    across = np.linalg.svd(body.axis[None])[2][1:]
    points = vertices @ mesh.base_from_mesh[:3, :3].T + (mesh.base_from_mesh[:3, 3] - body.origin)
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
