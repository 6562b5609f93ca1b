"""Whatever the driver publishes in, joint samples out. The node and the bag reader share this."""
