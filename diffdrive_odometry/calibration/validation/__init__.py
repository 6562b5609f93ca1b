"""Judges a fit on driving that it did not see."""
