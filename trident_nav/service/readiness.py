"""Whether the estimate is fit to fly on, and if not, why."""

import math
from collections.abc import Iterator, Mapping

from trident_nav.algebra.vector import UP
from trident_nav.config import Ready
from trident_nav.engine import roster
from trident_nav.engine.output import YAW_LOST
from trident_nav.journal import Journal
from trident_nav.messages.imu import IMU
from trident_nav.outputs.navigation import local_covariance
from trident_nav.samples import ATTITUDE, POSITION, VELOCITY, Estimate, Mode

UNFIT = (Mode.WAITING, Mode.DEAD_RECKONING, Mode.LOST)
_ON_FIXES = (Mode.ALIGNING, Mode.NAVIGATING)
_HARMLESS = ("request_refused", "state_elsewhere")  # warnings that say nothing of the estimate


def of_estimate(limits: Ready, estimate: Estimate | None) -> Iterator[str]:
    mode = estimate.mode if estimate else Mode.WAITING
    if mode in UNFIT:
        yield f"the mode is {mode.label}"
    if mode == Mode.ALIGNING and math.radians(limits.yaw_sd_deg) <= YAW_LOST:
        yield "the mode is aligning, so yaw is not valid"
    if estimate is None:
        return
    variances = local_covariance(estimate).diagonal()
    east_var, north_var, up_var = variances[POSITION]
    for called, sd, unit, name in (
        ("horizontal", math.sqrt(east_var + north_var), " m", "horizontal_sd"),
        ("vertical", math.sqrt(up_var), " m", "vertical_sd"),
        ("velocity's", math.sqrt(variances[VELOCITY].sum()), " m/s", "velocity_sd"),
        ("yaw's", min(math.degrees(math.sqrt(variances[ATTITUDE][UP])), 180.0), "°", "yaw_sd_deg"),
    ):
        if not sd <= (limit := getattr(limits, name)):
            yield f"the {called} sigma is {sd:.2f}{unit}, and ready.{name} is {limit:g}"


def of_rates(limits: Ready, mode: Mode, rates: Mapping[str, float]) -> Iterator[str]:
    """`rates` are in Hz, by stream. Without an estimate, no source of position is the one."""
    checked = [(IMU, "imu_rate")]
    if mode not in UNFIT:
        kind = roster.FIX_KIND if mode in _ON_FIXES else roster.LOCAL_KIND
        checked.append((roster.MAIN_STREAMS[kind], "position_rate"))
    for stream, name in checked:
        alike = (own for own in roster.STREAMS if stream in (own, own.first))
        if (rate := max(rates.get(own.name, 0.0) for own in alike)) < (
            least := getattr(limits, name)
        ):
            yield f"{stream.name} comes at {rate:.1f} Hz, and ready.{name} is {least:g}"


def of_faults(limits: Ready, journal: Journal, t: float) -> Iterator[str]:
    ignored = {*_HARMLESS, *(code.strip() for code in limits.ignore.split(","))}
    for notice in journal.warnings_within(limits.fault_time, t):
        if notice.code not in ignored:
            yield f"{notice.code}: {notice.text}"
