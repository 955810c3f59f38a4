"""A second IMU and a second receiver on the real node."""

import numpy as np

from support import flights, spares, streams
from support.live import ODOMETRY, stamp, values, xyz
from trident_nav.messages.gnss import FIX2, VELOCITY2
from trident_nav.messages.imu import IMU2
from trident_nav.messages.tables import to_records
from trident_nav.sim.flight import EPOCH

UNPLUGGED = 9.0  # s


def test_output_goes_on_when_the_first_imu_is_unplugged_in_a_manoeuvre(graph):
    flight = flights.fly(0, {"duration": 14.0, "takeoff": 1.0, "manoeuvre": 1.5}, imu_rate=100.0)
    tables = {
        streams.IMU: flight.imu[spares.during(flight.imu, 0.0, UNPLUGGED)],
        streams.FIX: flight.gnss,
        IMU2: spares.imu(flight, imu_rate=125.0),
        FIX2: spares.receiver(flight),
    }
    node = graph.start("navigator_node", **{"gnss.delay": flight.sensors.delay})
    local, status = graph.listen("odometry/local", ODOMETRY, 4000), graph.diagnostics()
    reports = graph.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    publishers = graph.sensors([*streams.BARE, IMU2, FIX2, VELOCITY2])
    graph.connect(publishers.values())
    graph.play(to_records(tables), publishers, rate=1.0)
    graph.until(lambda: local and stamp(local[-1]) > EPOCH + 13.9, 20.0)
    graph.until(lambda: "silent" in status["navigator_node: imu"].message, 20.0)
    in_use = [values(own).get("imu_in_use") for array in reports for own in array.status]
    assert [own for own in in_use if own][-1] == "imu2"
    assert int(values(status["navigator_node: gnss2_fix"])["fused"]) > 40
    assert int(values(status["navigator_node: imu2"])["received"]) > 1500
    node.stop()

    local = [own for own in local if stamp(own) > EPOCH + UNPLUGGED - 2.0]
    steps = np.diff([stamp(own) for own in local])
    moves = np.linalg.norm(np.diff([xyz(own.pose.pose.position) for own in local], axis=0), axis=1)
    speeds = np.linalg.norm([xyz(own.twist.twist.linear) for own in local[1:]], axis=1)
    assert steps.min() > 0.0 and steps.max() < 0.1
    assert speeds.mean() > 1.0 and np.abs(moves - speeds * steps).max() < 0.02
    assert "imu is silent, so the estimate goes on with imu2" in node.said
    assert "aligning again" not in node.said
