"""The result, and its forms: a parameter file, text and an HTML page."""
