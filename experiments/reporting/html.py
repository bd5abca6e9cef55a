"""Self-contained HTML reports."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from experiments.reporting import text
from grid_env._util.exceptions import PARAMETER


def _note(line: str) -> Markup:
    """Escaped, with the parameters that it names in backticks set as code."""
    return Markup(re.sub(PARAMETER, r"<code>\g<whole></code>", str(escape(text.printable(line)))))


def render(template: str, **values: Any) -> str:
    """A template of this package, with everything escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(text=text, note=_note, **values)
