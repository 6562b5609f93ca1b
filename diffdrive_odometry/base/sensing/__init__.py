"""Joint samples in, wheel steps out."""
