"""tf2_msgs/TFMessage. Each edge of a message becomes a record of its own."""

from typing import Any, NamedTuple

from trident_nav.algebra import quaternion as quat
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.messages import cdr
from trident_nav.messages.streams import Record, Stream, xyz

TYPE = "tf2_msgs/msg/TFMessage"
_FURTHEST = 1e9  # m, beyond the Moon


class Edge(NamedTuple):
    """The pose of a child frame in its parent."""

    parent: str
    child: str
    x: float
    y: float
    z: float
    qx: float
    qy: float
    qz: float
    qw: float

    def pose(self) -> tuple[Vec, Quat] | None:
        """Its translation, and its unit quaternion with the scalar first. None if it is absurd."""
        q = self.qw, self.qx, self.qy, self.qz
        if not (0.5 < quat.norm(q) < 2.0 and abs(self.x + self.y + self.z) < _FURTHEST):
            return None
        return (self.x, self.y, self.z), quat.normalise(q)


def _decode(edge: Any) -> Edge:
    q, place = edge.transform.rotation, xyz(edge.transform.translation)
    return Edge(edge.header.frame_id, edge.child_frame_id, *place, q.x, q.y, q.z, q.w)


def _encode(stamp: float, edge: Edge) -> bytes:
    parent, child, x, y, z, *xyzw = edge
    return cdr.transforms(stamp, [(parent, child, ((x, y, z), xyzw))])


STATIC = Stream("tf_static", "/tf_static", (TYPE,), Edge, _decode, _encode)


def edges(arrival: float, message: Any) -> list[Record]:
    return [STATIC.read(arrival, edge) for edge in message.transforms]
