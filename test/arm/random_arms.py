"""Arms of every kind, for property tests."""

from math import dist, inf, pi, remainder, tau

from hypothesis import strategies as st

from diffdrive_odometry.arm import Arm, Joint


def numbers(lowest, highest):
    """Floats on a grid, which holds the singular values and none that are merely tiny."""
    return st.integers(round(lowest * 1000), round(highest * 1000)).map(lambda n: n / 1000)


@st.composite
def arms(draw, fewest=1, most=7):
    joints = []
    for index in range(draw(st.integers(fewest, most))):
        kind = draw(st.sampled_from(['revolute', 'revolute', 'revolute', 'prismatic']))
        if kind == 'prismatic':
            lower = draw(numbers(-0.3, 0.1))
            upper = lower + draw(numbers(0, 0.5))
        elif draw(st.integers(0, 3)):
            lower = draw(numbers(-4, 1))
            upper = lower + draw(numbers(0, 7))
        else:
            lower, upper = -inf, inf
        length = draw(st.just(0.3) | numbers(0.05, 0.6) | st.just(0.0))
        offset = draw(st.sampled_from([0.0, pi / 2]) | numbers(-3, 3))
        direction = draw(st.sampled_from([1, -1]))
        joints.append(Joint(f'j{index}', length, kind, lower, upper, offset, direction))
    return Arm(joints)


def postures(arm):
    def within(joint):
        lower, upper = max(joint.lower, -4), min(joint.upper, 4)
        return numbers(0, 1).map(lambda share: min(lower + share * (upper - lower), upper))

    return st.tuples(*map(within, arm.joints))


def assert_reaches(arm, solution, x, y, yaw=None, accuracy=1e-6):
    tip = arm.fk(solution)
    assert dist(tip[:2], (x, y)) <= accuracy
    if yaw is not None and len(arm.joints) > 2:
        assert abs(remainder(tip.yaw - yaw, tau)) <= accuracy
    assert all(joint.lower <= q <= joint.upper for joint, q in zip(arm.joints, solution))
