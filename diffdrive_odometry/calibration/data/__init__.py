"""The logs as arrays, without the faults of their sensors."""
