"""Looks for a setting that mends the data, while the IMU and the fixes keep disagreeing.

A hypothesis of a fault only says which sensor is wrong. A wrong sign, scale or clock lasts, and has
a remedy, which is advised once it has been shown to make the two agree over several stretches.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav._structs import oldest_first
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.engine import roster
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import protection, remedies, settings_fit
from trident_nav.estimator.integrity.remedies import DECOYS, NOTHING, REMEDIES
from trident_nav.estimator.integrity.settings_fit import SPAN, Stretch, Track
from trident_nav.journal import Journal

_TRIED = REMEDIES + DECOYS
_GAINS, _SIGNS, _DELAYS = (np.array(column) for column in zip(*_TRIED, strict=True))
_AS_IT_IS = REMEDIES.index(NOTHING)

# These are by judgement. Evidence is the logarithm of the misfit as it is over a remedy's.
_STRIDE, _BACKLOG = 0.5 * SPAN, 3.0 * SPAN  # s between stretches, and the furthest look back
_MOST_EVIDENCE = 2.0  # from one stretch, so that no single one decides
_CONVINCING = 3.5  # the lead over the data as it is, plus that over the best decoy
_HOPELESS = 6.0  # the lead that ends a remedy's trial
_NOTABLE_SD = math.radians(3.0)  # of attitude, for a gain that may be wrong
_CLEAR = 0.5  # the lead that the verdict must have over a decoy, or over a likelier remedy


class SettingsCheck:
    def __init__(self, scene: Scene, journal: Journal) -> None:
        self._scene, self._journal = scene, journal
        self._lasting_var = scene.protection.lasting_gain_var
        self.forget()

    def forget(self) -> None:
        self._start = self._suspected_t = self._upset_t = -math.inf
        self._evidence = np.zeros(len(_TRIED))
        self._work: Iterator[None] = iter(())
        self._remedy, self._force_z = NOTHING, 0.0

    def review(self, t: float, is_suspect: bool) -> bool:
        """Do one piece of the work, so that none stalls the output. True if there may be more."""
        if t < self._suspected_t:  # the data has started over
            self.forget()
        self._upset_t = t if is_suspect else self._upset_t
        if is_suspect or self._remedy != NOTHING or self._lasting_var.max() > _NOTABLE_SD**2:
            self._suspected_t = t
        if t > self._suspected_t + _BACKLOG:
            return False
        try:
            with np.errstate(all="ignore"):
                next(self._work)
        except (StopIteration, np.linalg.LinAlgError):  # the second is for absurd input
            self._start = max(self._start, t - _BACKLOG)
            if self._start + SPAN < t:
                self._work, self._start = self._weigh(self._start), self._start + _STRIDE
        return True

    def tell(self, t: float) -> None:
        """Call at every review, as a hypothesis that takes the lead has not heard the alarm."""
        if self._remedy == NOTHING:
            return
        scene = self._scene
        receiver = int(scene.fixes.followed)
        delay = scene.fixes.given_delay + scene.fixes.given_lags[receiver]
        told = remedies.describe(scene.imu.settings, self._remedy, delay, self._force_z)
        if self._remedy.delay:
            told = roster.AID_OF[roster.FIX_KINDS[receiver]].instance.told(*told)
        is_learned = 0.0 < self._remedy.delay <= remedies.LONGEST_DELAY
        self._journal.note(t, "warning" if is_learned else "error", *told)
        if not is_learned:
            protection.raise_alarm(scene.protection, t)

    def _stretch(self, start: float, tried: NDArray[np.bool_]) -> Stretch | None:
        imu = self._scene.imu
        if not len(history := fixes.history(self._scene.track, self._scene.fixes)):
            return None
        stamps, pos_e, vel_n = np.hsplit(history, [fixes.POS_E, fixes.VEL_N])
        axes_e = np.array(earth.enu_axes(vec.load(pos_e[-1], 0)))
        t = stamps.ravel() - self._scene.fixes.given_delay
        track = Track(t, (pos_e - pos_e[-1]) @ axes_e.T, vel_n)
        rows = oldest_first(imu.rows[:, : buffer.SPEED + 3], imu.count)
        return settings_fit.cut(rows, self._to_base(), track, start, _DELAYS[tried], _SIGNS[tried])

    def _to_base(self) -> Array:
        return quat.matrix(quat.load(self._scene.mount.q_bi, 0))

    def _weigh(self, start: float) -> Iterator[None]:
        evidence = self._evidence
        if self._remedy == NOTHING and start < self._upset_t:
            np.maximum(evidence, 0.0, out=evidence)  # a fault may have begun since it was cleared
        tried = evidence > evidence.max() - _HOPELESS
        tried[_AS_IT_IS] = True
        if tried.sum() == 1 or not (stretch := self._stretch(start, tried)):
            return
        self._force_z = (self._to_base() @ stretch.pushes_i[_AS_IT_IS].sum(axis=0))[vec.Z]
        # Without the bias that rest has shown, a smaller gain would fit better just by hiding it.
        biases_i = _GAINS[tried] * (self._scene.motion.rest_bias_b @ self._to_base())
        for misfits in settings_fit.misfits(stretch, _GAINS[tried], biases_i):  # noqa: B007
            yield
        misfits[~stretch.is_covered] = misfits[_AS_IT_IS]
        if not misfits.min() < settings_fit.MENDED:  # none of them is the cause
            return
        gained = np.zeros(len(evidence))
        gained[tried] = np.nan_to_num(np.log(misfits[_AS_IT_IS] / misfits))
        if gained[REMEDIES.index(self._remedy)] < -_CLEAR:  # the fault has ended
            evidence[:], tried[:] = 0.0, True
        evidence += gained * (_MOST_EVIDENCE / max(_MOST_EVIDENCE, gained.max()))
        evidence[~tried] = -math.inf
        if start > self._upset_t and max(np.delete(evidence, _AS_IT_IS)) < -_CLEAR:  # it is cleared
            self._scene.protection.lasting_gain_var[:] = 0.0
        real, decoys = np.split(evidence, [len(REMEDIES)])
        best = int(np.argmax(real > real.max() - _CLEAR))
        lead = real[best] - max(0.0, decoys.max())
        convinced = lead > _CLEAR and real[best] + lead > _CONVINCING
        self._remedy = REMEDIES[best] if convinced else NOTHING
