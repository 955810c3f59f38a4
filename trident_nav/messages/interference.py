"""What a receiver itself says of spoofing and jamming. PX4 and u-blox count both states alike.

0 is unknown and 1 is clear. As in PX4's EKF2, only the highest state of spoofing voids a fix, since
the one below it also stands for an attack that the receiver has overcome. A jammed fix is still
genuine, and its stated accuracy says what it is worth.
"""

from typing import Any

_INDICATED, _CONFIRMED = 2, 3


def voids_fix(spoofing: Any) -> Any:
    """Of a number or an array."""
    return spoofing == _CONFIRMED


def notices(spoofing: int, jamming: int) -> list[tuple[str, str]]:
    """The code and the text of each warning that is due."""
    found = []
    if spoofing in (_INDICATED, _CONFIRMED):
        outcome = "left out" if voids_fix(spoofing) else "used only while the IMU bears them out"
        found.append(("gnss_spoofed", f"the receiver reports spoofing, so its fixes are {outcome}"))
    if jamming in (_INDICATED, _CONFIRMED):
        text = "the receiver reports jamming. Look for a transmitter, or a noisy cable near it"
        found.append(("gnss_jammed", text))
    return found
