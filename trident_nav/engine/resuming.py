"""Starts the estimate from what an earlier run has saved.

Nothing was measured in the gap, so position, velocity and tilt are found afresh, as at any start.
The frames carry on, and yaw and the sensors' errors begin where they were, with more variance.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from trident_nav import earth
from trident_nav._jit import Records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.engine import loop, odom, roster, yaw_prior
from trident_nav.engine.loop import Core
from trident_nav.engine.output import YAW_LOST
from trident_nav.engine.saved_state import SavedPose, SavedState
from trident_nav.estimator import levelling
from trident_nav.estimator.aiding.aid import Aid, LocalOrigin, Origin
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.alignment import Prior
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import GYRO_BIAS, POS, Filter, block
from trident_nav.estimator.imu.mount import SAME_TURN
from trident_nav.estimator.integrity.protection import UNRESOLVED_SIGMAS
from trident_nav.estimator.levelling import Level
from trident_nav.estimator.placing import UNSEEN_SPEED, Placing
from trident_nav.estimator.thresholds import OFF_SITE

# These are by judgement.
_SOON_SHARE, _OLD_SHARE = 0.02, 0.5  # of a state's first sigma, by which its own is inflated


class Resumption:
    def __init__(
        self,
        core: Core,
        bank: Records,
        members: Sequence[Member],
        placing: Placing,
        note: Callable[[str, str, str], None],
    ) -> None:
        self._core, self._scene, self._bank = core, core.scene, bank
        self._members, self._placing, self._note = members, placing, note
        self.saved: SavedState | None = None  # until the estimate has started from it
        self.has_frames = False  # whether map and odom are, or are to be, the earlier run's
        self._requested_datum: Vec | None = None

    def expect(self, saved: SavedState) -> None:
        """Call it before the first sample. `saved` is on that sample's clock."""
        self.saved, self.has_frames = saved, bool(saved.datum or saved.pose)
        if self._requested_datum:
            self.move_datum(self._requested_datum)
        of_aids = saved.pose.aids if saved.pose else {}
        for member in self._members:
            if member.aid.restore and (own := of_aids.get(member.aid.name)):
                member.aid.restore(member.own, own)

    def move_datum(self, place: Vec) -> None:
        """The user's word wins. A pose that no fix has placed means nothing beside a new datum."""
        self._requested_datum = place
        if saved := self.saved:
            pose = saved.pose if saved.has_had_fix else None
            self.saved = dataclasses.replace(saved, datum=place, datum_is_given=True, pose=pose)

    def prepare(self) -> None:
        """The delay decides to which moment the first fix belongs."""
        delay = self._scene.fixes.delay
        if self.saved and (known := self._prior().states.get(delay)):
            self._bank[0].value[delay], _ = known

    def would_wait(self, level: Level, t: float) -> bool:
        """For the fixes to show the manoeuvre, since a start on a guess is soon made again."""
        is_early = t < self._scene.imu.first_t + levelling.LONGEST_SPAN
        return self.has_frames and self.saved is not None and level.is_guess and is_early

    def _is_mounted_alike(self, saved: SavedState) -> bool:
        return abs(float(np.dot(saved.q_bi, self._scene.mount.q_bi))) >= SAME_TURN

    def _prior(self) -> Prior:
        saved = self.saved
        states = saved.states if saved and self._is_mounted_alike(saved) else {}
        known = {i: states[name] for name, i in roster.LASTING.items() if name in states}
        return Prior(known, _OLD_SHARE if saved and saved.are_states_old else _SOON_SHARE)

    def _take_frames(self, saved: SavedState) -> None:
        self._placing.resume(saved.datum, saved.datum_is_given, saved.has_had_fix, saved.faces_map)

    def _carry_odom(self, pose: SavedPose, *, is_placed: bool) -> None:
        """If the new estimate `is_placed` like the old, odom stays where it was on the Earth."""
        own = self._core.output.odom
        own.q_oe[:], own.pos_o[:], own.imu_b[:] = pose.q_oe, pose.pos_o, pose.imu_b
        if is_placed:
            odom.pin(own, pose.pos_e, holds_yaw=pose.has_north and pose.yaw_sd < YAW_LOST)
        else:  # as after any break, the vehicle keeps its pose in it
            own.started = True
            quat.store(self._bank[loop.HEAD].trident, 0, pose.q_eb)

    def _finish(self, t: float) -> None:
        if self.saved and self.has_frames:
            text = f"carrying on in the saved map and odom, after {t - self.saved.t:.1f} s"
            self._note("info", "resumed", text)
        self.saved = None

    def start_at_fix(self, origin: Origin, level: Level) -> None:
        assert self.saved
        saved, pose, prior = self.saved, self.saved.pose, self._prior()
        if pose and pose.tied:
            distance = vec.norm(vec.sub(origin.antenna_e, pose.pos_e))
            if distance > OFF_SITE + pose.speed * (origin.t - pose.t):
                text = f"the saved state is of a place {distance / 1e3:.0f} km away: starting cold"
                self._note("warning", "state_elsewhere", text)
                saved, pose, prior, self.has_frames = SavedState(saved.t), None, Prior(), False
        self._take_frames(saved)
        if pose and pose.tied:
            prior = prior._replace(fix_error_e=pose.fix_error_e)
        if pose and pose.has_north and self._is_mounted_alike(saved):
            (x, _), (y, _), (z, _) = (prior.states.get(GYRO_BIAS + i, (0.0, 0.0)) for i in range(3))
            spare = self._as_filter(pose)
            yaw = yaw_prior.find(self._scene, self._members, spare, pose, origin, level, (x, y, z))
            prior = prior._replace(yaw=yaw)
        self._placing.start_at_fix(origin, level, None, keeps_bias=False, prior=prior)
        if pose:
            self._carry_odom(pose, is_placed=pose.tied)
        self._finish(origin.t)

    def _as_filter(self, pose: SavedPose) -> Filter:
        spare: Filter = self._bank[loop.SPARE :].copy()[0]
        spare.t, spare.cov[block(POS), block(POS)] = pose.t, pose.pos_sd**2 * np.eye(3)
        trident.store(spare.trident, trident.compose(pose.q_eb, vec.ZERO, pose.pos_e))
        return spare

    def start_locally(self, origin: LocalOrigin, aid: Aid, slot: Any) -> None:
        """A source that has run on through the gap says how the vehicle has moved in it."""
        assert self.saved
        pose, prior, own = self.saved.pose, self._prior(), self._scene.local
        frame = pose.aids.get(aid.name, ()) if pose else ()
        if found := roster.LOCATING[aid].pose_in(slot.own, frame, slot.reading):
            prior = prior._replace(up_b=quat.inverse_adjoint(found.q_eb, earth.up(found.pos_e)))
        self._take_frames(self.saved)
        if pose is None or (origin.absolute and not self.saved.has_had_fix):
            self._placing.start_locally(origin, None, vec.ZERO, prior)
            if pose:
                self._carry_odom(pose, is_placed=True)
            self._finish(origin.t)
            return
        own.has_place, own.has_north, own.pivot_e[:] = pose.has_place, pose.has_north, pose.pivot_e
        last, gap = self._as_filter(pose), origin.t - pose.t
        distance = vec.norm(vec.sub(found.pos_e, pose.pos_e)) if found else math.inf
        if found and distance < (pose.speed + UNSEEN_SPEED) * gap:
            # If the source has started over, then all of that motion is false.
            share = 1.0 / UNRESOLVED_SIGMAS if found.may_be_new else 0.0
            pos_sd = math.hypot(pose.pos_sd, share * distance)
            yaw_sd = math.hypot(pose.yaw_sd, share * state.yaw_since(last, found.q_eb))
            self._placing.resume_locally(origin.t, found, pos_sd, yaw_sd, prior)
            self._carry_odom(pose, is_placed=True)
        else:
            self._placing.start_locally(origin, last, vec.ZERO, prior._replace(up_b=None))
            self._carry_odom(pose, is_placed=False)
        self._finish(origin.t)
