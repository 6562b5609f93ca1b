"""Declaring parameters, and reading them from our YAML files and from ros2_control's."""
