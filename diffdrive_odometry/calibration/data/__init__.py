"""The first stage: logs become arrays of wheel steps and reference poses, cut into windows."""
