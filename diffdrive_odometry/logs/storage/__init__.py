"""Bags of every format, whole or cut short, as streams of messages."""

from diffdrive_odometry.logs.storage.bag import Bag, is_bag, open_bag

__all__ = ['Bag', 'is_bag', 'open_bag']
