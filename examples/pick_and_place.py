"""Pick something up and put it down elsewhere, with the tool pointing down at any yaw."""

import sys

from arm_program import Move, end_of, joint_move, run

from diffdrive_odometry.nodes.arm_client import ArmClient

DOWN = (0.0, 0.0, -1.0)  # for the tool's x axis; Direction(DOWN, 'z') would point another
PICK, PLACE = (0.20, -0.10, 0.02), (0.18, 0.16, 0.02)  # metres, in the arm's base frame
CLEARANCE = 0.05


def plan(arm: ArmClient) -> list[Move]:
    """Return the moves. A real program would work its gripper between them."""
    over_pick, over_place = ((x, y, z + CLEARANCE) for x, y, z in (PICK, PLACE))
    x, y, z = over_pick
    moves = [('approach', joint_move(arm.ik(x, y, z=z, direction=DOWN, elbow='up')))]
    for purpose, waypoints in (
        ('descend, and then grip', [PICK]),
        ('carry, and then release', [over_pick, over_place, PLACE]),
        ('retreat', [over_place]),
    ):
        path = arm.cartesian_path(waypoints, start=end_of(moves[-1][1]), direction=DOWN)
        moves.append((purpose, path.trajectory))
    return moves


if __name__ == '__main__':
    sys.exit(run(plan))
