"""Places the estimate on the Earth: without fixes, with one, and where the user says."""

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
from trident_nav.estimator.aiding import timing
from trident_nav.estimator.aiding.aid import EarthPose, LocalOrigin, Origin
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.alignment import NO_PRIOR, SHARE_SD, Alignment, Prior
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ACCEL_BIAS, LEVER, POS, Filter, block
from trident_nav.estimator.imu import mount
from trident_nav.estimator.levelling import Level
from trident_nav.estimator.thresholds import KNOWN_YAW_SD

# With no datum the filter runs here. Gravity is then within 0.03 m/s² of any other place's.
_SOMEWHERE: Vec = (45.0, 0.0, 0.0)
# m/s at which the vehicle may have moved while there was no estimate; by judgement.
UNSEEN_SPEED = 5.0


class Placing:
    def __init__(
        self, scene: Scene, bank: Records, members: Sequence[Member], alignment: Alignment
    ) -> None:
        self._scene, self._bank, self._alignment = scene, bank, alignment
        self._others = [member for member in members if not member.aid.locating]
        self.datum: Vec | None = None  # degrees and metres
        self.is_given = False
        self.has_had_fix = False
        self.faces_map = False  # its heading in the map is true, by a survey or the user's word
        self._put_map(_SOMEWHERE)

    def adopt(self, other: "Placing") -> None:
        """Know what another knows, whose scene and bank ours are copies of."""
        self.datum, self.is_given = other.datum, other.is_given
        self.has_had_fix, self.faces_map = other.has_had_fix, other.faces_map

    def _put_map(self, place: Vec) -> None:
        lat_deg, lon_deg, alt = place
        lat, lon = math.radians(lat_deg), math.radians(lon_deg)
        self._scene.local.origin_e[:] = earth.to_ecef(lat, lon, alt)
        self._scene.local.q_em[:] = earth.enu_rotation(lat, lon)

    def set_datum(self, place: Vec, *, given: bool) -> None:
        """Only the first call counts."""
        if self.datum is None:
            self.datum, self.is_given = place, given
            self._put_map(place)

    def resume(self, datum: Vec | None, is_given: bool, has_had_fix: bool, faces_map: bool) -> None:
        """Know what an earlier run knew. Its datum may have been moved on request, so it wins."""
        self.has_had_fix, self.faces_map = has_had_fix, faces_map
        if datum:
            self.datum, self.is_given = datum, is_given
            self._put_map(datum)

    def start_at_fix(
        self,
        origin: Origin,
        level: Level,
        guess_eb: Quat | None,
        keeps_bias: bool,
        prior: Prior = NO_PRIOR,
    ) -> None:
        self._note_fix(origin)
        self._alignment.start(origin, level, guess_eb, keeps_bias, prior)

    def _note_fix(self, origin: Origin) -> None:
        own = self._scene.local
        own.tied = own.has_place = own.has_north = True
        own.is_fresh, self.has_had_fix = False, True
        lat, lon, alt = earth.to_geodetic(origin.antenna_e)
        self.set_datum((math.degrees(lat), math.degrees(lon), float(alt)), given=False)

    def start_locally(
        self, origin: LocalOrigin, last: Filter | None, vel_b: Vec, prior: Prior = NO_PRIOR
    ) -> None:
        """In the map frame, or else from the last estimate, which keeps its place but not north."""
        own = self._scene.local
        if last is None:
            q_em = quat.load(own.q_em, 0)
            pos_e = vec.add(vec.load(own.origin_e, 0), quat.adjoint(q_em, origin.pos_m))
            q_eb, pos_var = quat.product(q_em, origin.q_mb), origin.pos_sd**2
            self.faces_map, self.has_had_fix = origin.surveyed, False
            own.has_place, own.has_north = self.is_given, self.is_given and origin.surveyed
            own.pivot_e[:] = own.origin_e
        else:
            q_eb, _, pos_e = state.navigation(last)
            pos_var = kalman.total_variance(last.cov, POS)
            pos_var += (UNSEEN_SPEED * (origin.t - last.t)) ** 2
            own.pivot_e[:], own.has_north = pos_e if own.has_north else own.pivot_e, False
            self.faces_map = False
        own.tied, own.is_fresh = False, last is None
        self._alignment.start_locally(origin.t, q_eb, vel_b, pos_e, pos_var, origin.yaw_sd, prior)

    def resume_locally(
        self, t: float, pose: EarthPose, pos_sd: float, yaw_sd: float, prior: Prior
    ) -> None:
        """The source has carried both place and heading over the gap."""
        self._scene.local.tied = self._scene.local.is_fresh = False
        self._alignment.start_locally(t, pose.q_eb, vec.ZERO, pose.pos_e, pos_sd**2, yaw_sd, prior)

    def _carry(self, f: Filter, turn: Quat, start_e: Vec, end_e: Vec) -> None:
        """To another part of the Earth. The accelerometer's bias held the error in gravity."""
        rigid.move(self._scene.local, f, turn, start_e, end_e)
        gravity, before = (vec.norm(earth.gravity(at_e)) for at_e in (end_e, start_e))
        f.extra_noise[block(ACCEL_BIAS)] += (gravity - before) ** 2

    def tie(self, origin: Origin, guess_eb: Quat | None) -> None:
        """Carry the running filter to the first fix, with all that it knows of the source."""
        scene, own, f = self._scene, self._scene.local, self._bank[self._scene.ranking.best]
        q_eb, vel_e, pos_e = state.navigation(f)
        lever_b, knew_north = mount.lever(scene.mount, f), own.has_north
        self._note_fix(origin)
        turn = quat.product(rigid.enu_at(origin.antenna_e), quat.conjugate(rigid.enu_at(pos_e)))
        self._carry(f, turn, vec.add(pos_e, quat.adjoint(q_eb, lever_b)), origin.antenna_e)

        rigid.count_anchor_from_vehicle(own, f, 1.0)
        pos, change = block(POS), np.eye(len(f.cov))
        change[pos, pos], change[pos, block(LEVER)] = 0.0, -np.eye(3)  # the fix is the antenna's
        rigid.change_covariance(f, change)
        f.cov[pos, pos] += self._alignment.position_covariance(origin, state.attitude(f), vel_e)
        self._alignment.start_aids(f, self._others, origin)
        rigid.count_anchor_from_vehicle(own, f, -1.0)
        timing.note_motion(f, quat.adjoint(turn, vel_e), vec.load(f.accel_e, 0))

        scene.ranking.yaw_given, scene.ranking.changed = guess_eb is not None, True
        if guess_eb is not None:
            self._alignment.turn(f, -state.yaw_since(f, guess_eb))
        if guess_eb is not None or knew_north:
            rigid.doubt_heading(own, f, KNOWN_YAW_SD)
        else:
            self._alignment.spread(math.inf)

    def move_datum(self, place: Vec, last: Filter | None) -> None:
        """A vehicle that fixes have placed stays on the Earth. Any other stays in the map.

        `last` is the estimate before a break, from which the next may carry on.
        """
        own, ranking = self._scene.local, self._scene.ranking
        start_e, q_before = vec.load(own.origin_e, 0), quat.load(own.q_em, 0)
        self.datum, self.is_given = place, True
        self._put_map(place)
        if self.has_had_fix:
            return
        end_e = vec.load(own.origin_e, 0)
        turn = quat.product(quat.load(own.q_em, 0), quat.conjugate(q_before))
        for f in self._bank[: ranking.count]:
            self._carry(f, turn, start_e, end_e)
            self._alignment.start_aids(f, self._others)
        if last is not None:
            self._carry(last, turn, start_e, end_e)
        pivot_e = quat.adjoint(turn, vec.sub(vec.load(own.pivot_e, 0), start_e))
        own.pivot_e[:], ranking.changed = vec.add(end_e, pivot_e), True
        own.has_place, own.has_north = True, self.faces_map

    def turn_by(self, angle: float, sd: float) -> None:
        """To a heading that the user knows. With fixes, motion can still overrule a wrong one."""
        own, ranking = self._scene.local, self._scene.ranking
        if own.tied:
            self._alignment.spread(sd, angle)
        else:
            self._alignment.turn(self._bank[ranking.best], angle)
        self._alignment.doubt_yaw(self._bank[ranking.best], min(sd, SHARE_SD) if own.tied else sd)
        own.is_fresh, own.has_north = False, own.has_place
        ranking.changed = self.faces_map = True

    def shift_by(self, shift_m: Vec, sd_m: Vec) -> None:
        """To a place that the user knows. A sigma of NaN leaves that axis of the map as it is."""
        own, ranking, pos = self._scene.local, self._scene.ranking, block(POS)
        q_em, is_given = quat.load(own.q_em, 0), ~np.isnan(sd_m)
        shift_e = quat.adjoint(q_em, vec.load(np.where(is_given, shift_m, 0.0), 0))
        # A sensor of height has tied its offset to the height that the filter had.
        sensors = [m for m in self._others if m.aid.holds_height]
        for f in self._bank[: ranking.count]:
            q_eb, _, pos_e = state.navigation(f)
            self._carry(f, quat.IDENTITY, pos_e, vec.add(pos_e, shift_e))
            axes_b = quat.matrix(quat.product(quat.conjugate(q_eb), q_em))[:, is_given]
            rigid.count_anchor_from_vehicle(own, f, 1.0)
            change = np.eye(len(f.cov))
            change[pos, pos] -= axes_b @ axes_b.T
            rigid.change_covariance(f, change)
            f.cov[pos, pos] += axes_b * np.square(sd_m)[is_given] @ axes_b.T
            rigid.count_anchor_from_vehicle(own, f, -1.0)
            if is_given[vec.UP]:
                self._alignment.start_aids(f, sensors)
        _, _, own.pivot_e[:] = state.navigation(self._bank[ranking.best])
        own.is_fresh, ranking.changed = False, True
