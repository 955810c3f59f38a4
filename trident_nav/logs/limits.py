"""How large an input may be. Each limit is far above real use, and docs/logs.md lists them."""

from trident_nav.logs.log import LogError

MEGABYTE = 1 << 20
UNPACKED = 32_768 * MEGABYTE  # of one archive, with all that is nested in it
# Logs pack by a factor of 2 to 20. Beyond `ANY_RATIO`, an archive may not unpack by over `RATIO`.
RATIO, ANY_RATIO = 200, 128 * MEGABYTE
MEMBERS, NESTING = 20_000, 3  # files in an archive, and archives within each other
CHUNK = 256 * MEGABYTE  # of a bag's chunk or message, unpacked
LINE = 65_536  # characters in a line of text


class TooLargeError(LogError):
    """An input is beyond one of these."""
