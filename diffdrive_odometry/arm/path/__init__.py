"""Straight tool paths: the postures along them, and then their times."""
