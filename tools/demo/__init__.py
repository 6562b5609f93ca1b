"""`./dev demo`: a simulated robot, its odometry and its arm, in one picture."""
