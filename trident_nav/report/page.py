"""report.html: one file that opens offline."""

from plotly.offline import get_plotlyjs

from trident_nav.logs.log import Reference
from trident_nav.report import flight, templates
from trident_nav.report.figures import Plots
from trident_nav.results.recording import YAW_INVALID, Recording
from trident_nav.results.summary import Summary
from trident_nav.samples import Mode

_SHADES = {
    YAW_INVALID: flight.MODE_COLOURS[Mode.ALIGNING],
    **{mode.label: flight.MODE_COLOURS[mode] for mode in (Mode.DEAD_RECKONING, Mode.LOST)},
}


def render(summary: Summary, recording: Recording, reference: Reference | None) -> str:
    fixes, start = recording.fixes, recording.first_t
    fixes["t"] -= summary["gnss_delay"]
    figures = [*flight.figures(recording, fixes), *Plots(recording, reference, fixes)]
    spells = {name: own for name, own in recording.spells.items() if own}
    t = recording.trajectory.rows["t"] - start
    axis = {
        "range": [float(t.min()), max(float(t.max()), recording.last_t - start)],
        "shades": [
            [a - start, b - start, _SHADES[name]] for name in spells for a, b in spells[name]
        ],
    }
    return templates.render(
        "page.html.j2",
        summary=summary,
        figures=figures,
        axis=axis,
        shades={name: _SHADES[name] for name in spells},
        plotly=get_plotlyjs(),
    )
