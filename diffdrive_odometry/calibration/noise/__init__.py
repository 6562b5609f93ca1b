"""Fits the noise model to the errors that no geometry removes."""
