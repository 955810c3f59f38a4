"""A flight out of a building and back, through the real node."""

import numpy as np

from support import indoors, streams
from support.live import FIX, LATCHED, ODOMETRY, TF, stamp, values, xyz, xyzw
from trident_nav.messages.vision import POSE
from trident_nav.sim.flight import EPOCH

FLIGHT = indoors.draw(2, 40.0)
(_, OUT), _ = FLIGHT.sensors.outages


def test_it_starts_on_the_pose_and_is_tied_to_the_earth_with_no_step_in_odom(graph):
    node = graph.start("navigator_node", **{"gnss.delay": FLIGHT.sensors.delay})
    local, ecef, enu = (
        graph.listen(f"odometry/{name}", ODOMETRY, 2000) for name in ("local", "ecef", "enu")
    )
    fixes, datum = graph.listen("fix/filtered", FIX), graph.listen("datum", FIX, LATCHED)
    tf, static = graph.listen("/tf", TF), graph.listen("/tf_static", TF, LATCHED)
    modes, status = (
        graph.listen("navigator_node/mode", "std_msgs/msg/String", LATCHED),
        graph.diagnostics(),
    )
    publishers = graph.sensors([*streams.BARE, POSE])
    graph.connect(publishers.values())
    records = list(FLIGHT.records(aided=False))
    inside = sum(record.arrival < EPOCH + OUT for record in records)

    graph.play(records[:inside], publishers)
    graph.until(lambda: tf and local and stamp(local[-1]) > EPOCH + OUT - 0.1, 20.0)
    assert not (ecef or enu or fixes or datum or static)
    assert [edge.child_frame_id for edge in tf[-1].transforms] == ["odom", "base_link"]
    assert status["navigator_node: gnss_fix"].level != status["navigator_node: gnss_fix"].ERROR

    graph.play(records[inside:], publishers)
    end = FLIGHT.imu[-1, 0] - 0.1
    graph.until(lambda: ecef and min(stamp(ecef[-1]), stamp(local[-1])) > end, 20.0)
    graph.until(lambda: modes[-1].data == "bridging", 20.0)
    said = [mode.data for mode in modes]
    assert said.index("local") < said.index("navigating") < said.index("bridging")
    assert enu and fixes and len(datum) == len(static) == 1
    # On a busy machine the probe may not have read the latest diagnostics yet.
    graph.until(lambda: int(values(status["navigator_node: vision"])["fused"]) > 100, 20.0)
    node.stop()

    poses = [message.pose.pose for message in local]
    track = [xyz(pose.position) for pose in poses], [xyzw(pose.orientation) for pose in poses]
    assert indoors.odom_steps(FLIGHT, [stamp(message) for message in local], *track).max() < 0.01
    miss = xyz(ecef[-1].pose.pose.position) - FLIGHT.truth([stamp(ecef[-1])]).pos_e[0]
    cov = np.reshape(ecef[-1].pose.covariance, (6, 6))[:3, :3]
    assert miss @ np.linalg.solve(cov, miss) < 4.0**2 and np.trace(cov) < 8.0**2
