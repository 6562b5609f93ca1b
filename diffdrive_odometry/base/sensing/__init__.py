"""Joint samples in, wheel steps and speeds out. Start reading at `sampler.py`."""
