"""What the executables know of errors before they have imported any library."""

CANNOT_START = 2  # a node's exit code, on which uav.launch.py ends the launch


class Refusal(Exception):
    """Input that cannot be used. The message is for the user, and needs no traceback."""
