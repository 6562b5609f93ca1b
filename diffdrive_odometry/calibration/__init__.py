"""Fits the geometry and the noise model to recorded driving (docs/calibration.md)."""
