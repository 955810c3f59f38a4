"""Handles the rare events that the loop hands back, and tells the user about them."""

import math
from collections.abc import Callable

import numpy as np

from trident_nav import _install, earth
from trident_nav._jit import Array, Records
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.estimator import alignment, error_model, hypotheses, imu_buffer, kalman, queues
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import mag
from trident_nav.estimator.layout import Core, Filter
from trident_nav.estimator.magnetic_model import declination_and_dip
from trident_nav.journal import Journal

WORST_FIRST_FIX = 10.0  # m, one sigma
_FIRST_FIX_PATIENCE = 10.0  # s, after which a poor fix is better than none
_PLAUSIBLE_FORCE = (5.0, 15.0)  # m/s²
_DIP_TOLERANCE = math.radians(20.0)
_COMPASS_TILT_SD = math.radians(5.0)


class Supervisor:
    def __init__(self, core: Core, bank: Records, journal: Journal) -> None:
        self._core, self._bank, self._journal = core, bank, journal
        self._poor_since = math.nan
        self.attitude_at: Callable[[float], Quat | None] = lambda t: None
        self.first_fix: tuple[float, float, float] | None = None

    @property
    def _best(self) -> Filter:
        best: Filter = self._bank[self._core.best]
        return best

    def _oldest(self, kind: int) -> Array:
        row: Array = self._core.queues.rows[queues.oldest(self._core.queues, kind)]
        return row

    def _note(self, level: str, code: str, text: str, *, always: bool = True) -> None:
        self._journal.note(imu_buffer.newest_time(self._core.imu), level, code, text, always=always)

    def handle(self, event: int, untaken: Array) -> None:
        core, bank = self._core, self._bank
        if event == at.START:
            self._start(self._oldest(at.GNSS))
            core.queues.taken[at.GNSS] += 1
        elif event == at.COMPASS:
            self._start_compass(self._oldest(at.MAG))
            core.queues.taken[at.MAG] += 1
        elif event == at.SPREAD:
            variance = hypotheses.yaw_variance(self._best) + core.output.yaw_spread
            alignment.spread(core, bank, math.sqrt(variance))
        elif event == at.WRONG_YAW:
            self._note(
                "warning",
                "wrong_yaw",
                "the IMU and GNSS keep disagreeing in manoeuvres, "
                "as they do when yaw is wrong; solving for yaw again",
            )
            alignment.solve_yaw_again(core, bank)
        elif event == at.JUMP:
            size = vec.norm(vec.load(core.gnss.miss, 0))
            self._note(
                "warning",
                "position_reset",
                f"GNSS position jumped by {size:.1f} m and "
                "stayed there; following it (odom does not move)",
            )
            for f in bank[: core.hypotheses]:
                f.extra_noise[at.POS : at.POS + 3] += (3.0 * size) ** 2
        elif event == at.RESTART:
            self._note(
                "error",
                "diverged",
                "the filter diverged from GNSS; aligning again. Check "
                "the IMU's units, range and vibration, and gnss.delay",
            )
            t = self._best.t
            alignment.start(core, bank, core.gnss.previous.copy(), t, self.attitude_at(t))
        elif event == at.NUMERIC:
            self._note("error", "numerical_failure", "numerical failure; reset to the next fix")
            self.stop()
        elif event == at.GAP:
            step = untaken[0, 1] - imu_buffer.newest_time(core.imu)
            if step > 0.0:
                self._note(
                    "error",
                    "imu_gap",
                    f"gap of {step:.1f} s in the IMU's data is too long to bridge; aligning again",
                )
            else:
                self._note("warning", "rewind", f"time went back by {-step:.1f} s; reset")
            self.stop(forget_time=True)

    def stop(self, *, forget_time: bool = False) -> None:
        """Drop the estimate. Odom keeps its pose, and the next good fix starts the bank again."""
        core = self._core
        core.started = core.output.head_live = core.output.yaw_valid = False
        core.best, core.output.mode = 0, 0
        self._bank[0].value[at.DELAY] = core.config.gnss.delay
        core.horizon = 0.5 + max(core.config.gnss.delay, 0.0)
        if not np.isfinite([*core.output.pos_odom, *core.output.q_oe]).all() or not np.isfinite(
            self._bank[at.HEAD].trident[:4].sum()
        ):
            core.output.odom_started = False
        if forget_time:
            imu = core.imu
            imu.count = 0
            imu.rows[-1] = imu.vibration[:] = imu.activity[:] = 0.0
            core.queues.taken[:], core.queues.newest_t[:] = core.queues.added, -math.inf

    def _start(self, fix: Array) -> None:
        core = self._core
        t = fix[0] - core.config.gnss.delay
        index = alignment.row_at(core, t)
        row_t, now = core.imu.rows[index % at.BUFFER, 0], imu_buffer.newest_time(core.imu)
        if t < max(core.imu.first_t + alignment.LEAST_HISTORY, row_t, now - 3.0):
            return
        sd = math.sqrt(fix[at.FIX_POS_VAR])
        if sd > WORST_FIRST_FIX and not t - self._poor_since > _FIRST_FIX_PATIENCE:
            self._poor_since = t if math.isnan(self._poor_since) else self._poor_since
            self._note(
                "info", "poor_fix", f"waiting for a better fix than {sd:.0f} m", always=False
            )
            return
        force = vec.norm(alignment.mean_force(core, index))
        if not _PLAUSIBLE_FORCE[0] < force < _PLAUSIBLE_FORCE[1]:
            text = f"cannot find the vertical: specific force is {force:.2f} m/s², not about 9.8"
            self._note("warning", "cannot_level", text, always=False)
            return
        alignment.start(core, self._bank, fix, t, self.attitude_at(t))
        for kind in (at.BARO, at.MAG):
            while queues.waiting(core.queues, kind) and self._oldest(kind)[0] < t:
                core.queues.taken[kind] += 1
        self.first_fix = self.first_fix or earth.to_geodetic(vec.load(fix, at.FIX_POS))

    def _start_compass(self, sample: Array) -> None:
        """Once tilt is known, and only if the field dips as the Earth's does here."""
        core, best = self._core, self._best
        core.mag.retry_t = best.t + 0.5
        tilt_var = kalman.variance_across(best.cov, at.ATT, error_model.up_in_body(best))
        if tilt_var > _COMPASS_TILT_SD**2:
            return
        declination = math.radians(core.config.mag.declination_deg)
        dip = expected = mag.dip(mag.field_enu(best, sample))
        if core.config.mag.use_model:
            lat, lon, _ = earth.to_geodetic(trident.recover(trident.load(best.trident))[2])
            try:
                declination, expected = declination_and_dip(lat, lon, best.t)
            except ImportError as error:
                self._note(
                    "warning",
                    "mag_model",
                    f"compass unused, as {_install.explain_import('pygeomag', error)}. Or set "
                    "mag.declination_deg and mag.use_model: false",
                )
                core.mag.retry_t = math.inf
                return
        if abs(dip - expected) > _DIP_TOLERANCE or abs(dip) > math.radians(85.0):
            self._note(
                "warning",
                "mag_implausible",
                f"compass unused: the field dips by "
                f"{math.degrees(dip):.0f}°, where {math.degrees(expected):.0f}° is expected "
                "and 85° is the most that gives a heading. Check its axes, or run "
                "trident-nav calibrate",
                always=False,
            )
            return
        core.mag.declination = declination
        alignment.adopt_compass(core, self._bank, sample)
