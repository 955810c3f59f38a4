"""The pages' templates, in which every value is escaped."""

from importlib import resources

import jinja2

from trident_nav.logs.writers import MARK


def render(name: str, /, **values: object) -> str:
    folder = resources.files("trident_nav.report")
    loader = jinja2.FunctionLoader(lambda own: (folder / own).read_text(encoding="utf-8"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(name).render(mark=MARK, **values)
