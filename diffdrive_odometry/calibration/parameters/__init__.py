"""What can be fitted, and what the odometry would do with other values."""
