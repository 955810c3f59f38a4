"""robot_localization's services, under its own names and types."""

import math
from collections.abc import Callable
from typing import Any

from trident_nav.engine import requests
from trident_nav.engine.engine import Engine
from trident_nav.messages.heading import yaw_in
from trident_nav.messages.streams import UNKNOWN, xyz
from trident_nav.ros import types
from trident_nav.ros.requests import Requests
from trident_nav.ros.runtime import BaseNode

_NO_TURN = 1e-3  # rad


def serve(node: BaseNode, engine: Engine, own: Requests) -> Callable[[], None]:
    """Serve `datum` and `set_pose`. Returns a function that adds `fromLL` and `toLL`.

    Those two have no way to say that there is no datum, and any answer would send a vehicle to a
    wrong place. So they appear with the datum, and until then their clients wait.
    """
    try:
        from_ll_type, to_ll_type, datum_type, pose_type = (
            types.message_class(f"robot_localization/srv/{name}")
            for name in ("FromLL", "ToLL", "SetDatum", "SetPose")
        )
    except (ImportError, AttributeError) as error:
        node.say("warning", f"robot_localization's services are not served: {error}")
        return lambda: None

    def set_datum(request: Any, response: Any) -> Any:
        if abs(yaw_in(request.geo_pose.orientation) or 0.0) > _NO_TURN:
            own.refuse(
                "the datum's orientation", "map always points east. Use set_pose for a heading"
            )
        own.set_datum(request.geo_pose.position)
        return response

    def set_pose(request: Any, response: Any) -> Any:
        own.set_pose(request.pose)
        return response

    def convert(name: str, function: Callable[..., Any], *numbers: float) -> Any:
        try:
            return function(engine, *numbers)
        except ValueError as error:
            own.refuse(name, error)
            return UNKNOWN

    def from_ll(request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        given = place.latitude, place.longitude, place.altitude
        if math.isnan(place.altitude) and engine.datum:  # as a GeoPoint says that it has none
            *_, datum_alt = engine.datum
            given = place.latitude, place.longitude, datum_alt
        point.x, point.y, point.z = convert("fromLL", requests.from_ll, *given)
        return response

    def to_ll(request: Any, response: Any) -> Any:
        place, found = response.ll_point, convert("toLL", requests.to_ll, *xyz(request.map_point))
        place.latitude, place.longitude, place.altitude = found
        return response

    def serve_places() -> None:
        node.create_service(from_ll_type, "fromLL", from_ll)
        node.create_service(to_ll_type, "toLL", to_ll)

    node.create_service(datum_type, "datum", set_datum)
    node.create_service(pose_type, "set_pose", set_pose)
    return serve_places
