import gc
import os
import sys
from pathlib import Path

# Before anything imports rclpy: stay on loopback, in a domain of this worker's own.
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 40)  # the doctor's trial takes one above
if os.environ.get("ROS_DISTRO") == "humble":  # it predates the discovery range
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).parent / "support/probe_dds.xml")
# Up to Jazzy it has this name.
os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = os.environ["FASTDDS_DEFAULT_PROFILES_FILE"]
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# For `support`. The pytest of Ubuntu 22.04 has no `pythonpath` option.
sys.path.insert(0, str(Path(__file__).parent))

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # as the command does: numba's many objects make collections slow
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def graph():
    from support.live import Graph

    own = Graph()
    yield own
    own.close()
