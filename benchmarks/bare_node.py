"""A node with the navigator's timer, subscriptions and publications, and no work in them."""

import contextlib

import rclpy
from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage


def main() -> None:
    rclpy.init()
    node, waiting = rclpy.create_node("bare"), []
    outputs = [(f"odometry/{name}", Odometry()) for name in ("enu", "ecef", "local")]
    outputs += [
        ("fix/filtered", NavSatFix()),
        ("/tf", TFMessage(transforms=[TransformStamped()] * 2)),
    ]
    publishers = [
        (node.create_publisher(type(message), topic, 100), message) for topic, message in outputs
    ]

    def tick() -> None:
        if len(waiting) >= 4:
            outputs[0][1].header = waiting[-1].header
            del waiting[:4]
            for publisher, message in publishers:
                publisher.publish(message)

    node.create_subscription(Imu, "imu/data_raw", waiting.append, qos_profile_sensor_data)
    for kind, topic in ((NavSatFix, "gnss/fix"), (TwistWithCovarianceStamped, "gnss/vel")):
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
    node.create_timer(0.005, tick)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
