"""Message classes by name."""

import importlib
import re
from typing import Any

from trident_nav.messages import tf

_MSG_NAMES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}


def message_class(kind: str) -> Any:
    package, folder, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), name)


def find(kind: str) -> Any:
    """None if its package is not installed, or has no such type in this release."""
    try:
        return message_class(kind)
    except (ImportError, AttributeError):
        return None


def _lines(kind: str, inner: dict[str, str]) -> str:
    """The fields of one type. Those of the types within it are added to `inner`."""
    lines = ""
    for name, own in message_class(kind).get_fields_and_field_types().items():
        own = re.sub(r"sequence<(.*)>", r"\1[]", own)
        base, bracket, size = own.partition("[")
        if "/" in base and base not in inner:
            inner[base] = _lines(base.replace("/", "/msg/"), inner)
        lines += f"{_MSG_NAMES.get(base, base)}{bracket}{size} {name}\n"
    return lines


def definition(kind: str) -> str:
    """A type's text as a bag carries it, for readers that have no ROS."""
    inner: dict[str, str] = {}
    own = _lines(kind, inner)
    return own + "".join(f"{'=' * 80}\nMSG: {name}\n{lines}" for name, lines in inner.items())


def tf_class() -> Any:
    """None where tf2_msgs is missing, as it is among the PyPI wheels until it is generated."""
    return find(tf.TYPE)
