"""Finds the sizes of the errors that no geometry removes."""
