"""Tables as HTML pages that need no other file."""

from functools import lru_cache
from typing import Any

from markupsafe import Markup, escape

from ssarc_bench.report.table import Table, groups, rows_of
from ssarc_bench.report.text import printable, typeset

_SYMBOLS = {"SSARC_qK": "SSARC<sub>q</sub>K", "rho": "ρ", "sigma": "σ"}


def to_html(*tables: Table) -> str:
    return render("table.html", tables=tables)


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("ssarc_bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(printable=printable, prose=_prose, groups=groups, rows_of=rows_of)
    return environment.get_template(template).render(values)


@lru_cache(maxsize=10_000)  # many cells are alike
def _prose(text: str) -> Markup:
    return Markup(typeset(printable(text), escape, _symbol))


def _symbol(symbol: str) -> str:
    if symbol.startswith("1e-"):
        return f"10<sup>−{symbol[3:]}</sup>"
    return _SYMBOLS.get(symbol) or f"<i>N<sub>{symbol[2:]}</sub></i>"
