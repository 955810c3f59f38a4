"""Accuracy, speed and memory beside the peers, all in one run: `make bench`."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))  # for its `support`
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("ROS_DOMAIN_ID", "19")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
