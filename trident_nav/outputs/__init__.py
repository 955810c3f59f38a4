"""Estimates as ROS messages, with no ROS: the node and the bag writer share this."""
