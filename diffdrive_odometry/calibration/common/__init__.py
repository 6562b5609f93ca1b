"""What every stage of the calibration uses."""
