"""What a log's IMU samples say by themselves: their rate, their gaps, impacts and vibration."""

import math
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.engine import inputs, roster
from trident_nav.estimator.imu.buffer import FORCE, RATE
from trident_nav.estimator.imu.conditioning import LONGEST_GAP
from trident_nav.estimator.imu.settings import ImuSettings

# Steps between samples are counted in bins that are 1 % wide.
_LEAST_STEP, _BIN = 1e-6, 0.01
_BINS = math.ceil(math.log(LONGEST_GAP / _LEAST_STEP) / _BIN) + 1
_GAP = 1.5  # periods, beyond which a step holds a missing sample
# The real logs at hand pass 10 g only when they crash or land hard.
_IMPACT = 100.0  # m/s²
_SUDDEN, _BEFORE = 4.0, 200  # times the median force of so many samples before; by judgement
_ONE_IMPACT = 2.0  # s within which blows count as one
_SEGMENT = 256  # samples in each of the spectra that are averaged
_LARGEST = 1e9  # keeps the squares finite


class Impact(NamedTuple):
    t: float
    force: float


class ImuSurvey:
    def __init__(self, settings: ImuSettings, *, with_spectrum: bool) -> None:
        self._scales = np.repeat([settings.gyro_scale, settings.accel_scale], 3)
        self._counts, self._sums = np.zeros(_BINS), np.zeros(_BINS)
        self._last_t, self._forces = math.nan, np.empty(0)
        self.impacts: list[Impact] = []
        self._with_spectrum, self._unused = with_spectrum, np.empty((0, 1 + len(self._scales)))
        self._power = np.zeros((_SEGMENT // 2 + 1, len(self._scales)))
        self._segments = 0

    def add_inputs(self, given: Array) -> None:
        rows = given[given[:, inputs.KIND] == roster.IMU_KIND]
        if not len(rows):
            return
        t, samples = rows[:, inputs.T], rows[:, inputs.SAMPLE :]
        readings = np.clip(samples[:, RATE : FORCE + 3], -_LARGEST, _LARGEST) * self._scales
        steps, self._last_t = np.diff(t, prepend=self._last_t), t[-1]
        steps = steps[(steps > _LEAST_STEP) & (steps < LONGEST_GAP)]
        bins = (np.log(steps / _LEAST_STEP) / _BIN).astype(int)
        self._counts += np.bincount(bins, minlength=_BINS)
        self._sums += np.bincount(bins, steps, _BINS)
        self._find_impacts(t, np.linalg.norm(readings[:, FORCE - RATE :], axis=1))
        if self._with_spectrum and self._counts.any():
            self._add_spectra(np.vstack([self._unused, np.column_stack([t, readings])]))

    def _find_impacts(self, t: Array, forces: Array) -> None:
        known, kept = np.concatenate([self._forces, forces]), len(self._forces)
        self._forces = known[-_BEFORE:]
        for i in np.flatnonzero(forces > _IMPACT).tolist():
            last = self.impacts[-1] if self.impacts else None
            if last and 0.0 <= t[i] - last.t < _ONE_IMPACT:
                self.impacts[-1] = Impact(last.t, max(last.force, float(forces[i])))
            elif forces[i] > _SUDDEN * np.median(known[max(0, kept + i - _BEFORE) : kept + i + 1]):
                self.impacts.append(Impact(float(t[i]), float(forces[i])))

    def _add_spectra(self, table: Array) -> None:
        """Welch's method. A missing sample is left at zero, since filling it in would smooth."""
        period, window = self.period, np.hanning(_SEGMENT)
        while len(table) > _SEGMENT:
            t, readings = table[:_SEGMENT, 0], table[:_SEGMENT, 1:]
            steps = np.clip(np.rint(np.diff(t) / period), 1, _SEGMENT)
            slots = np.cumsum(np.r_[0, steps]).astype(int)
            slots = slots[slots < _SEGMENT]
            table, readings = table[len(slots) :], readings[: len(slots)]
            is_hit = np.linalg.norm(readings[:, FORCE - RATE :], axis=1).max() > _IMPACT
            if 2 * len(slots) > _SEGMENT and not is_hit:
                even = np.zeros((_SEGMENT, readings.shape[1]))
                even[slots] = (readings - readings.mean(axis=0)) * window[slots, None]
                self._power += np.abs(np.fft.rfft(even, axis=0)) ** 2 / np.sum(window[slots] ** 2)
                self._segments += 1
        self._unused = table

    @property
    def period(self) -> float:
        """The median step between samples; NaN if there was none."""
        if not self._counts.any():
            return math.nan
        middle = np.searchsorted(np.cumsum(self._counts), 0.5 * self._counts.sum())
        return float(self._sums[middle] / self._counts[middle])

    @property
    def rate(self) -> float:
        """Hz, leaving out the gaps."""
        usual = (self._counts > 0) & (self._sums < _GAP * self.period * self._counts)
        return (
            float(self._counts[usual].sum() / self._sums[usual].sum()) if usual.any() else math.nan
        )

    @property
    def missing(self) -> float:
        """The share of samples that were due and did not come.

        Jitter fools either way of counting them, but a different kind each, so the lesser is taken.
        """
        if not (used := self._counts > 0).any():
            return 0.0
        counts, spans = self._counts[used], self._sums[used] / self.period
        due = min(spans.sum(), np.sum(counts * np.maximum(np.rint(spans / counts), 1.0)))
        return float(max(0.0, 1.0 - counts.sum() / due))

    def spectrum(self) -> tuple[Array, Array, Array] | None:
        """Frequencies, and the root power density of rate and of force on each axis."""
        if not self._segments:
            return None
        density = np.sqrt(2.0 * self.period * self._power[1:] / self._segments)
        rate, force = np.hsplit(density, 2)
        return np.fft.rfftfreq(_SEGMENT, self.period)[1:].astype(float), rate, force
