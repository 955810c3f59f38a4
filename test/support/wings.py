"""Outages of wings and multirotors: real ones, those of ArduPilot's simulator, and our own."""

import functools
import lzma
import tempfile
from pathlib import Path

import numpy as np

from support import flights, shared
from trident_nav import Navigator, load_config
from trident_nav.logs import dataflash
from trident_nav.logs.dataflash_messages import read_binary
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.probes import Pitot, heights_above_ground

WING = {"vehicle": "wing", "speed": 18.0, "wind": (5.0, -3.0), "gust": 0.6}
# The metres that PX4's EKF2 drifts in 60 s without airspeed, from ../shared/baselines.md.
EKF2_WITHOUT = {
    "fixedwing_px4_2014_range": 475.0,
    "fixedwing_thor75": 128.0,
    "fixedwing_x8_aerobatic": 271.0,
}
_LEAST_OUTAGE = 20.0  # s


def fly(seed=0, duration=150.0, plan=None, **sensors):
    plan = WING | {"duration": duration} | (plan or {})
    return flights.fly(seed, plan, **{"imu_rate": 100.0, "pitot": Pitot()} | sensors)


def tables(flight, start=0.0, end=np.inf, **changed):
    names = "imu", "gnss", "baro", "mag", "airspeed", "range"
    whole = {name: np.asarray(changed.get(name, getattr(flight, name))) for name in names}
    return {
        name: own[(own[:, 0] >= EPOCH + start) & (own[:, 0] < EPOCH + end)]
        for name, own in whole.items()
        if len(own)
    }


def navigator(flight, values=None):
    return Navigator(load_config(values={"gnss.delay": flight.sensors.delay} | (values or {})))


def navigate(flight, values=None, **changed):
    """The rows, and the warnings. `changed` has tables to give in place of the flight's."""
    own = navigator(flight, values)
    rows = own.process(**tables(flight, **changed))
    return rows, [notice for notice in own.notices() if notice.level != "info"]


def drift(flight, rows):
    """Level metres from the truth at the last row, and that over its sigma."""
    metres = np.hypot(*errors(flight, rows[-1:])[0, :2])
    return metres, metres / np.hypot(rows["sd_e"][-1], rows["sd_n"][-1])


def true_agl(flight, t):
    return heights_above_ground(flight.motion, flight.truth(t), flight.sensors.rangefinder)


def trapped(speed, age, height):
    """The tube is sealed, so the reading follows the static pressure: 12 Pa for each metre."""
    return np.sqrt(np.maximum(speed[0] ** 2 + 2.0 * 12.0 * (height - height[0]) / 1.225, 0.0))


BLOCKAGES = {
    "open drain": lambda speed, age, height: 0.0 * speed,
    "drains slowly": lambda speed, age, height: speed * np.exp(-age / 10.0),
    "sealed": trapped,
    "leak": lambda speed, age, height: 0.5 * speed,
    "stuck": lambda speed, age, height: speed[0] + 0.0 * speed,
}


def blocked(flight, how, start, end=np.inf):
    table, t = flight.airspeed.copy(), flight.airspeed[:, 0] - EPOCH
    inside = (t > start) & (t < end)
    height = flight.truth(table[inside, 0]).geodetic()[:, 2]
    table[inside, 1] = BLOCKAGES[how](table[inside, 1], t[inside] - start, height)
    return table


def is_ground_seen(flight, t):
    """Whether the beam has, for the last 0.15 s, met the terrace that lies below the vehicle."""
    own, terraces = flight.sensors.rangefinder, []
    for age in (0.0, 0.15):
        pos, _, attitude = flight.motion.to_tangent(flight.truth(t - age))
        distance = np.interp(t - age, flight.range[:, 0], flight.range[:, 1])[:, None]
        spot = pos + distance * attitude.apply((0.0, 0.0, -1.0))
        terraces += [np.round(place[:, 0] / own.terrace) for place in (pos, spot)]
    return np.ptp(terraces, axis=0) * own.step == 0.0


def real_drift(name, withheld=()):
    """The figures of score_missions.py's outages, and EKF2's drift with airspeed."""
    shared.scorer()
    scoring = shared.tool("score_missions")
    mission = scoring.read(shared.DATA / f"missions/{name}.npz")
    for table in withheld:
        del mission.tables[table]
    return scoring.outages(mission, {}), mission.ekf2


@functools.cache
def ardupilot(vehicle, has_airspeed=True):
    """Of its simulator's log: metres from the truth at the end of each outage, and all rows."""
    packed = shared.DATA / f"simulators/{vehicle}_4.5.7_outages.bin.xz"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flight.bin")
        path.write_bytes(lzma.decompress(packed.read_bytes()))
        log = dataflash.read(path, [])
        pieces = list(read_binary(path, {"SIM": {"TimeUS", "Lat", "Lng"}}).tables["SIM"])
        records = [own for own in log.read() if has_airspeed or own.stream is not AIRSPEED]
    micros, lat, lon = (np.concatenate([p[k] for p in pieces]) for k in ("TimeUS", "Lat", "Lng"))
    run = flights.run(records, **{k: v for k, v in log.settings.items() if v is not None})
    fixed = flights.from_source(run.innovations, "gnss_position")["t"]
    ends = fixed[1:][np.diff(fixed) > _LEAST_OUTAGE] - 0.05
    truth = np.column_stack([ends, *(np.interp(ends, 1e-6 * micros, own) for own in (lat, lon))])
    return shared.scorer().miss(run.rows, truth, 0.0), run
