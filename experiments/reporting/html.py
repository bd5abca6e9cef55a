"""Self-contained HTML reports."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from experiments.reporting import text
from grid_env._util.exceptions import PARAMETER


def _note(line: str) -> Markup:
    """Return a line escaped, with the parameters that it names in backticks set as code."""
    escaped = str(escape(text.printable(line)))
    return Markup(re.sub(PARAMETER, r"<code>\g<whole></code>", escaped))


def render(template: str, **values: Any) -> str:
    """Return the page that a template of this package makes of the values, all of which are escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(text=text, note=_note, **values)
