"""Entry point of `python -m diffdrive_odometry`."""

import sys

from diffdrive_odometry.cli.main import main

sys.exit(main())
