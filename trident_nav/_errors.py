"""What the executables know of errors before they have imported any library."""

from collections.abc import Sequence

CANNOT_START = 2  # a node's exit code, on which uav.launch.py ends the launch


class Refusal(Exception):
    """Input that cannot be used. The message is for the user, and needs no traceback.

    `options` are words that, added to the command, would settle what is in doubt.
    """

    def __init__(self, *arguments: object, options: Sequence[str] = ()) -> None:
        super().__init__(*arguments)
        self.options = tuple(options)
