"""An aid as one engine has it: the declaration, bound to its memory and its settings."""

import math
from collections.abc import Container, Mapping

from trident_nav._structs import mirror
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.aid import Aid, Figure, Own, Settings, Source, States


class Member:
    def __init__(
        self,
        aid: Aid,
        own: Own,
        settings: Settings,
        numbers: Mapping[str, int],
        lent: Container[int],
    ) -> None:
        """`numbers` has the index of each field of states, and the number of each source.

        `lent` holds the states of the aids before it, of which it may share some.
        """
        self.aid, self.own = aid, own
        self.take_settings(settings)
        if "instance" in own.dtype.names:
            own.instance = aid.number

        feed = aid.feed
        self.statuses = [own[field] for field in aid.declared(Source)]
        for field, source in aid.declared(Source).items():
            own[field].source, own[field].notable_run = numbers[field], source.notable_run
            own[field].t = -math.inf
            own[field].held.finding = (
                feed.frozen if feed and not feed.rests_at_zero else findings.NONE
            )

        # The indices of its states, and what is declared for each.
        self.states: list[int] = []
        self._prior_sd: dict[int, float] = {}
        self.walk: dict[int, float] = {}
        self.ecef_vectors: list[int] = []
        self.angles: list[int] = []
        for field, declared in aid.declared(States).items():
            first = own[field] = numbers[field]
            if first in lent:
                continue
            indices = range(first, first + declared.size)
            self.states += indices
            if declared.sd is not None:
                self._prior_sd |= dict.fromkeys(indices, self._value_of(declared.sd))
            if declared.walk is not None:
                self.walk |= dict.fromkeys(indices, self._value_of(declared.walk))
            if declared.in_ecef:
                self.ecef_vectors.append(first)
            if declared.angles:
                self.angles += indices

    @property
    def prior_sd(self) -> Mapping[int, float]:
        """While it is not enabled, its states start frozen."""
        return self._prior_sd if self.enabled else {}

    def most_sd(self, index: int) -> float:
        return self._prior_sd.get(index, math.inf)

    def take_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.enabled: bool = getattr(settings, "enabled", True)
        if "settings" in self.own.dtype.names:
            mirror(settings, self.own.settings)

    def _value_of(self, figure: Figure) -> float:
        return figure(self.settings) if callable(figure) else figure
