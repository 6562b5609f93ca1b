"""Loads a description: its packages, its xacro, its XML, its meshes and its tree."""
