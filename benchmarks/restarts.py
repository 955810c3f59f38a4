"""The pipeline, resumed after a gap of 3 s, against one that ran on and one that starts cold."""

import numpy as np

from support import corpus, flights, restarts, shared, streams
from trident_nav.messages.tables import to_records
from trident_nav.sim.fleet import draw
from trident_nav.sim.flight import EPOCH

SEEDS = range(1000, 1040)
KILLS = 4  # in each recording
LONGEST = 130.0  # s of it


def _simulated(aided: bool, rng: np.random.Generator) -> list[tuple]:
    plan = {"duration": 60.0, "takeoff": 1.0, "manoeuvre": 3.0}
    flown = (flights.fly(seed, plan) for seed in SEEDS)
    return [(own.records(aided=aided), EPOCH + rng.uniform(12.0, 30.0), 0.12) for own in flown]


def _fleet(aided: bool, rng: np.random.Generator) -> list[tuple]:
    flown = (draw(seed, 90.0) for seed in SEEDS)
    return [(own.records(aided=aided), EPOCH + rng.uniform(45.0, 60.0), 0.0) for own in flown]


def _recorded(aided: bool, rng: np.random.Generator) -> list[tuple]:
    cases = []
    for own in corpus.recordings().values():
        start, end = own.window
        end = min(end, start + LONGEST)
        tables = (table[table[:, 0] < end] for table in shared.tables(own.flight, aided))
        kinds = streams.IMU, streams.FIX, streams.BARO, streams.MAG
        source = list(to_records(dict(zip(kinds, tables, strict=True))))
        moments = rng.uniform(start + 5.0, max(end - 20.0, start + 6.0), KILLS)
        cases += [(source, kill, float(own.flight.delay)) for kill in moments]
    return cases


def _figures(source: list, kill: float, delay: float) -> tuple | None:
    """None unless it was navigating at the kill."""
    own = restarts.restart(source, kill, **{"gnss.delay": delay})
    if not own.was_ready:
        return None
    cold = restarts.restart(source, kill, cold=True, **{"gnss.delay": delay})
    is_later = own.seconds >= min(own.wait, own.seconds[-1])
    yaw = np.degrees(np.abs(own.yaw[own.is_navigating]).max(initial=0.0))
    return own.wait, cold.wait, own.in_map[is_later].max(), own.in_odom[is_later].max(), yaw


def main() -> None:
    for cases in (_simulated, _fleet, _recorded):
        for aided in (True, False):
            drawn = cases(aided, np.random.default_rng(7))
            found = filter(None, (_figures(list(source), *rest) for source, *rest in drawn))
            wait, cold, in_map, in_odom, yaw = np.array(list(found)).T
            print(
                f"{cases.__name__[1:]}, {'all sensors' if aided else 'IMU and GNSS'}: "
                f"{(wait < 3.0).sum()} of {len(wait)} navigate within 3 s, median "
                f"{np.median(wait):.1f} s (cold {np.median(cold):.1f}); "
                f"map within 1.5 m in {(in_map < 1.5).sum()}, at most {in_map.max():.1f}; "
                f"odom within 3 m in {(in_odom < 3.0).sum()}, at most {in_odom.max():.1f}; "
                f"valid yaw at most {yaw.max():.0f}° off",
                flush=True,
            )
