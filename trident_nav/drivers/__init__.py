"""Chip and wire protocols, with no ROS in them."""
