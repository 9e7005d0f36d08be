"""Fills the HTML templates. Every value is escaped, so a user's names stay text."""

from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from .text import cell


def render(template: str, **values: Any) -> str:
    """One of the files in `templates`, filled with `values`."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hdigee_bridge.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = cell
    environment.tests["numeric"] = pd.api.types.is_numeric_dtype
    return environment
