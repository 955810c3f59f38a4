"""What a user may ask of a running estimator: a datum, a known pose, and places in the map.

Places are in degrees, and metres above the ellipsoid. Each function raises ValueError, with a
message for the user, before it changes anything.
"""

import math
from collections.abc import Callable, Sequence

from trident_nav import _schema, earth
from trident_nav._jit import Array
from trident_nav.aids import marks
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.config import Datum
from trident_nav.engine import inputs, loop, roster, trail
from trident_nav.engine.engine import Engine
from trident_nav.estimator.aiding import air, fixes, inflation, local
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import POS, VEL, block
from trident_nav.estimator.thresholds import FURTHEST, LEAST_SD, MOST_SD

Feed = Callable[[Array], object]  # gives an engine input rows
# These are by judgement.
POSITION_SD, YAW_SD = 1.0, math.radians(5.0)  # of a pose that states none
_FAR_BETTER = 0.5  # of the estimate's sigma, under which a present position is taken exactly
_FURTHEST = 1e5  # m along each axis of the map, at which a vehicle may be said to be


def _checked(lat: float, lon: float, alt: float) -> Vec:
    """Within the limits of the datum's parameters. A longitude may be counted up to 360°."""
    lon = lon - 360.0 if 180.0 < lon <= 360.0 else lon
    place = _schema.updated(Datum(), {"lat": lat, "lon": lon, "alt": alt})
    return place.lat, place.lon, place.alt


def _map_of(engine: Engine) -> tuple[Vec, Quat]:
    own = engine.core.scene.local
    return vec.load(own.origin_e, 0), quat.load(own.q_em, 0)


def _need_datum(engine: Engine) -> None:
    if engine.datum is None:
        raise ValueError("the map has no datum yet: wait for the first fix, or set one")


def set_datum(engine: Engine, lat: float, lon: float, alt: float) -> None:
    if (place := _checked(lat, lon, alt)) != engine.datum:
        engine.move_datum(*place)


def from_ll(engine: Engine, lat: float, lon: float, alt: float) -> Vec:
    _need_datum(engine)
    (origin_e, q_em), (lat, lon, alt) = _map_of(engine), _checked(lat, lon, alt)
    pos_e = earth.to_ecef(math.radians(lat), math.radians(lon), alt)
    x, y, z = map(float, quat.inverse_adjoint(q_em, vec.sub(pos_e, origin_e)))
    return x, y, z


def to_ll(engine: Engine, x: float, y: float, z: float) -> Vec:
    _need_datum(engine)
    if not math.hypot(x, y, z) < FURTHEST:
        raise ValueError(f"({x}, {y}, {z}) is no point near the Earth")
    origin_e, q_em = _map_of(engine)
    lat, lon, alt = earth.to_geodetic(vec.add(origin_e, quat.adjoint(q_em, (x, y, z))))
    return math.degrees(lat), math.degrees(lon), float(alt)


def yaw_of(q: Quat) -> float:
    """Of the x axis, anticlockwise about z."""
    x, y, _ = quat.adjoint(q, vec.AXES[vec.X])
    return math.atan2(y, x)


def _turn(engine: Engine, yaw: float, sd: float) -> None:
    _, q_em = _map_of(engine)
    q_mb = quat.product(quat.conjugate(q_em), state.attitude(engine.bank[loop.HEAD]))
    engine.supervisor.placing.turn_by(quat.wrap(yaw - yaw_of(q_mb)), sd)
    engine.supervisor.on_break()
    engine.refresh()


def _shift(engine: Engine, position: Sequence[float], sd: float) -> None:
    x, y, z, *_ = *position, math.nan
    sd_m = sd, sd, math.nan if math.isnan(z) else sd
    engine.supervisor.on_break()
    # The first shift also ends the published position's allowance for the delay, which moves it.
    for _ in range(2):
        if estimate := engine.estimate():
            engine.supervisor.placing.shift_by(vec.sub((x, y, z), estimate.pos_map), sd_m)
            engine.refresh()


def _fuse_mark(
    engine: Engine, position: Sequence[float], sd: float, age: float, feed: Feed
) -> bool:
    """False if the estimate is too far from it for its own errors to be the cause."""
    estimate, (origin_e, q_em) = engine.estimate(), _map_of(engine)
    assert estimate is not None
    x, y, z, *_ = *position, estimate.pos_map[vec.UP]
    _, vel_e, _ = state.navigation(engine.bank[loop.HEAD])
    pos_e = vec.add(origin_e, quat.adjoint(q_em, (x, y, z)))
    height_sd = sd if len(position) > vec.UP else math.nan
    mark = marks.MarkSample(estimate.t, *pos_e, sd, height_sd, age, *vel_e)
    own = engine.core.slots[marks.AID.name].own.status
    own.t = -math.inf
    feed(inputs.from_table(roster.KINDS[marks.AID], [mark]))
    return bool(own.t > -math.inf and not own.rejections)


def _level_sd(engine: Engine, first: int) -> float:
    """The larger, of velocity or of position."""
    east_var, north_var, _ = engine.core.output.cov_enu.diagonal()[block(first)]
    return math.sqrt(max(east_var, north_var))


def _place(engine: Engine, position: Sequence[float], sd: float, age: float, feed: Feed) -> str:
    """`position` has been carried on to the present. Returns what to tell the user."""
    scene, words = engine.core.scene, f"({', '.join(f'{part:.2f}' for part in position)})"
    carried_sd = math.hypot(sd, age * _level_sd(engine, VEL))
    if scene.local.tied and not local.carries(scene.local, scene.motion.t):
        is_far_better = not age and sd < _FAR_BETTER * _level_sd(engine, POS)
        if not _fuse_mark(engine, position, sd, age, feed):
            # A wrong wind may be why, and the next mark can then show it.
            inflation.inflate(engine.supervisor, scene.air.wind, [air.WIND_SD**2] * air.WIND)
        elif not is_far_better:
            return f"position {words} is fused"
    _shift(engine, position, carried_sd)
    return f"position is set to {words}"


def _check(position: Sequence[float], yaw: float | None, position_sd: float, yaw_sd: float) -> None:
    if len(position) not in (0, 2, 3) or not all(abs(part) < _FURTHEST for part in position):
        raise ValueError(f"a position must be 2 or 3 numbers within {_FURTHEST:g} m of the datum")
    if yaw is not None and not math.isfinite(yaw):
        raise ValueError(f"a yaw must be a number, not {yaw}")
    if not (0.0 <= position_sd < MOST_SD and 0.0 <= yaw_sd < MOST_SD):
        raise ValueError(f"a sigma must be from 0 to {MOST_SD:g}")
    if yaw is None and not len(position):
        raise ValueError("it gives neither a position nor a yaw")


def set_pose(
    engine: Engine,
    position: Sequence[float],
    yaw: float | None,
    position_sd: float,
    yaw_sd: float,
    stamp: float | None = None,
    feed: Feed | None = None,
) -> None:
    """`position` is empty, or x and y in the map, or x, y and z.

    `stamp` is when the pose held. `feed` stands in for the engine's, if others are to see its rows.
    """
    _check(position, yaw, position_sd, yaw_sd)
    if (estimate := engine.estimate()) is None:
        raise ValueError("there is no estimate yet; give it again once the mode is not waiting")

    scene, out, head, taken = engine.core.scene, engine.core.output, engine.bank[loop.HEAD], []
    age = 0.0 if stamp is None else estimate.t - stamp
    if not abs(age) < trail.SPAN:
        taken.append(f"its stamp is {-age:+.0f} s from the IMU's time, so it is taken as of now")
        age = 0.0
    then = estimate.t - max(age, 0.0)
    if yaw is not None:
        yaw += trail.since(out.trail, out.odom, head, then).turn
        _turn(engine, yaw, max(yaw_sd, LEAST_SD))
        taken.append(f"yaw is set to {math.degrees(quat.wrap(yaw)):.1f}° from east")
    # While fixes come, even such as are rejected, they would only pull the estimate back.
    if len(position) and scene.local.tied and not fixes.have_ended(scene.fixes, scene.motion.t):
        taken.append("the position is not taken, as fixes give it")
    elif len(position):
        _, q_em = _map_of(engine)
        way_m = quat.inverse_adjoint(q_em, trail.since(out.trail, out.odom, head, then).way_e)
        now_m = [float(part + way) for part, way in zip(position, way_m, strict=False)]
        sd = max(position_sd, LEAST_SD)
        taken.append(_place(engine, now_m, sd, estimate.t - then, feed or engine.feed))
    engine.supervisor.note(
        "info", "pose_set", f"on request, {'; '.join(taken)} (odom does not move)"
    )
