"""Adapters between autopilots' messages and ours. They work on bytes, and need no ROS.

The node imports one only when a parameter asks for it.
"""
