"""The first stage: logs become arrays of wheel steps, gyroscope turns and reference poses."""
