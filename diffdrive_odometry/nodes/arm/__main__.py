"""Runs the node, for `python -m diffdrive_odometry.nodes.arm`."""

import sys

from diffdrive_odometry.nodes.arm import main

sys.exit(main())
