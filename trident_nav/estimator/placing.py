"""Places the estimate on the Earth: for the time being without fixes, and for good with one."""

import math
from collections.abc import Sequence

import numpy as np

from trident_nav import earth
from trident_nav._jit import Records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import rigid
from trident_nav.estimator.aiding.aid import LocalOrigin, Origin
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.alignment import Alignment
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ACCEL_BIAS, LEVER, POS, Filter, block
from trident_nav.estimator.imu import mount

# With no datum the filter runs here. Gravity is then within 0.03 m/s² of any other place's.
_SOMEWHERE: Vec = (math.radians(45.0), 0.0, 0.0)
# These are by judgement.
_UNSEEN_SPEED = 5.0  # m/s at which the vehicle may have moved while there was no estimate
_GUESS_SD = math.radians(10.0)  # of a heading that a survey or the smoother gives


class Placing:
    def __init__(
        self, scene: Scene, bank: Records, members: Sequence[Member], alignment: Alignment
    ) -> None:
        self._scene, self._bank, self._alignment = scene, bank, alignment
        self._others = [member for member in members if not member.aid.locating]
        self.datum: Vec | None = None  # radians and metres
        self._given = False
        self._put_map(_SOMEWHERE)

    def _put_map(self, place: Vec) -> None:
        lat, lon, alt = place
        self._scene.local.origin_e[:] = earth.to_ecef(lat, lon, alt)
        self._scene.local.q_em[:] = earth.enu_rotation(lat, lon)

    def set_datum(self, place: Vec, *, given: bool) -> None:
        """Only the first call counts."""
        if self.datum is None:
            self.datum, self._given = place, given
            self._put_map(place)

    def start_at_fix(self, origin: Origin, guess_eb: Quat | None) -> None:
        self._note_fix(origin)
        self._alignment.start(origin, guess_eb)

    def _note_fix(self, origin: Origin) -> None:
        own = self._scene.local
        own.tied = own.has_place = own.has_north = True
        own.is_fresh = False
        self.set_datum(earth.to_geodetic(origin.antenna_e), given=False)

    def start_locally(self, origin: LocalOrigin, last: Filter | None, vel_b: Vec) -> None:
        """In the map frame, or else from the last estimate, which keeps its place but not north."""
        own = self._scene.local
        if last is None:
            q_em = quat.load(own.q_em, 0)
            pos_e = vec.add(vec.load(own.origin_e, 0), quat.adjoint(q_em, origin.pos_m))
            q_eb, pos_var = quat.product(q_em, origin.q_mb), origin.pos_sd**2
            own.has_place, own.has_north = self._given, self._given and origin.surveyed
            own.pivot_e[:] = own.origin_e
        else:
            q_eb, _, pos_e = state.navigation(last)
            pos_var = kalman.total_variance(last.cov, POS)
            pos_var += (_UNSEEN_SPEED * (origin.t - last.t)) ** 2
            own.pivot_e[:], own.has_north = pos_e if own.has_north else own.pivot_e, False
        own.tied, own.is_fresh = False, last is None
        self._alignment.start_locally(origin.t, q_eb, vel_b, pos_e, pos_var, origin.yaw_sd)

    def tie(self, origin: Origin, guess_eb: Quat | None) -> None:
        """Carry the running filter to the first fix, with all that it knows of the source."""
        scene, own, f = self._scene, self._scene.local, self._bank[self._scene.ranking.best]
        q_eb, vel_e, pos_e = state.navigation(f)
        lever_b, knew_north = mount.lever(scene.mount, f), own.has_north
        self._note_fix(origin)
        turn = quat.product(rigid.enu_at(origin.antenna_e), quat.conjugate(rigid.enu_at(pos_e)))
        rigid.move(own, f, turn, vec.add(pos_e, quat.adjoint(q_eb, lever_b)), origin.antenna_e)
        gravity, before = (vec.norm(earth.gravity(at_e)) for at_e in (origin.antenna_e, pos_e))
        f.extra_noise[block(ACCEL_BIAS)] += (gravity - before) ** 2

        rigid.count_anchor_from_vehicle(own, f, 1.0)
        pos, change = block(POS), np.eye(len(f.cov))
        change[pos, pos], change[pos, block(LEVER)] = 0.0, -np.eye(3)  # the fix is the antenna's
        rigid.change_covariance(f, change)
        f.cov[pos, pos] += self._alignment.position_covariance(origin, state.attitude(f), vel_e)
        self._alignment.start_aids(f, self._others)
        rigid.count_anchor_from_vehicle(own, f, -1.0)

        scene.ranking.yaw_given, scene.ranking.changed = guess_eb is not None, True
        if guess_eb is not None:
            self._alignment.turn(f, -state.yaw_since(f, guess_eb))
        if guess_eb is not None or knew_north:
            rigid.doubt_heading(own, f, _GUESS_SD)
        else:
            self._alignment.spread(math.inf)
