"""Fits the geometry by robust least squares."""
