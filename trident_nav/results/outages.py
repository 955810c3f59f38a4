"""How far this vehicle would drift without GNSS, measured by withholding the log's own fixes.

Now and then the filter is copied, and the copy goes on with all inputs but the fixes.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trident_nav import _jit, earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.engine import inputs, roster
from trident_nav.engine.engine import Engine, Saved
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.worker import Worker
from trident_nav.samples import Estimate, Mode
from trident_nav.trajectory import TRAJECTORY, Table

LENGTHS = (5.0, 15.0, 60.0)  # s
# These are by judgement.
_NEAR = 0.6  # s from an outage's end to the fix that judges it, so that 1 Hz will do
_MOVING, _SETTLE = 0.5, 10.0  # m/s, and s after it first goes that fast; the filter learns by then
_SPACING = 2.5 if _jit.COMPILED else 15.0  # s between two starts; plain Python cannot afford more
_ENOUGH = 16  # outages, to which a long log's are thinned


class Trial(NamedTuple):
    length: float
    start: float
    miss: float  # m, level, from the withheld fix
    weight: float  # the seconds of flight that it stands for


@dataclass
class _Outage:
    saved: Saved
    start: float
    weight: float
    antenna_b: Vec
    delay: float
    given: list[Array] = field(default_factory=list)
    is_whole: bool = False

    def add(self, rows: Array, until: float) -> None:
        self.given.append(rows)
        self.is_whole = until > self.start + max(LENGTHS) + _NEAR + self.delay


def _miss(estimate: Estimate, fix: np.void, t: float, antenna_b: Vec) -> float:
    """From the antenna, as estimated a moment before t, to a fix of that time."""
    x, y, z, w = estimate.quat_enu
    fix_e = earth.to_ecef(math.radians(fix["lat"]), math.radians(fix["lon"]), estimate.alt)
    fix_n = earth.in_enu(estimate.pos_ecef, vec.sub(fix_e, estimate.pos_ecef))
    antenna_n = quat.adjoint((w, x, y, z), antenna_b)
    return vec.level_norm(
        vec.sub(fix_n, vec.add_scaled(antenna_n, estimate.vel_enu, t - estimate.t))
    )


class Outages:
    """It steps in between a pipeline and its filter, whose results it leaves as they are."""

    def __init__(self, pipeline: Pipeline, worker: Worker, samples: int) -> None:
        """`samples` is how many the IMU has in the log."""
        self._pipeline, self._worker, self._samples = pipeline, worker, samples
        self._spare: Engine | None = None
        self._open: list[_Outage] = []
        self._due = self._last_t = -math.inf  # of the next look at the filter, and of the last
        self._settled = math.inf
        self._tried = 0.0  # s of flight that the outages so far stand for
        self.trials: list[Trial] = []
        pipeline.feed = self._feed

    @property
    def _engine(self) -> Engine:
        """A recording's restart brings a new one."""
        return self._pipeline.engine

    def _feed(self, given: Array, *, record: bool = False) -> Table:
        pieces = []
        while len(given):
            t = np.where(given[:, inputs.KIND] == roster.IMU_KIND, given[:, inputs.T], np.nan)
            stops = np.flatnonzero((t >= self._due) | (t < self._last_t))
            end = stops[0] + 1 if len(stops) else len(given)
            pieces.append(self._engine.feed(given[:end], record=record).view(float))
            for outage in self._open:
                if not outage.is_whole:
                    outage.add(given[:end], np.fmax.reduce(t[:end]))
            if len(stops):
                self._look(float(t[end - 1]))
            given = given[end:]
        return (np.concatenate(pieces) if pieces[1:] else pieces[0]).view(TRAJECTORY)

    def _look(self, t: float) -> None:
        if t < self._last_t:  # the data has started over
            self.finish()
        while self._open and self._open[0].is_whole:
            self._worker.do(functools.partial(self._coast, self._open.pop(0)))
        self._last_t, self._due = t, t + _SPACING
        estimate, scene = self._engine.estimate(), self._engine.core.scene
        if estimate is None:
            self._settled = math.inf
            return
        if vec.level_norm(estimate.vel_enu) > _MOVING:
            self._settled = min(self._settled, t + _SETTLE)
        # At rest the filter hardly drifts, which would flatter it.
        if t >= self._settled and estimate.mode == Mode.NAVIGATING and not scene.motion.at_rest:
            # The spacing grows by steps, or a short flight in a long log would get a single outage.
            duration = self._samples * (t - scene.imu.first_t) / scene.imu.count
            spacing = max(_SPACING, min(self._tried, duration / _ENOUGH))
            antenna_b = vec.add(vec.load(scene.mount.imu_b, 0), vec.load(scene.mount.lever_b, 0))
            saved = self._engine.save()
            self._open.append(_Outage(saved, t, spacing, antenna_b, estimate.gnss_delay))
            self._tried, self._due = self._tried + spacing, t + spacing

    def _coast(self, outage: _Outage) -> None:
        engine = self._spare = self._spare or Engine(self._engine.config)
        engine.restore(outage.saved)
        given = np.vstack([np.empty((0, inputs.WIDTH)), *outage.given])
        fixes = inputs.samples_of(roster.FIX_KIND, given)
        given = given[~np.isin(given[:, inputs.KIND], roster.FIX_KINDS)]
        times = fixes["t"] - outage.delay
        for length in LENGTHS if len(fixes) else ():
            nearest = np.argmin(np.abs(times - outage.start - length))
            t = float(times[nearest])
            if abs(t - outage.start - length) < _NEAR:
                later = (given[:, inputs.KIND] == roster.IMU_KIND) & (given[:, inputs.T] > t)
                end = np.argmax(later) if later.any() else len(given)
                engine.feed(given[:end])
                given, estimate = given[end:], engine.estimate()
                if estimate and abs(t - estimate.t) < _NEAR:
                    miss = _miss(estimate, fixes[nearest], t, outage.antenna_b)
                    self.trials.append(Trial(length, outage.start, miss, outage.weight))

    def finish(self) -> None:
        """At the end of the log. `trials` is whole once the worker has ended."""
        while self._open:
            self._worker.do(functools.partial(self._coast, self._open.pop(0)))


def drift(trials: Iterable[Trial], impacts: Iterable[float]) -> list[dict[str, float]]:
    """For each length of outage that could be tried. One that holds an impact does not count."""
    blows, found = list(impacts), []
    clear = [
        own
        for own in trials
        if math.isfinite(own.miss)
        and not any(own.start <= t <= own.start + own.length + _NEAR for t in blows)
    ]
    for length in LENGTHS:
        if pairs := [(own.miss, own.weight) for own in clear if own.length == length]:
            misses, weights = np.array(pairs).T
            rms = math.sqrt(np.average(misses**2, weights=weights))
            found.append(
                {"after": length, "rms": rms, "worst": float(misses.max()), "outages": len(pairs)}
            )
    return found
