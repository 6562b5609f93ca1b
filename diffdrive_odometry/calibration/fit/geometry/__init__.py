"""Finds the geometry, and the mounts and lags of the sensors that it is compared with."""
