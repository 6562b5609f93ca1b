"""Judges a result on driving that its fit did not see."""
