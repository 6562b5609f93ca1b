"""Finds the rigid motion that lays one trajectory on another, which has a frame of its own."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from diffdrive_odometry.evaluation.poses import Floats, Points, Poses


def umeyama_alignment(moving: Poses, fixed: Poses, yaw_weight_m: float) -> tuple[Points, Floats]:
    """Return the shift and the turn, for `Poses.transformed`, that lay `moving` best on `fixed`.

    This is Umeyama's least-squares alignment (IEEE TPAMI 13(4), 1991) without scale. In the plane
    its rotation is the argument of the complex cross-covariance. Each row of poses is aligned by
    itself, and the results keep a last axis of length 1. A radian of yaw error counts as much as
    `yaw_weight_m` metres of position error; zero aligns by the positions alone.
    """
    moving_centre = moving.position.mean(axis=-1, keepdims=True)
    fixed_centre = fixed.position.mean(axis=-1, keepdims=True)
    products = (fixed.position - fixed_centre) * (moving.position - moving_centre).conj()
    products += yaw_weight_m**2 * np.nan_to_num(np.exp(1j * (fixed.yaw - moving.yaw)))
    turn = np.angle(products.sum(axis=-1, keepdims=True))
    return fixed_centre - moving_centre * np.exp(1j * turn), turn


def aligned(
    moving: Poses, fixed: Poses, yaw_weight_m: float, carried: Poses | None = None
) -> Poses:
    """Return `moving` laid on `fixed` by `umeyama_alignment`, or `carried` moved along with it."""
    return (carried or moving).transformed(*umeyama_alignment(moving, fixed, yaw_weight_m))


def origin_alignment(blocks: Iterable[tuple[Poses, Poses]]) -> tuple[complex, float]:
    """Return the shift and the turn that lay the first moving pose on the first fixed one.

    `blocks` gives the moving and the fixed trajectory piece by piece, so neither need fit in
    memory. If the first yaw is unknown, the turn is the best one about the first position.
    """
    blocks = iter(blocks)
    first = next(blocks)
    (moving_start, moving_yaw), (fixed_start, fixed_yaw) = (each.at(0) for each in first)
    turn = float(fixed_yaw - moving_yaw)
    if np.isnan(turn):
        cross_covariance = sum(
            np.vdot(moving.position - moving_start, fixed.position - fixed_start)
            for moving, fixed in chain([first], blocks)
        )
        turn = float(np.angle(cross_covariance))
    return complex(fixed_start - moving_start * np.exp(1j * turn)), turn
