"""Whether this CPU keeps up. Most of the cost is ROS's, so the real node is run."""

from trident_nav import _jit
from trident_nav.config import Rates
from trident_nav.doctor.finding import Finding, Verdict
from trident_nav.engine import loop
from trident_nav.messages.tables import T

_DURATION = 4.0  # s, on the ground: until yaw is found, eight filters run
_MOST_LAG = 0.25  # s of data still unanswered when the trial ends
# Shares of one core. More subscribers, and a board that warms up, each cost a good part more.
_TIGHT, _FULL = 0.5, 0.9


def judge(cpu_share: float, imu_rate: float, *, behind: bool) -> Finding:
    text = f"navigator_node takes {cpu_share:.0%} of a core with a {imu_rate:g} Hz IMU"
    remedy = "Lower rate.propagate and rate.output, then the IMU's rate"
    if not _jit.COMPILED:
        remedy = "Get numba working"
    if cpu_share >= _FULL:
        return Finding(Verdict.FAILED, "CPU", f"{text}, so it cannot keep up. {remedy}")
    if behind:
        return Finding(Verdict.FAILED, "CPU", f"{text}, yet fell behind. Stop other programs")
    if cpu_share >= _TIGHT:
        return Finding(Verdict.WARNING, "CPU", f"{text}, which leaves little room. {remedy}")
    return Finding(Verdict.OK, "CPU", text)


def measure(rates: Rates, imu_rate: float) -> Finding:
    from trident_nav.demo import trial
    from trident_nav.sim.flight import STREAMS, Sensors, simulate
    from trident_nav.sim.motion import Plan

    if _jit.is_cold(loop.run):
        return Finding(Verdict.SKIPPED, "CPU", "run this again after `trident-nav setup`")
    flight = simulate(Plan(_DURATION), Sensors(imu_rate=imu_rate))
    settings = [f"rate.propagate:={rates.propagate}", f"rate.output:={rates.output}"]
    result = trial.stream(flight.records(), STREAMS, 1.0, settings, log_level="fatal")
    if not len(result.rows) and result.cpu_share < _FULL:
        text = (
            "navigator_node gave no output in a trial on loopback. Run it by itself to see why, "
            "and check that no firewall blocks UDP there"
        )
        return Finding(Verdict.FAILED, "CPU", text)
    last_input, last_output = flight.imu[-1, T], result.rows["t"].max(initial=0.0)
    behind = last_input - last_output > _MOST_LAG + 1.0 / rates.output
    return judge(result.cpu_share, imu_rate, behind=behind)
