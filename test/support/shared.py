"""The real recordings and the scoring script, which lie beside the repository."""

import functools
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

from support.streams import BARO, FIX, IMU, MAG
from trident_nav import Navigator, load_config
from trident_nav.messages.tables import to_records
from trident_nav.trajectory import columns

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
SCORED = {
    "hexa": "hexa_v1.8_tapv2_a",
    "octo": "octo_v1.14_cubeorange_a",
    "quad": "quad_v1.15_tropic_fast",
}
_FIX_COLUMNS = [0, 1, 2, 3, 4, 5, 6, 7, 7, 8, 9, 9, 9]  # ours, among the scorers'
needs_data = pytest.mark.skipif(not DATA.exists(), reason="../shared/data is absent")


@functools.cache
def tool(name):
    spec = importlib.util.spec_from_file_location(name, SHARED / f"tools/{name}.py")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def scorer():
    return tool("score_flight")


@functools.cache
def real_flight(name):
    return scorer().load(DATA / "ulog" / f"{SCORED[name]}.ulg")


def tables(flight, aided=True):
    """A scorer's flight as tables of samples."""
    gnss = flight.gnss[:, _FIX_COLUMNS]
    end = None if aided else 0
    return flight.imu.copy(), gnss, flight.baro[:end].copy(), flight.mag[:end].copy()


def records(flight, aided=True):
    streams = (IMU, FIX, BARO, MAG)
    return to_records(dict(zip(streams, tables(flight, aided), strict=True)))


def runner(*files, aided=False, **values):
    """For the scorer: the estimator alone, which is quicker than writing bags."""

    def run(flight):
        config = load_config(*files, values={"gnss.delay": flight.delay, **values})
        return Navigator(config).process(*tables(flight, aided))

    return run


def next_reading_miss(flight, t, velocity_en):
    """RMS level m/s between a velocity and each reading of the receiver, before it is fused."""
    start, end = flight.window()
    fixes = flight.gnss[(flight.gnss[:, 0] > start) & (flight.gnss[:, 0] < end)]
    foretold = [np.interp(fixes[:, 0] - flight.delay, t, axis) for axis in velocity_en.T]
    return scorer().rms(np.hypot(*(foretold - fixes[:, 4:6].T)))


def separation(a, b):
    """Metres and degrees between two trajectory rows."""
    from scipy.spatial.transform import Rotation

    from trident_nav import earth

    places = earth.places_to_ecef(
        np.array([[row[k] for k in ("lat", "lon", "alt")] for row in (a, b)])
    )
    turns = Rotation.from_quat([[row[k] for k in ("qx", "qy", "qz", "qw")] for row in (a, b)])
    return np.linalg.norm(places[0] - places[1]), np.degrees(
        (turns[0].inv() * turns[1]).magnitude()
    )


def vision_flight(name):
    """Its IMU, the scorer's fixes and its poses."""
    scorer()
    tables = np.load(DATA / "vision" / f"{name}.npz")
    fixes = tool("score_vision").fixes(tables["truth"])[:, _FIX_COLUMNS]
    return tables["imu"], fixes, tables["poses"]


def vision_scores(name):
    """The figures of score_vision.py, from the estimator alone."""
    scorer()
    scoring = tool("score_vision")
    datum = dict(zip(("datum.lat", "datum.lon", "datum.alt"), scoring.DATUM.tolist(), strict=True))

    def replay(imu, gnss, poses):
        fixes = gnss[:, _FIX_COLUMNS]
        rows = Navigator(load_config(values=datum)).process(imu, fixes, vision=poses)
        north, east, up = ((columns(rows, "lat", "lon", "alt") - scoring.DATUM) * scoring.DEGREE).T
        return np.column_stack(
            [rows["t"], east, north, up, columns(rows, "vel_e", "vel_n", "vel_u")]
        )

    scoring.replay = replay
    return scoring.score(**np.load(DATA / "vision" / f"{name}.npz"))
