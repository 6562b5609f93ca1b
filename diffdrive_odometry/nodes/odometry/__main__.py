"""Runs the node, for `python -m diffdrive_odometry.nodes.odometry`."""

import sys

from diffdrive_odometry.nodes.odometry import main

sys.exit(main())
