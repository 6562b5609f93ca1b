"""What the odometry would do with other parameters, worked out for all steps at once."""
