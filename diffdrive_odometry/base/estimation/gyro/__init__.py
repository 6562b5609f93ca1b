"""The gyroscope: its samples, the checks on them, and their fusion with the wheels."""
