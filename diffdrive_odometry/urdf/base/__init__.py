"""From the drawn wheels and the other sources to the odometry's parameters."""
