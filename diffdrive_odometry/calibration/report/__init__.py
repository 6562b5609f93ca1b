"""The third stage: the result as a parameter file, as text and as an HTML page."""
