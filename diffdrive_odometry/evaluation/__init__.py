"""Replay, alignment, error metrics and plots, which `replay` and `calibrate` share."""
