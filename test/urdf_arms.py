"""Arms to build as URDFs: (kind, place, axis, any more XML) for each joint, and then the tip."""

from math import cos, sin

import numpy as np
from urdf.urdf_builder import UP, limit

X, Y, _ = np.eye(3)


def mimic(joint, multiplier=1, offset=0):
    return f'<mimic joint="{joint}" multiplier="{multiplier}" offset="{offset}"/>'


def with_arm(robot, description, name='j', parent=None):
    *joints, tip = description
    for index, (kind, place, axis, *more) in enumerate(joints):
        inside = limit(-1, 2) + ''.join(more)
        parent = robot.joint(f'{name}{index}', kind, place, axis, parent, inside)
    if tip:
        robot.joint(f'{name}_tip', 'fixed', tip, parent=parent)
    return robot


def hinge(place, axis=Y, *more):
    return 'revolute', place, axis, *more


def slide(place, axis, *more):
    return 'prismatic', place, axis, *more


TURRET = [hinge((0.1, 0, 0.1), UP), hinge((0.12, 0.03, 0.2)), hinge((0.15, 0.01, 0.4))]
SCARA = [hinge((0, 0, 0.3), UP), hinge((0.3, 0, 0.35), -UP)]
ALMOST_Y = 0, sin(1.57), cos(1.57)

ARMS = {
    'flat': [hinge((0.1, 0, 0.2), UP), hinge((0.4, 0, 0.2), UP), (0.6, 0, 0.2)],
    'upright': [hinge((0, 0, 0.3)), hinge((0, 0, 0.7)), (0, 0, 1.0)],
    'bent and stacked': [
        *(hinge(place, UP) for place in [(0.1, 0.1, 0.2), (0.2, 0.4, 0.25), (0.5, 0.3, 0.3)]),
        (0.5, 0.2, 0.1),
    ],
    'opposed axes': [hinge((0, 0, 0.3), -Y), hinge((0.3, 0, 0.5)), (0.6, 0, 0.5)],
    'offset slide': [
        hinge((0, 0, 0.3)),
        slide((0.2, 0, 0.35), (0.6, 0, 0.8)),
        hinge((0.5, 0.02, 0.4)),
        (0.6, 0, 0.4),
    ],
    'slide first': [slide((0, 0, 0.3), -X), hinge((0.1, 0.2, 0.3), UP), (1, 0, 0)],
    'gantry': [slide((0, 0, 0.3), X), slide((0.1, 0, 0.3), UP), (0.2, 0.1, 0.5)],
    'gantry in space': [slide((0, 0, 0), X), slide((0, 0, 0), Y), slide((0, 0, 0), UP), (0, 0, 1)],
    'telescope': [slide((0, 0, 0), UP), slide((0, 0, 0.3), UP), (0, 0, 0.5)],
    'scara': [*SCARA, slide((0.5, 0, 0.3), -UP), hinge((0.5, 0, 0.2), UP), (0.53, 0.01, 0.1)],
    'scara on a column': [slide((0, 0.1, 0), UP), *SCARA, (0.5, 0, 0.2)],
    'three on a turret': [*TURRET, (0.4, 0.01, 0.4)],
    'turret': [*TURRET, hinge((0.4, 0, 0.4), -Y), hinge((0.45, 0.02, 0.4), X), (0.6, 0.03, 0.38)],
    'turret on a column': [slide((0, 0, 0), UP), *TURRET, (0.4, 0, 0.4)],
    'rounded angles': [
        *TURRET[:2],
        hinge((0.15, 0, 0.4), ALMOST_Y),
        hinge((0.4, 0, 0.4)),
        hinge((0.45, 0, 0.4), X),
        (0.6, 0, 0.4),
    ],
}

MIMIC_ARMS = {
    'level tool': [
        *TURRET,
        hinge((0.4, 0, 0.4), Y, mimic('j1', -1)),
        hinge((0.4, 0, 0.4), -Y, mimic('j2', 1, 0.2)),
        hinge((0.45, 0, 0.4), UP),
        (0.45, 0, 0.3),
    ],
    'parallel linkage': [
        *TURRET[:2],
        hinge((0.15, 0, 0.4), Y, mimic('j1', -1)),
        hinge((0.17, 0, 0.41)),
        (0.4, 0, 0.4),
    ],
    'geared': [*SCARA, hinge((0.5, 0, 0.3), UP, mimic('j1', 0.5, 0.1)), (0.6, 0, 0.3)],
    'two-stage lift': [
        slide((0, 0, 0), UP),
        slide((0, 0, 0.1), UP, mimic('j0')),
        *SCARA,
        (0.5, 0, 0.2),
    ],
}
