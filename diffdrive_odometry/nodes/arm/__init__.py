"""The arm node."""

from diffdrive_odometry.nodes.arm.node import ArmNode, main

__all__ = ['ArmNode', 'main']
