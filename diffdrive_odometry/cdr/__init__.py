"""Reads serialised ROS messages with no ROS, for the node's raw subscriptions and for bags."""

from diffdrive_odometry.cdr.decoder import Decoder
from diffdrive_odometry.cdr.samples import ImuReader, JointStateReader, reader_for

__all__ = ['Decoder', 'ImuReader', 'JointStateReader', 'reader_for']
