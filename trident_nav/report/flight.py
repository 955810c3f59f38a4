"""The plots that a pilot looks at first: where it went, how fast, how high, and how it shook."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.outputs.navigation import is_clear
from trident_nav.report import panels
from trident_nav.report.panels import OURS, RAW, SMOOTH, Figure, Json
from trident_nav.results.recording import Recording, is_wind_known
from trident_nav.samples import Mode
from trident_nav.trajectory import Table, columns

MODE_COLOURS = {
    Mode.ALIGNING: "#e0a100", Mode.NAVIGATING: OURS, Mode.DEAD_RECKONING: "#8e44ad",
    Mode.LOST: "#c0392b", Mode.LOCAL: "#16a2b8", Mode.ON_DATUM: "#7f5539", Mode.BRIDGING: "#e86fb0",
}  # fmt: skip


def places(table: Table) -> Array:
    return columns(table, "lat", "lon", "alt")


def placed(table: Table) -> Table:
    return table[np.isfinite(table["lat"])]


def _by_mode(rows: Table, x: Array, y: Array, start: float) -> list[Json]:
    """A line for each mode, which runs on into the next, and a mark at the start."""
    stride = panels.stride_for(len(rows))
    rows, x, y = rows[::stride], x[::stride], y[::stride]
    traces = []
    for mode in np.unique(rows["mode"]):
        own, known = rows["mode"] == mode, Mode(int(mode))
        own[1:] |= own[:-1].copy()
        line = panels.trace(known.label, np.where(own, x, np.nan), y, MODE_COLOURS.get(known, RAW))
        line["line"]["width"], line["customdata"] = 2.5, panels.packed(rows["t"] - start)
        traces.append(line | {"hovertemplate": "%{customdata:.1f} s"})
    first = panels.trace("start", x[:1], y[:1], "#000000", dots=True)
    first["marker"] |= {"size": 11, "symbol": "circle-open", "line": {"width": 2}}
    return [*traces, first]


def _ground_track(recording: Recording, rows: Table, fixes: Table) -> Json:
    first = places(rows[:1])
    to_map = earth.enu_to_ecef(rows["lat"][0], rows["lon"][0]).inv()

    def level(table: Table) -> Array:
        known = np.where(np.isnan(places(table)), first, places(table))
        offsets = to_map.apply(earth.places_to_ecef(known) - earth.places_to_ecef(first))
        return np.asarray(offsets)[:, :2].T

    traces = []
    for name, table, colour in (
        ("fixes", fixes, RAW),
        ("smoothed", placed(recording.smoothed.rows), SMOOTH),
    ):
        if len(table):
            east, north = level(table)
            traces.append(panels.trace(name, east, north, colour, dots=table is fixes))
    east, north = level(rows)
    return panels.from_above(
        "east", "north", traces + _by_mode(rows, east, north, recording.first_t)
    )


def _speeds(rows: Table, fixes: Table, start: float) -> Json:
    on_earth = placed(rows)
    ground = on_earth["alt"][0] if len(on_earth) else 0.0

    def series(name: str, table: Table, height: Array, colour: str) -> list[Json]:
        own = np.hypot(table["vel_e"], table["vel_n"]), table["vel_u"], height
        return [panels.trace(name, table["t"] - start, y, colour, dots=table is fixes) for y in own]

    height = np.where(np.isnan(rows["alt"]), rows["map_z"] - rows["map_z"][0], rows["alt"] - ground)
    both = series("fixes", fixes, fixes["alt"] - ground, RAW), series("filter", rows, height, OURS)
    titles = ["ground speed (m/s)", "climb (m/s)", "height (m)"]
    return panels.stacked(titles, list(zip(*both, strict=True)))


def _with_sigma(rows: Table, name: str, known: ArrayLike, start: float) -> list[Json]:
    t, value, sd = rows["t"] - start, np.where(known, rows[name], np.nan), rows[f"sd_{name}"]
    band = [panels.trace("one sigma", t, value + sign * sd, RAW) for sign in (1.0, -1.0)]
    return [*band, panels.trace("filter", t, value, OURS)]


def _wind_and_ground(rows: Table, start: float) -> Iterator[Figure]:
    if (known := is_wind_known(rows)).any():
        traces = [_with_sigma(rows, name, known, start) for name in ("wind_e", "wind_n")]
        plot = panels.stacked(["east (m/s)", "north (m/s)"], traces)
        yield Figure("Wind", "The way that the air moves.", plot)
    if (known := is_clear(rows["agl"], rows["sd_agl"])).any():
        plot = panels.stacked(["height (m)"], [_with_sigma(rows, "agl", known, start)])
        yield Figure("Height above ground", "While the rangefinder shows it.", plot)


def figures(recording: Recording, fixes: Table) -> Iterator[Figure]:
    """`fixes` are at the times to which they belong."""
    rows, start = recording.trajectory.rows, recording.first_t
    if len(on_earth := placed(rows)):
        yield Figure(
            "Track", "From above, coloured by mode.", _ground_track(recording, on_earth, fixes)
        )
    if len(local := rows[np.isnan(rows["lat"])]):
        plot = panels.from_above("x", "y", _by_mode(local, local["map_x"], local["map_y"], start))
        yield Figure("Local track", "In the map frame, whose x is not east.", plot)
    yield Figure("Speed and height", "Height counts from the start.", _speeds(rows, fixes, start))
    shaking = [
        [panels.trace("vibration", rows["t"] - start, rows[f"{own}_vibration"], OURS)]
        for own in ("accel", "gyro")
    ]
    plot = panels.stacked(["accel. (m/s²)", "gyro (rad/s)"], shaking)
    yield Figure("Vibration", "RMS per axis about the trend.", plot)
    if spectrum := recording.imu.spectrum():
        hertz, rate, force = spectrum
        traces = [panels.by_axis(hertz, own, "XYZ") for own in (force, rate)]
        yield Figure(
            "Spectrum",
            "Of the whole log, on the IMU's axes. A peak is a rotor or a resonance. One above "
            "half the logging rate shows at a lower frequency.",
            panels.stacked(
                ["accel. (m/s²/√Hz)", "gyro (rad/s/√Hz)"], traces, x="frequency (Hz)", log=True
            ),
        )
    yield from _wind_and_ground(rows, start)
