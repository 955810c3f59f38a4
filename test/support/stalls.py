"""Stops the node's whole process while the sensors run on in real time."""

import signal

import numpy as np

from support import flights, live, streams
from support.shared import ROOT
from trident_nav import earth
from trident_nav.trajectory import columns

_NAMES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
BY_UDP = f"import os; os.environ.update(dict.fromkeys({_NAMES}, '{ROOT / 'config/udp.xml'}'))"


def fly(graph, source, stops, prelude=BY_UDP, **settings):
    """`stops` gives the length of each, by the second at which it begins.

    Returns the largest distance from replay, the longest gap in the output, and the node's log.
    """
    start = source[0].arrival
    signals = [(start + t, signal.SIGSTOP) for t in stops]
    signals = sorted(signals + [(start + t + span, signal.SIGCONT) for t, span in stops.items()])
    node = graph.start("navigator_node", "uav.yaml", prelude=prelude, **settings)
    ecef = graph.listen("odometry/ecef", live.ODOMETRY)
    publishers = graph.sensors(streams.SENSORS)
    graph.connect(publishers.values())

    def publish(stream, arrival, t, fields):
        if signals and arrival > signals[0][0]:
            node.process.send_signal(signals.pop(0)[1])
        publishers[stream].publish(stream.encode(t, fields))

    graph.play(source, publish, 1.0)
    graph.until(lambda: ecef and live.stamp(ecef[-1]) > source[-1].arrival - 0.2, 20.0)
    said = node.said
    node.stop()
    rows, t = flights.run(source, **settings).rows, np.array([live.stamp(own) for own in ecef])
    rows = rows[np.searchsorted(rows["t"], t - 1e-4)]
    expected = earth.places_to_ecef(columns(rows, "lat", "lon", "alt"))
    apart = np.linalg.norm([live.xyz(own.pose.pose.position) for own in ecef] - expected, axis=1)
    return apart.max(), np.diff(t).max(), said
