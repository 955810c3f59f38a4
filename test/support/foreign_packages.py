"""ROS packages of the types in `foreign_types`, in a prefix that nothing finds unless it asks.

`make test` runs this module to generate them.
"""

import ctypes
import importlib
import sys
from pathlib import Path

from support import foreign_types

PREFIX = Path(sys.prefix, "foreign")
PRELUDE = "from support import foreign_packages; foreign_packages.use()"  # for a node
# This halves the build: Python needs no type support for C++, and each library is one compilation.
_QUICKLY = """
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces
  EXCLUDE REGEX "^rosidl_typesupport_(introspection_)?cpp:")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(support ${PROJECT_NAME}__rosidl_typesupport)
cmake_language(DEFER CALL set_target_properties
  ${support}_c ${support}_fastrtps_c ${support}_fastrtps_cpp PROPERTIES UNITY_BUILD ON)
"""


def generate():
    from trident_nav import tf2_build

    texts = foreign_types.px4_msgs(18) | foreign_types.px4_msgs(19)
    texts["VehicleLocalPosition"] = foreign_types.LOCAL_POSITION
    px4 = {f"msg/{name}.msg": text for name, text in texts.items()}
    for package, files, dependencies in (
        ("px4_msgs", px4, ["builtin_interfaces"]),
        ("mavros_msgs", foreign_types.MAVROS_MSGS, ["std_msgs"]),
        ("rtcm_msgs", foreign_types.RTCM_MSGS, ["std_msgs"]),
        ("geographic_msgs", foreign_types.GEOGRAPHIC_MSGS, ["geometry_msgs"]),
        (
            "robot_localization",
            foreign_types.ROBOT_LOCALIZATION,
            ["geometry_msgs", "geographic_msgs", "service_msgs"],
        ),
    ):
        tf2_build.generate(package, files, dependencies, str(PREFIX), _QUICKLY)


def use():
    """Import them, and leave no trace in the paths that a child process would inherit."""
    importlib.import_module("rclpy")
    waiting = sorted(PREFIX.glob("lib/*.so"))
    for _ in range(len(waiting)):  # each loads once those that it needs have
        waiting = [library for library in waiting if not _load(library)]
    assert not waiting, waiting
    before = sys.path.copy()
    sys.path += map(str, PREFIX.glob("lib/python*/site-packages"))
    for name in (
        "px4_msgs.msg",
        "mavros_msgs.msg",
        "rtcm_msgs.msg",
        "geographic_msgs.msg",
        "robot_localization.srv",
    ):
        importlib.import_module(name)
    sys.path[:] = before


def _load(library):
    try:
        return ctypes.CDLL(str(library))
    except OSError:
        return None


if __name__ == "__main__":
    generate()
