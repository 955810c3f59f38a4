"""The parts of a plot, as plotly.js describes them."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from trident_nav._jit import Array

Json = dict[str, Any]
OURS, PEER, RAW, SMOOTH = "#1f5fa8", "#d9730d", "#8a8f98", "#1b8a5a"
AXIS_COLOURS = ("#c0392b", "#1b8a5a", "#1f5fa8")
TIME = "time (s)"
_MOST_POINTS = 4000  # of a trace: a few for each pixel
_HALF_TURN = 180.0


class Figure(NamedTuple):
    heading: str
    caption: str
    plot: Json

    @property
    def is_timed(self) -> bool:
        """Whether it shares the page's time axis."""
        return bool(self.plot["layout"]["xaxis"]["title"]["text"] == TIME)


def packed(values: Array) -> Json:
    """Single precision where that loses nothing that a plot could show."""
    finite = values[np.isfinite(values)]
    kind = "f8" if finite.size and np.abs(finite).max() > 100.0 * np.ptp(finite) else "f4"
    return {"dtype": kind, "bdata": base64.b64encode(values.astype("<" + kind).tobytes()).decode()}


def stride_for(count: int) -> int:
    return count // _MOST_POINTS + 1


def trace(
    name: str, x: Array, y: Array, colour: str, *, dots: bool = False, wraps: bool = False
) -> Json:
    """With `wraps`, y is an angle in degrees, and its line is broken where it goes round."""
    x, y = x[:: stride_for(len(x))], y[:: stride_for(len(x))]
    if wraps:
        places = np.flatnonzero(np.abs(np.diff(y)) > _HALF_TURN) + 1
        x, y = np.insert(x, places, x[places]), np.insert(y, places, np.nan)
    return {
        "name": name, "legendgroup": name, "x": packed(x), "y": packed(y),
        "mode": "markers" if dots else "lines",
        "line": {"color": colour, "width": 1.4}, "marker": {"color": colour, "size": 4},
    }  # fmt: skip


def by_axis(x: Array, table: Array, axes: Sequence[str]) -> list[Json]:
    return [trace(a, x, c, k) for a, c, k in zip(axes, table.T, AXIS_COLOURS, strict=False)]


def stacked(
    titles: Sequence[str], traces: Sequence[Sequence[Json]], *, x: str = TIME, log: bool = False
) -> Json:
    """Panels above one another, which zoom together along x."""
    count, data, seen = len(titles), [], set()
    plan: Json = {
        # One margin for all, so that a moment lies on one line down the page.
        "height": 90 + 150 * count, "margin": {"l": 130, "r": 20, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
        "showlegend": True,
        "xaxis": {"title": {"text": x}, "anchor": "free", "position": 0, "zeroline": False},
    }  # fmt: skip
    for i, (title, own) in enumerate(zip(titles, traces, strict=True)):
        suffix = str(i + 1) if i else ""
        plan[f"yaxis{suffix}"] = {
            "title": {"text": title}, "domain": [1 - (i + 0.92) / count, 1 - i / count],
            "type": "log" if log else "linear", "exponentformat": "e" if log else "none",
            "automargin": True, "zeroline": False, **({"dtick": 1} if log else {}),
        }  # fmt: skip
        for one in own:
            data.append(one | {"yaxis": f"y{suffix}", "showlegend": one["name"] not in seen})
            seen.add(one["name"])
    return {"data": data, "layout": plan}


def from_above(x: str, y: str, traces: Sequence[Json]) -> Json:
    figure = stacked([f"{y} (m)"], [traces], x=f"{x} (m)")
    figure["layout"]["height"], figure["layout"]["yaxis"]["scaleanchor"] = 480, "x"
    return figure
