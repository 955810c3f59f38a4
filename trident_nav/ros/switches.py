"""The parameters that can be set while the navigator runs."""

from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from trident_nav import _schema
from trident_nav._schema import ConfigError
from trident_nav.engine import switches
from trident_nav.intake.pipeline import Pipeline
from trident_nav.ros.feeds import Feeds
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.sources import Sources

_FEED = "autopilot.feed"
NAMES = switches.NAMES | {_FEED}


class Switches:
    def __init__(self, node: BaseNode, pipeline: Pipeline, sources: Sources, feeds: Feeds) -> None:
        self._node, self._pipeline, self._sources, self._feeds = node, pipeline, sources, feeds
        self.changed: dict[str, Any] = {}  # since the launch
        node.add_on_set_parameters_callback(self._on_set)

    def restore(self, changed: Mapping[str, Any]) -> None:
        """As the run before had them."""
        for name, value in changed.items():
            self._node.set_parameters([Parameter(name, value=value)])

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        given = {own.name: own.value for own in parameters if own.name in NAMES}
        try:
            self._set(given)
        except ConfigError as error:
            self._node.say("warning", f"{', '.join(given)} stays as it is: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self.changed = self.changed | given
        return SetParametersResult(successful=True)

    def _set(self, given: Mapping[str, Any]) -> None:
        config = _schema.updated(self._pipeline.config, given)
        self._sources.add_wanted(config)
        if _FEED in given:
            self._feeds.choose(config.autopilot.feed)
            self._node.say("info", f"{_FEED} is now {config.autopilot.feed}")
        if aids := {name: value for name, value in given.items() if name != _FEED}:
            self._pipeline.request("switch", values=aids)
