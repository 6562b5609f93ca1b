"""The odometry node."""

from diffdrive_odometry.nodes.odometry.node import OdometryNode, main

__all__ = ['OdometryNode', 'main']
