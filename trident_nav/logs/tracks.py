"""The trajectory for other programs: evo and Google Earth."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from scipy.spatial.transform import Rotation

from trident_nav import _text, earth
from trident_nav.algebra import quaternion as quat
from trident_nav.logs import atomic, table_text
from trident_nav.logs.writers import MARK, Sink
from trident_nav.outputs.navigation import MapFrame
from trident_nav.trajectory import Table, columns

# These resolve 0.01 mm and 1 cm.
_TUM_DECIMALS, _KML_DECIMALS = [6, 5, 5, 5, 8, 8, 8, 8], [8, 8, 2]
_KML_RATE = 5.0  # Hz


@contextlib.contextmanager
def tum(path: Path, source: Path, frame: Callable[[], MapFrame]) -> Iterator[Sink]:
    """Poses in the map frame, as `evo` reads them."""

    def write(rows: Table) -> None:
        _, q_em = frame().pose_e
        xyzw, placed = columns(rows, "qx", "qy", "qz", "qw"), np.isfinite(rows["lat"])
        if placed.any():  # the others are in the map's axes already
            to_map = Rotation.from_matrix(quat.matrix(q_em).T)
            to_map = to_map * earth.enu_to_ecef(rows["lat"][placed], rows["lon"][placed])
            xyzw[placed] = (to_map * Rotation.from_quat(xyzw[placed])).as_quat()
        table = np.column_stack([rows["t"], columns(rows, "map_x", "map_y", "map_z"), xyzw])
        file.write(table_text.render(table, _TUM_DECIMALS, " "))

    with atomic.replacing(path, MARK.encode(), source) as scratch, scratch.open("wb") as file:
        file.write(f"# t x y z qx qy qz qw in the map frame, {MARK}\n".encode())
        yield write


@contextlib.contextmanager
def kml(path: Path, source: Path) -> Iterator[Sink]:
    """KML has no ellipsoidal height, so heights count from the first."""
    ground, last = math.nan, math.nan

    def write(rows: Table) -> None:
        nonlocal ground, last
        if not len(rows := rows[np.isfinite(rows["lat"])]):
            return
        ground, ticks = (
            rows["alt"][0] if math.isnan(ground) else ground,
            np.floor(_KML_RATE * rows["t"]),
        )
        points = columns(rows[np.diff(ticks, prepend=last) != 0.0], "lon", "lat", "alt")
        file.write(table_text.render(points - (0.0, 0.0, ground), _KML_DECIMALS, ","))
        last = ticks[-1]

    name = escape(_text.printable(source.name, keep=""))
    with atomic.replacing(path, MARK.encode(), source) as scratch, scratch.open("wb") as file:
        file.write(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MARK} -->\n'
            f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><name>{name}</name>\n'
            "<LineString><altitudeMode>relativeToGround</altitudeMode><coordinates>\n".encode()
        )
        yield write
        file.write(b"</coordinates></LineString></Placemark></kml>\n")
