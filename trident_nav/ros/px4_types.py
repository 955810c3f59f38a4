"""The installed px4_msgs."""

from trident_nav._schema import ConfigError
from trident_nav.autopilots import layout
from trident_nav.autopilots.layout import Field, Layout
from trident_nav.ros import types

_HOW_TO_BUILD = (
    "Clone https://github.com/PX4/px4_msgs into the workspace's src, on the branch of the "
    "firmware's release (such as release/1.16), then run `colcon build` and source the workspace"
)


def require(parameter: str, kind: str) -> None:
    """Raises ConfigError unless that type is there."""
    if not types.find(kind):
        raise ConfigError(f"{parameter} is px4, but {kind} cannot be imported. {_HOW_TO_BUILD}")


def suffix(kind: str) -> str:
    """Of the topics on which firmware of the same release has that type."""
    version = getattr(types.find(kind), "MESSAGE_VERSION", 0)
    return f"_v{version}" if version else ""


def _fields(kind: str) -> list[Field]:
    found = []
    for name, own in types.message_class(kind).get_fields_and_field_types().items():
        found += _fields(own.replace("/", "/msg/")) if "/" in own else [layout.field(name, own)]
    return found


def layout_of(kind: str) -> Layout | None:
    """None if it has a field whose size varies."""
    try:
        return Layout(_fields(kind))
    except (AttributeError, KeyError, ValueError):
        return None
