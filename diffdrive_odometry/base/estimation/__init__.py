"""Wheel steps in, an estimate out: the pose, the twist and their covariances."""
