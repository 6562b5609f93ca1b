"""Draw a star in a circle, with the pen upright."""

from math import cos, sin, tau
import sys

from arm_program import Move, end_of, joint_move, run

from diffdrive_odometry.nodes.arm_client import ArmClient

DOWN = (0.0, 0.0, -1.0)
CENTRE_X, CENTRE_Y, RADIUS = 0.22, 0.0, 0.04  # metres, in the arm's base frame
PAPER_Z, LIFTED_Z = 0.02, 0.03
PEN_SPEED = 0.08  # m/s


def polygon(corners: int, turns: int = 1) -> list[tuple[float, float]]:
    """Return a closed stroke that goes round the centre so many times."""
    angles = [tau * turns * index / corners for index in range(corners + 1)]
    return [(CENTRE_X + RADIUS * cos(each), CENTRE_Y + RADIUS * sin(each)) for each in angles]


STROKES = {'star': polygon(5, turns=2), 'circle': polygon(90)}


def plan(arm: ArmClient) -> list[Move]:
    """Return a move to the paper, and one for each stroke."""
    x, y = STROKES['star'][0]
    moves = [('approach', joint_move(arm.ik(x, y, z=LIFTED_Z, direction=DOWN, elbow='up')))]
    for name, stroke in STROKES.items():
        on_paper = [(x, y, PAPER_Z) for x, y in stroke]
        waypoints = [(*stroke[0], LIFTED_Z), *on_paper, (*stroke[-1], LIFTED_Z)]
        path = arm.cartesian_path(
            waypoints, start=end_of(moves[-1][1]), direction=DOWN, max_speed=PEN_SPEED
        )
        moves.append((name, path.trajectory))
    return moves


if __name__ == '__main__':
    sys.exit(run(plan))
