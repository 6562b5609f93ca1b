"""The reachable region, against areas that are known and against IK."""

from math import cos, hypot, pi

from hypothesis import given, settings
import numpy as np
import pytest
from pytest import approx
from random_arms import arms
from shapely.geometry import Point

from diffdrive_odometry.arm import Arm, Joint
from diffdrive_odometry.errors import InputError


@pytest.mark.parametrize(
    ('lengths', 'inner', 'outer'),
    [([0.5, 0.4], 0.1, 0.9), ([0.1, 0.6, 0.2], 0.3, 0.9), ([0.3, 0.3, 0.3], 0, 0.9)],
)
def test_without_limits_it_is_the_exact_annulus(lengths, inner, outer):
    region = Arm.from_lengths(lengths).reachable_region()
    assert region.is_annulus
    assert (region.inner_radius, region.outer_radius) == approx((inner, outer), abs=1e-15)
    assert region.area == approx(pi * (outer**2 - inner**2), abs=1e-14)
    assert len(region.holes) == (inner > 0)
    assert np.hypot(*region.outline.T) == approx(outer, abs=region.tolerance)
    assert region.contains(0, outer) and not region.contains(0, outer + 1e-9)


@pytest.mark.parametrize('tolerance', [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize(
    ('arm', 'area', 'hole_count'),
    [
        (Arm.from_lengths([0.5, 0.4], [(-1, 1), (0.5, 2)]), 0.4 * (cos(0.5) - cos(2)), 0),
        (Arm.from_lengths([0.5, 0.4], [None, (-2, 1)]), 0.4 * pi * (1 - cos(2)), 1),
        (Arm.from_lengths([0.2, 0.1], [(0, 2), (0, 0.3)], ['revolute', 'prismatic']), 0.27, 0),
        (Arm([Joint('x', 0, 'prismatic', 0, 2), Joint('y', 0, 'prismatic', 0, 1, pi / 6)]), 1, 0),
    ],
)
def test_the_area_is_within_the_tolerance(arm, area, hole_count, tolerance):
    region = arm.reachable_region(tolerance)
    assert region.area == approx(area, abs=tolerance * region.polygon.length)
    assert len(region.holes) == hole_count


@settings(max_examples=40)
@given(arms(most=5))
def test_the_region_agrees_with_fk_and_ik(arm):
    region = arm.reachable_region(1e-3 * arm.size)
    generator = np.random.default_rng(0)
    lower, upper = np.clip([(joint.lower, joint.upper) for joint in arm.joints], -4, 8).T
    for positions in generator.uniform(lower - 0.5, upper + 0.5, (50, len(lower))):
        x, y, _ = arm.fk(np.clip(positions, lower, upper))
        assert region.polygon.distance(Point(x, y)) <= region.tolerance
        assert region.inner_radius - region.tolerance <= hypot(x, y)
    for x, y in generator.uniform(-1, 1, (15, 2)) * region.outer_radius:
        if region.polygon.boundary.distance(Point(x, y)) > region.tolerance:
            assert bool(arm.ik(x, y)) == region.contains(x, y)
    for x, y in generator.choice(region.outline, 3):
        assert arm.ik(x, y, position_tolerance=region.tolerance)


def test_a_region_with_no_bounds_or_too_fine_is_refused():
    with pytest.raises(InputError, match='give joint_1 both of its limits'):
        Arm.from_lengths([0.1], None, ['prismatic']).reachable_region()
    with pytest.raises(InputError, match='give at least 1e-06'):
        Arm.from_lengths([1]).reachable_region(0)
