"""Examines the gyro while it is under suspicion, and names the parameter that mends it.

A wrong sign or scale lasts, so the evidence of one stretch is added to that of the last.
"""

import math
from collections.abc import Iterator

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import gyro_faults, gyro_fit
from trident_nav.estimator.integrity.gyro_faults import MENDS, SOUND
from trident_nav.estimator.integrity.gyro_fit import SPAN, Stretch, Track
from trident_nav.journal import Journal

# Any smaller gain fits better if an axis reads mostly noise, but then these fit best of all.
_DECOYS = [*gyro_faults.on_one_axis(0.0), vec.ZERO]
_GAINS = np.array(MENDS + _DECOYS)
_FAULTY = slice(MENDS.index(SOUND) + 1, len(MENDS))

# These are by judgement. Evidence is the logarithm of a sound gyro's misfit over another gain's.
_STRIDE, _BACKLOG = 0.5 * SPAN, 3.0 * SPAN  # s between stretches, and the furthest look back
_FIRST_STRETCHES = 24  # after which it slows down:
_SLOWING, _LONGEST_STRIDE = 1.5, 8.0 * SPAN  # while nothing is found, or nothing is left to find
_MOST_EVIDENCE = 2.0  # against a sound gyro from one stretch, so that no single one decides
_CONVINCING = 3.5  # the lead over a sound gyro, plus that over the best explanation with no fault
_HOPELESS = 6.0  # the lead that ends a gain's trial
_CLEAR = 0.5  # the lead that the verdict must have over a decoy, or over a likelier fault


def _ring(rows: Array, count: int) -> Array:
    """Oldest first."""
    return rows[np.arange(max(0, count - len(rows)), count) % len(rows)]


class GyroWatch:
    def __init__(self, scene: Scene, journal: Journal) -> None:
        self._scene, self._journal = scene, journal
        self.forget()

    def forget(self) -> None:
        self._start, self._stride, self._stretches = -math.inf, _STRIDE, 0
        self._evidence = np.zeros(len(_GAINS))
        self._work: Iterator[None] = iter(())
        self._mend = SOUND

    def examine(self) -> None:
        """Do one piece of the work. One comes with each fix, so that none stalls the output."""
        guard, t = self._scene.guard, buffer.newest_time(self._scene.imu)
        guard.wants_examination = False
        try:
            with np.errstate(all="ignore"):
                next(self._work)
        except (StopIteration, np.linalg.LinAlgError):  # the second is for absurd input
            self._start = max(self._start, t - _BACKLOG)
            if self._start + SPAN < t:
                self._work, self._start = self._weigh(self._start), self._start + self._stride
            elif self._mend == SOUND:  # or else the notice must be kept fresh
                guard.examine_t = self._start + SPAN
        is_current = self._start > guard.upset_t
        if is_current and self._evidence[_FAULTY].max() < -_CLEAR:  # it is cleared
            guard.lasting_att_var[:] = 0.0
        guard.gyro_is_wrong = self._mend != SOUND
        if guard.gyro_is_wrong:
            told = gyro_faults.describe(self._scene.imu.settings, self._mend, "the fixes")
            self._journal.note(t, "error", *told)

    def _stretch(self, start: float) -> Stretch | None:
        imu, latest = self._scene.imu, self._scene.fixes
        if not latest.count:
            return None
        kept = _ring(latest.history, latest.count)
        stamps, pos_e, vel_n = np.hsplit(kept, [fixes.POS_E, fixes.VEL_N])
        axes_e = np.array(earth.enu_axes(vec.load(pos_e[-1], 0)))
        track = Track(stamps.ravel() - latest.given_delay, (pos_e - pos_e[-1]) @ axes_e.T, vel_n)
        return gyro_fit.cut(_ring(imu.rows, imu.count), self._to_base(), track, start)

    def _to_base(self) -> Array:
        return quat.matrix(quat.load(self._scene.mount.q_bi, 0))

    def _weigh(self, start: float) -> Iterator[None]:
        evidence, guard = self._evidence, self._scene.guard
        if self._mend == SOUND and start < guard.upset_t:
            np.maximum(evidence, 0.0, out=evidence)  # a fault may have begun since it was cleared
            self._stride, self._stretches = _STRIDE, 0
        tried = evidence > evidence.max() - _HOPELESS
        tried[MENDS.index(SOUND)] = True
        if tried.sum() == 1 or not (stretch := self._stretch(start)):
            return
        # Without the bias that rest has shown, a smaller gain would fit better just by hiding it.
        biases_i = _GAINS[tried] * (self._scene.motion.rest_bias_b @ self._to_base())
        for misfits in gyro_fit.misfits(stretch, _GAINS[tried], biases_i):  # noqa: B007
            yield
        gained = np.nan_to_num(np.log(misfits[0] / misfits))
        evidence[tried] += gained * (_MOST_EVIDENCE / max(_MOST_EVIDENCE, gained.max()))
        evidence[~tried] = -math.inf
        mends, decoys = np.split(evidence, [len(MENDS)])
        best = int(np.argmax(mends > mends.max() - _CLEAR))
        lead = mends[best] - max(0.0, decoys.max())
        convinced = lead > _CLEAR and mends[best] + lead > _CONVINCING
        self._mend = MENDS[best] if convinced else SOUND
        self._stretches += 1
        is_open = _CLEAR < mends[best] < _HOPELESS or self._stretches < _FIRST_STRETCHES
        self._stride = _STRIDE if is_open else min(_SLOWING * self._stride, _LONGEST_STRIDE)
