"""Which feed is chosen, at launch or later, and the service that turns it off and on."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from std_srvs.srv import SetBool

from trident_nav import _schema
from trident_nav.intake.pipeline import Pipeline
from trident_nav.outputs.navigation import MapFrame
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.sources import Sources
from trident_nav.samples import Estimate

if TYPE_CHECKING:
    from trident_nav.ros.feeder import Feeder


class Feeds:
    """A feed that is no longer chosen is kept, and told that there is no estimate.

    So its autopilot hears of the end, and if it is chosen again, its guards see the break.
    """

    def __init__(
        self, node: BaseNode, pipeline: Pipeline, sources: Sources, saved: Mapping[str, Any]
    ) -> None:
        """`saved` is what the run before had in `saved`. Raises ConfigError."""
        self._node, self._pipeline, self._sources, self._saved = node, pipeline, sources, saved
        self._feeders: dict[str, Feeder] = {}
        self.chosen: Feeder | None = None
        node.create_service(SetBool, "~/feed", self._on_switch)
        self.choose(pipeline.config.autopilot.feed, at_launch=True)

    def _new(self, name: str, *, at_launch: bool) -> "Feeder":
        from trident_nav.ros.feeder import Feeder

        config = _schema.updated(self._pipeline.config, {"autopilot.feed": name})
        link = self._sources.connect() if config.autopilot.feeds_over_link else None
        feeder = Feeder(self._node, self._pipeline, config, self._sources.all, link)
        feeder.keeps_datum = not at_launch
        feeder.feed.resume(self._saved.get(name, {}))
        return feeder

    def choose(self, name: str, *, at_launch: bool = False) -> None:
        """Raises ConfigError, and then the feed stays as it was."""
        if name != "none" and name not in self._feeders:
            self._feeders[name] = self._new(name, at_launch=at_launch)
        self.chosen = self._feeders.get(name)
        if self._sources.link:
            self._sources.link.serve(name)
        self.poll()

    def _on_switch(self, request: Any, response: Any) -> Any:
        if self.chosen is None:
            response.success, response.message = False, "there is no feed: set autopilot.feed"
            return response
        if request.data:
            self.chosen.feed.turn_on()
        else:
            self.chosen.feed.off = "it was turned off"
        response.success, response.message = True, f"the feed is {'on' if request.data else 'off'}"
        return response

    def poll(self) -> None:
        if self.chosen:
            self.chosen.poll()

    def send(self, frame: MapFrame, estimate: Estimate | None, arrival: float) -> None:
        for feeder in self._feeders.values():
            feeder.send(frame, estimate if feeder is self.chosen else None, arrival)

    def saved(self) -> dict[str, Any]:
        return {**self._saved, **{name: own.feed.saved() for name, own in self._feeders.items()}}
