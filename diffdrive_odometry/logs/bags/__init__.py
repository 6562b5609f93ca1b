"""Chooses among a bag's topics, and turns their messages into records."""

from diffdrive_odometry.logs.bags.reading import read_bag

__all__ = ['read_bag']
