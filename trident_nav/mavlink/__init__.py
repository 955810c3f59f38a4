"""MAVLink: its frames, the sensors in them, and a link to an autopilot. It needs no ROS.

The node imports it, and with it pymavlink, only when a parameter asks for the link.
"""
