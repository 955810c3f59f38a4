"""The airspeed and the rangefinder of a table, in SI."""

import re

import numpy as np

from trident_nav.aids import rangefinder
from trident_nav.logs.sheets import names
from trident_nav.logs.sheets.columns import Columns
from trident_nav.messages.airspeed import AIRSPEED, indicated
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows

# Of two for one stream, the later counts.
_ROLES = {"diff_pressure": AIRSPEED, "airspeed": AIRSPEED, "range": rangefinder.STREAM}


def tables(own: Columns) -> dict[Stream, tuple[str, Rows]]:
    """No size tells their units apart, so a name with none is taken for SI."""
    found: dict[Stream, tuple[str, Rows]] = {}
    for role in (role for role in _ROLES if role in own.roles):
        factors = np.ones(1) if own.is_unnamed([role]) else own.factors([role])
        if factors is None:
            own.warnings.append(f"the unit of {own.called([role])} is unknown, so it is not used")
            continue
        t, values = own.table(role)
        values = indicated(values * factors) if role == "diff_pressure" else values * factors
        found[_ROLES[role]] = own.source([role]), np.column_stack([t, values])
    return found


def settings(own: Columns) -> dict[str, object]:
    is_true = re.search("trueair|^tas", names.compact(own.called(["airspeed"])))
    return {"airspeed.is_true": True} if is_true else {}
