"""Where the numbers lie in the CDR of messages that are a header and numbers alone."""

import struct
from collections.abc import Mapping, Sequence

import numpy as np

from trident_nav.messages import cdr

# A message's fields after its header, each with its code for `struct`. A test holds each to its
# definition, which cannot be asked of ROS here, as replay must do without that.
Layout = Mapping[str, str]
RANGE: Layout = {"radiation_type": "B"} | dict.fromkeys(
    ("field_of_view", "min_range", "max_range", "range", "variance"), "f"
)


class Body:
    """Reads and writes some single numbers of one type of message. It writes the rest as zeros."""

    def __init__(self, layout: Layout, paths: Sequence[str]) -> None:
        self._fields, self._paths = layout, paths
        in_message = [path for path in self._fields if path in paths]
        self._order = [in_message.index(path) for path in paths]
        # Padding depends on where the header ends, so there is one layout for each remainder.
        self._structs = [self._struct(end) for end in range(cdr.DOUBLE)]

    def _struct(self, end: int) -> tuple[struct.Struct, int]:
        """And the whole body's size. It ends with the last path, as older ROS may have no more."""
        codes, offset, size = "<", end, 0
        for path, code in self._fields.items():
            start = cdr.aligned(offset, struct.calcsize(code[-1]))
            if path in self._paths:
                codes, size = (
                    f"{codes}{start - end - size}x{code}",
                    start - end + struct.calcsize(code),
                )
            offset = start + struct.calcsize(code)
        return struct.Struct(codes), offset - end

    def unpack(self, data: bytes, end: int) -> list[float]:
        """`end` is that of the header."""
        layout, _ = self._structs[end % cdr.DOUBLE]
        values = layout.unpack_from(data, end)
        return [float(values[i]) for i in self._order]

    def pack(self, header: bytes, values: Sequence[float]) -> bytes:
        layout, size = self._structs[len(header) % cdr.DOUBLE]
        given = dict(zip(self._paths, values, strict=True))
        with np.errstate(over="ignore"):  # what is too large for a float32 becomes infinite
            typed = [
                np.array(given[path]).astype(code)
                for path, code in self._fields.items()
                if path in given
            ]
        return header + layout.pack(*(own.item() for own in typed)).ljust(size, b"\0")
