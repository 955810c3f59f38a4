"""A wing with a pitot tube and a rangefinder, through `simulate`, `replay` and the real node."""

import json

import numpy as np
import pytest

from support import streams, wings
from support.command import trident_nav
from support.live import FIX, LATCHED, ODOMETRY, stamp, values, xyz
from trident_nav import earth
from trident_nav.logs.reader import open_log
from trident_nav.messages import cdr
from trident_nav.ros import types
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.probes import Rangefinder

PLAN = {"takeoff": 1.0, "manoeuvre": 6.0, "gust": 0.3}
PRESSURE, POSE = "sensor_msgs/msg/FluidPressure", "geometry_msgs/msg/PoseWithCovarianceStamped"


def test_the_node_publishes_wind_and_height_and_takes_a_late_mark(graph):
    flight = wings.fly(0, 56.0, PLAN, rangefinder=Rangefinder(step=0.0), outages=((42.0, 99.0),))
    node = graph.start("navigator_node", **{"gnss.delay": flight.sensors.delay})
    wind = graph.listen("wind", "geometry_msgs/msg/TwistWithCovarianceStamped", 4000)
    heights = graph.listen("height_above_ground", "sensor_msgs/msg/Range", 4000)
    enu, datum = graph.listen("odometry/enu", ODOMETRY, 4000), graph.listen("datum", FIX, LATCHED)
    publishers, status = graph.sensors([*streams.SENSORS, streams.RANGE]), graph.diagnostics()
    pitot, set_pose = graph.publisher("airspeed", PRESSURE), graph.publisher("set_pose", POSE)
    graph.connect([*publishers.values(), pitot, set_pose])

    def publish(stream, _arrival, t, fields):
        if stream is streams.AIRSPEED:
            pitot.publish(cdr.numbers(t, "pitot", 0.5 * 1.225 * fields.speed**2, 0.0))
        else:
            publishers[stream].publish(stream.encode(t, fields))

    records = list(flight.records())
    first = sum(record.arrival < EPOCH + 55.0 for record in records)
    graph.play(records[:first], publish, rate=4.0)
    graph.until(lambda: enu and stamp(enu[-1]) > EPOCH + 54.9 and heights and wind, 20.0)
    place = np.array([[datum[-1].latitude, datum[-1].longitude, datum[-1].altitude]])

    def true_place(t):
        offset_e = flight.truth([t]).pos_e - earth.places_to_ecef(place)
        return earth.enu_to_ecef(*place[0, :2]).inv().apply(offset_e)[0, :2]

    mark = types.message_class(POSE)()
    mark.header.stamp.sec, mark.pose.covariance[[0, 7]] = int(EPOCH) + 52, 1.0
    mark.pose.pose.position.x, mark.pose.pose.position.y = true_place(EPOCH + 52.0)
    set_pose.publish(mark)
    graph.until(lambda: "is fused" in node.said, 20.0)
    graph.play(records[first:], publish)
    graph.until(lambda: min(stamp(enu[-1]), stamp(wind[-1])) > EPOCH + 55.8, 20.0)
    graph.until(lambda: values(status["navigator_node: mode"]).get("vehicle_model") == "wing", 20.0)
    assert int(values(status["navigator_node: airspeed"])["fused"]) > 50
    node.stop()

    assert xyz(enu[-1].pose.pose.position)[:2] == pytest.approx(true_place(stamp(enu[-1])), abs=4.0)
    miss = np.subtract(xyz(wind[-1].twist.twist.linear)[:2], wings.WING["wind"])
    cov = np.reshape(wind[-1].twist.covariance, (6, 6))[:2, :2]
    assert miss @ np.linalg.solve(cov, miss) < 4.0**2 and np.trace(cov) < 2.0**2
    true = wings.true_agl(flight, np.array([stamp(own) for own in heights]))
    # In a bank, the beam meets the ground far to the side.
    sd = np.sqrt([own.variance for own in heights])
    assert np.percentile(np.abs([own.range for own in heights] - true) / sd, 95) < 3.0


def test_simulate_and_replay(tmp_path):
    trident_nav("simulate", "-o", tmp_path / "bag", "--wing", "--range", "--duration", "100")
    assert open_log(tmp_path / "bag").sources.keys() >= {streams.AIRSPEED, streams.RANGE}
    trident_nav("replay", tmp_path / "bag", "-o", tmp_path, "--smooth", "--set", "gnss.delay=0.12")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["vehicle_model"] == "wing" and summary["seconds_in_model"]["wing"] > 70.0
    assert (summary["wind"]["east"], summary["wind"]["north"]) == pytest.approx((2, -1), abs=1.0)
    assert [own["after"] for own in summary["drift"]] == [5.0, 15.0, 60.0]
    assert summary["headline"] == "It navigated, and nothing went wrong."
    report = (tmp_path / "report.html").read_text()
    assert ">Wind<" in report and ">Height above ground<" in report
    forward, smoothed = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True, max_rows=8000)[-2000:]
        for name in ("trajectory", "smoothed")
    )
    for name in ("sd_wind_e", "sd_agl"):
        assert 0.0 < np.median(smoothed[name]) < np.median(forward[name])
    assert np.median(smoothed["agl"]) == pytest.approx(np.median(forward["agl"]), abs=0.5)
