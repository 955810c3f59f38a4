"""report.html: one file that opens offline."""

from importlib import resources

import jinja2
from plotly.offline import get_plotlyjs

from trident_nav.analysis.figures import Plots
from trident_nav.analysis.recording import Recording
from trident_nav.analysis.summary import Summary
from trident_nav.logs.log import Reference
from trident_nav.logs.writers import MARK


def render(summary: Summary, recording: Recording, reference: Reference | None) -> str:
    text = (resources.files("trident_nav.analysis") / "report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        text
    )
    figures = list(Plots(recording, reference, summary["gnss_delay"]))
    return template.render(summary=summary, figures=figures, plotly=get_plotlyjs(), mark=MARK)
