"""Message classes by name."""

import importlib
from typing import Any

from trident_nav.messages import tf


def message_class(kind: str) -> Any:
    package, folder, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), name)


def find(kind: str) -> Any:
    """None if its package is not installed, or has no such type in this release."""
    try:
        return message_class(kind)
    except (ImportError, AttributeError):
        return None


def tf_class() -> Any:
    """None where tf2_msgs is missing, as it is among the PyPI wheels until it is generated."""
    return find(tf.TYPE)
