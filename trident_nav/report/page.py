"""report.html: one file that opens offline."""

from importlib import resources

import jinja2
from plotly.offline import get_plotlyjs

from trident_nav.logs.log import Reference
from trident_nav.logs.writers import MARK
from trident_nav.report.figures import Plots
from trident_nav.results.recording import Recording
from trident_nav.results.summary import Summary


def render(summary: Summary, recording: Recording, reference: Reference | None) -> str:
    text = (resources.files("trident_nav.report") / "page.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        text
    )
    figures = list(Plots(recording, reference, summary["gnss_delay"]))
    return template.render(summary=summary, figures=figures, plotly=get_plotlyjs(), mark=MARK)
