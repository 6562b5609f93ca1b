"""Finds an arm in a description, and works out its parameters."""
