"""The odometry's parameters: their declarations, and the checked configuration."""

from diffdrive_odometry.base.config.odometry_config import OdometryConfig, declarations_for
from diffdrive_odometry.params.controllers.reading import NODE_NAME

__all__ = ['NODE_NAME', 'OdometryConfig', 'declarations_for']
